// The heatmap of the consensus between the leaves of one branch.
import { data } from "./data.js";
import { largest, make, partsOf, sum } from "./dom.js";
import { clipped, colourBar, frozen, moved, shade, svg, textAt, textWidth, titled } from "./drawing.js";
import { colourOf, grouping, shortTitle } from "./grouping.js";
import { leaves } from "./tree.js";

const BLUES = [[247, 251, 255], [158, 202, 225], [49, 130, 189], [8, 48, 107]];
const LABEL_ROOM = 14;
const blue = (share) => shade(share, BLUES);

// Runs of leaves of one group, each with its start and width in pixels, and each leaf's edges.
function bandsOf([first, last], side) {
  const bands = [];
  for (let leaf = first; leaf < last; leaf++) {
    const [{ key: group }] = partsOf(leaves[leaf].atoms, (atom) => atom.group);
    if (group !== bands.at(-1)?.group) bands.push({ group, held: [], cells: 0 });
    bands.at(-1).held.push(leaves[leaf]);
    bands.at(-1).cells += leaves[leaf].cells;
  }
  const least = Math.min(LABEL_ROOM, (0.8 * side) / bands.length);
  const perCell = (side - least * bands.length) / sum(bands.map(({ cells }) => cells));
  const edges = [0];
  for (const band of bands) {
    Object.assign(band, { start: edges.at(-1), width: least + perCell * band.cells });
    for (const { cells } of band.held) edges.push(edges.at(-1) + (band.width * cells) / band.cells);
  }
  return { bands, edges };
}

function heatmap(first, edges, side) {
  const density = side < 1000 ? 2 : 1;
  const canvas = make("canvas", { width: side * density, height: side * density });
  const [context, pixels] = [canvas.getContext("2d"), edges.map((edge) => Math.round(edge * density))];
  context.fillStyle = blue(0);
  context.fillRect(0, 0, canvas.width, canvas.height);
  for (let i = 0; i < edges.length - 1; i++) {
    for (let j = 0; j < edges.length - 1; j++) {
      const percent = data.consensus[first + i][first + j];
      if (!percent) continue;
      context.fillStyle = blue(percent / 100);
      context.fillRect(pixels[j], pixels[i], pixels[j + 1] - pixels[j], pixels[i + 1] - pixels[i]);
    }
  }
  return svg("image", { width: side, height: side, href: canvas.toDataURL() });
}

// At full size every group has room for its name. Otherwise the largest are named.
export function consensusFigure(node, where, isFull) {
  const nBands = bandsOf(node.span, 1).bands.length;
  const side = Math.ceil(isFull ? Math.max(700, (nBands * LABEL_ROOM) / 0.8) : 480);
  const { bands, edges } = bandsOf(node.span, side);
  const middle = ({ start, width }) => start + width / 2;
  const labelled = [];
  for (const band of largest(bands)) {
    if (labelled.every((other) => Math.abs(middle(other) - middle(band)) >= LABEL_ROOM - 1)) labelled.push(band);
  }
  const label = ({ group }) => clipped(shortTitle(group), isFull ? 40 : 22);
  const left = textWidth(labelled.map(label)) + 16;
  const top = left + 48;
  const rows = [
    ...bands.map(({ group, start, width }) => svg("rect", { x: -11, y: start, width: 8, height: width, fill: colourOf(group) })),
    ...labelled.map((band) => textAt(-15, middle(band), label(band), { "text-anchor": "end", class: "cluster" })),
  ];
  const columns = [
    ...bands.map(({ group, start, width }) => svg("rect", { x: start, y: -11, width, height: 8, fill: colourOf(group) })),
    ...labelled.map((band) => textAt(0, 0, label(band), { transform: `translate(${middle(band)} -15) rotate(-90)` })),
  ];
  const note = labelled.length < bands.length ? `${labelled.length} of ${bands.length} are named. Open it at full size, or choose a branch.` : "";
  return titled(`Consensus of the ${grouping.noun}s${where}`, left + side, side + top + 2,
    moved(left, top, heatmap(node.span[0], edges, side), frozen("left", [-left - 8, 0, left + 8, side], rows), frozen("top", [-left - 8, -top - 10, left + side + 8, top + 10], columns)),
    colourBar({ title: "share of times together", low: 0, high: 1, colour: blue }), textAt(175, 22, note));
}
