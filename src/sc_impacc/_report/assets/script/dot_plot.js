// Dot plots of genes in groups of cells.
import { data, shareOf, shareText } from "./data.js";
import { INK, clipped, colourBar, moved, shade, svg, textAt, textWidth, titled } from "./drawing.js";
import { geneNamed, levelTitle } from "./genes.js";
import { fullTitle } from "./names.js";

const DOT_STEP = 17;
const dotRadius = (share) => 0.47 * DOT_STEP * Math.sqrt(data.genes.hasShares ? share : 1);

function sizeLegend() {
  const entry = (share, i) => moved(8 + 40 * i, 22, svg("circle", { r: dotRadius(share), fill: "grey" }), textAt(0, 15, `${100 * share}%`, { "text-anchor": "middle" }));
  return data.genes.hasShares ? [textAt(0, 7, "cells with the gene"), ...[0.1, 0.25, 0.5, 1].map(entry)] : [];
}

// A row has a name and, for each gene, a level and a share; perhaps also a colour and boxed genes.
function dotPlot(title, genes, rows) {
  const [left, top] = [textWidth(rows.map(({ name }) => clipped(name))) + 22, 58 + textWidth(genes.map((gene) => clipped(gene, 20)))];
  const low = rows.reduce((least, { levels }) => Math.min(least, ...levels), 0);
  const high = rows.reduce((most, { levels }) => Math.max(most, ...levels), low + data.genes.leastTop);
  const centre = (place) => (place + 0.5) * DOT_STEP;
  const drawRow = ({ name, colour, levels, shares, boxed = [] }, place) => moved(left, top + centre(place),
    svg("line", { x2: genes.length * DOT_STEP, stroke: "#eef0f3" }),
    textAt(colour ? -16 : -6, 0, clipped(name), { "text-anchor": "end" }),
    colour ? svg("circle", { cx: -8, r: 4, fill: colour }) : [],
    boxed.map((gene) => svg("rect", { x: genes.indexOf(gene) * DOT_STEP, y: -DOT_STEP / 2, width: DOT_STEP, height: DOT_STEP, fill: "none", stroke: "#8fa8c4" })),
    genes.flatMap((gene, i) => (dotRadius(shareOf(shares[i])) < 0.7 ? [] : svg("circle",
      { class: "gene", cx: centre(i), r: dotRadius(shareOf(shares[i])), fill: shade((levels[i] - low) / (high - low)), stroke: INK, "stroke-width": 0.3 },
      svg("title", {}, `${gene} in ${name}: level ${levels[i].toFixed(2)} ${shareText(shares[i])}`)))));
  const heading = (gene, i) => textAt(0, 0, clipped(gene, 20), { transform: `translate(${left + centre(i)} ${top - 4}) rotate(-90)`, "font-style": "italic" });
  return titled(title, Math.max(left + genes.length * DOT_STEP, 380), top + rows.length * DOT_STEP,
    colourBar({ title: levelTitle, low, high }), moved(210, 0, sizeLegend()), genes.map(heading), rows.map(drawRow));
}

// Of the `most` largest of these clusters, with fewer genes for each the more there are.
export function markerDots(held, where, most) {
  const largest = new Set([...held].sort((a, b) => b.cells - a.cells).slice(0, most));
  const shown = held.filter((cluster) => largest.has(cluster));
  const each = Math.min(Math.max(Math.floor(64 / shown.length), 1), 5);
  const names = new Set();
  for (const { cluster } of shown) data.clusters.markers[cluster].filter((name) => !names.has(name)).slice(0, each).forEach((name) => names.add(name));
  const genes = [...names].map(geneNamed).filter(Boolean);
  const row = (cluster) => ({ name: fullTitle(cluster), colour: cluster.colour, levels: genes.map((gene) => gene.inCluster(cluster)), shares: genes.map((gene) => gene.shareCode(cluster)) });
  const which = shown.length < held.length ? `the ${shown.length} largest of the ${held.length} clusters` : "the clusters";
  return dotPlot(`Markers of ${which}${where}`, genes.map((gene) => gene.name), shown.map(row));
}

// Of the `most` types that have the most cells in these leaves.
export function listDots([first, last], where, most) {
  const { rows, genes, levels, shares } = data.listDots;
  const nCells = (row) => row.leaves.reduce((total, [leaf, cells]) => total + (first <= leaf && leaf < last ? cells : 0), 0);
  const held = rows.filter(nCells);
  const largest = new Set([...held].sort((a, b) => nCells(b) - nCells(a)).slice(0, most));
  const shown = held.filter((row) => largest.has(row));
  const names = [...new Set(shown.flatMap((row) => row.genes))];
  const columns = names.map((name) => genes.indexOf(name));
  const pick = (values, row) => columns.map((column) => values[rows.indexOf(row)][column]);
  const which = shown.length < held.length ? `the ${shown.length} largest of the ${held.length} types` : "the suggested types";
  return dotPlot(`Listed genes of ${which}${where}`, names, shown.map((row) => ({ name: row.name, boxed: row.genes, levels: pick(levels, row), shares: pick(shares, row) })));
}
