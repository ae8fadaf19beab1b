// Dot plots of genes in groups of cells.
import { data, shareText } from "./data.js";
import { largest, partsOf } from "./dom.js";
import { INK, clipped, colourBar, frozen, moved, shade, svg, textAt, textWidth, titled } from "./drawing.js";
import { geneNamed, levelTitle, markersOf } from "./genes.js";
import { colourOf, grouping } from "./grouping.js";

const PRINTED_WIDTH = 900; // which a page shrinks to no less than 7 points
const DOT_STEP = 17;
const dotRadius = (share) => 0.47 * DOT_STEP * Math.sqrt(data.genes.hasShares ? share : 1);

function sizeLegend() {
  const entry = (share, i) => moved(8 + 40 * i, 22, svg("circle", { r: dotRadius(share), fill: "grey" }), textAt(0, 15, `${100 * share}%`, { "text-anchor": "middle" }));
  return data.genes.hasShares ? [textAt(0, 7, "cells with the gene"), ...[0.1, 0.25, 0.5, 1].map(entry)] : [];
}

// A gene that the page lacks was hardly detected, and has an empty column.
function dotPlot(title, names, groups, boxedIn) {
  const [left, top] = [textWidth(groups.map((group) => clipped(group.title))) + 22, 58 + textWidth(names.map((name) => clipped(name, 20)))];
  const [width, height, genes] = [names.length * DOT_STEP, groups.length * DOT_STEP, names.map(geneNamed)];
  const levels = groups.map(({ atoms }) => genes.map((gene) => gene?.level(atoms) ?? 0));
  const low = levels.reduce((least, own) => Math.min(least, ...own), 0);
  const high = levels.reduce((most, own) => Math.max(most, ...own), low + data.genes.leastTop);
  const centre = (place) => (place + 0.5) * DOT_STEP;
  const drawDot = (group, level, i) => {
    const share = genes[i]?.share(group.atoms) ?? 0;
    const tip = svg("title", {}, `${names[i]} in ${group.title}: level ${level.toFixed(2)} ${shareText(share)}`);
    return dotRadius(share) < 0.7 ? [] : svg("circle", { class: "gene", cx: centre(i), r: dotRadius(share), fill: shade((level - low) / (high - low)), stroke: INK, "stroke-width": 0.3 }, tip);
  };
  const box = (i) => svg("rect", { x: i * DOT_STEP, y: -DOT_STEP / 2, width: DOT_STEP, height: DOT_STEP, fill: "none", stroke: "#8fa8c4" });
  const drawRow = (group, row) => moved(left, top + centre(row), svg("line", { x2: width, stroke: "#eef0f3" }),
    boxedIn(group).map((name) => names.indexOf(name)).filter((i) => i >= 0).map(box), levels[row].flatMap((level, i) => drawDot(group, level, i)));
  const rowLabel = (group, row) => moved(left, top + centre(row), textAt(-16, 0, clipped(group.title), { "text-anchor": "end" }), svg("circle", { cx: -8, r: 4, fill: colourOf(group) }));
  const heading = (name, i) => textAt(0, 0, clipped(name, 20), { transform: `translate(${left + centre(i)} ${top - 4}) rotate(-90)`, "font-style": "italic" });
  return titled(title, Math.max(left + width, 380), top + height, groups.map(drawRow),
    frozen("left", [-8, top, left + 8, height], groups.map(rowLabel)),
    frozen("top", [-8, -10, left + width + 8, top + 10], colourBar({ title: levelTitle, low, high }), moved(210, 0, sizeLegend()), names.map(heading)));
}

// Of the largest groups, unless it is at full size. On paper the genes go on in further plots.
function dotPlots(what, groups, where, size, most, genesOf, boxedIn = () => []) {
  const kept = new Set(largest(groups, size === "full" ? Infinity : most));
  const shown = groups.filter((group) => kept.has(group));
  const which = shown.length < groups.length ? `the ${shown.length} largest of the ${groups.length}` : "the";
  const names = genesOf(shown);
  const room = size === "print" ? Math.floor((PRINTED_WIDTH - textWidth(shown.map(({ title }) => clipped(title))) - 40) / DOT_STEP) : names.length;
  const count = Math.ceil(names.length / room) || 1;
  const part = (n) => names.slice(Math.ceil((n * names.length) / count), Math.ceil(((n + 1) * names.length) / count));
  return Array.from({ length: count }, (_, n) => dotPlot(`${what} of ${which} ${grouping.noun}s${where}`, part(n), shown, boxedIn));
}

// There are fewer genes for each group, the more groups there are.
export function markerDots(groups, where, size) {
  return dotPlots("Markers", groups, where, size, 30, (shown) => {
    const [each, names] = [Math.min(Math.max(Math.floor(64 / shown.length), 1), 5), new Set()];
    for (const { whole } of shown) markersOf(whole).filter((name) => !names.has(name)).slice(0, each).forEach((name) => names.add(name));
    return [...names];
  });
}

// A group's list is that of the type that was suggested for most of it.
export function listDots(groups, where, size) {
  const listOf = ({ atoms }) => {
    const [{ key: type }] = partsOf(atoms, (atom) => atom.type);
    return (type?.listed_genes.length ? type.listed_genes : type?.deciding_genes) ?? [];
  };
  return dotPlots("Listed genes", groups, where, size, 16, (shown) => [...new Set(shown.flatMap(listOf))], listOf);
}
