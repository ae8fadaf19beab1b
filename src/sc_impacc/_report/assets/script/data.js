// What Python packed into the page.
import { $, percent } from "./dom.js";

async function unpackedPiece(piece) {
  const text = atob(piece);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

// An element holds packed pieces, with spaces between them.
export const unpacked = async (id) => new Response(new Blob(await Promise.all($(id).textContent.split(" ").filter(Boolean).map(unpackedPiece))));

export const data = await (await unpacked("data")).json();

// A share of cells comes as 0 for none at all, and else as 1 more than its percentage.
export const shareOf = (code) => (code === 1 ? 0.003 : Math.max(code - 1, 0) / 100);

export function shareText(share) {
  if (!data.genes.hasShares) return "";
  return share > 0 && share < 0.005 ? "<1%" : (data.genes.isExact ? "" : "≈") + percent(share);
}
