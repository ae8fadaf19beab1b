// Finding a gene by any of its names, and its levels in the leaves and the clusters.
import { data, unpacked } from "./data.js";
import { clusters, owners } from "./groups.js";

const { genes } = data;
const byUpperCase = (names) => new Map(names.map((name, number) => [name.toUpperCase(), number]).reverse());
const geneNumbers = byUpperCase(genes.names);
const exactNumbers = new Map(genes.names.map((name, number) => [name, number]).reverse());
const absences = Object.entries(genes.absent).map(([reason, names]) => [reason, names, byUpperCase(names)]);
const aliases = new Map(Object.entries(genes.aliases));

let geneBytes;
export const genesLoaded = unpacked("gene-values").then(async (values) => (geneBytes = new Uint8Array(await values.arrayBuffer())));

// The top of the colour scale is at least a detected gene's usual value, so that a faint gene looks faint.
export function geneNamed(name) {
  const number = exactNumbers.get(name) ?? geneNumbers.get(name.toUpperCase());
  if (number === undefined) return null;
  const row = geneBytes.subarray(number * (owners.length + 2 * clusters.length));
  const [low, high] = [genes.low[number], genes.high[number]];
  return {
    name: genes.names[number],
    low,
    high: Math.max(high, low + genes.leastTop),
    inLeaf: (leaf) => low + ((high - low) * row[leaf]) / genes.leafSteps,
    inCluster: ({ cluster }) => low + ((high - low) * row[owners.length + cluster]) / genes.clusterSteps,
    shareCode: ({ cluster }) => row[owners.length + clusters.length + cluster],
  };
}

function absentGene(name) {
  const [reason, names, numbers] = absences.find(([, , own]) => own.has(name.toUpperCase())) ?? [];
  return reason && { name: names[numbers.get(name.toUpperCase())], reason };
}

// The genes that a text means: its own, or else those that go by that name. An absent one has a `reason`.
export function genesMeant(text) {
  const find = (name) => geneNamed(name) ?? absentGene(name);
  if (find(text)) return [find(text)];
  const upper = text.toUpperCase();
  return (aliases.get(upper) ?? aliases.get(upper.replace(/[-\s._]/g, "")) ?? []).map(find).filter(Boolean);
}

export function geneSuggestions(text, most) {
  const start = text.toUpperCase();
  return genes.names.filter((name) => name.toUpperCase().startsWith(start)).slice(0, most);
}

export const levelTitle = `mean level, ${genes.unit}`;
