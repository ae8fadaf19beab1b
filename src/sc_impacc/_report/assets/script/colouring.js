// Each cell's colour and text, for every entry of the menu.
import { data } from "./data.js";
import { rounded, shade } from "./drawing.js";
import { levelTitle } from "./genes.js";
import { clusters, leavesOf, owners } from "./groups.js";
import { namers } from "./names.js";

const byLeaf = (each) => data.cells.leaves.map((leaf) => each[leaf]);
const entryOf = (text, colour, order = 0) => ({ text, colour, order });

function byColumn({ names, colours, codes }) {
  const entries = names.map((name, code) => entryOf(name, colours[code]));
  return codes.map((code) => entries[code]);
}

function byCluster() {
  const entries = clusters.map(({ label, colour }) => entryOf(label, colour));
  return byLeaf(owners.map((cluster) => entries[cluster]));
}

// Her names come first. Cells that she has not named are grey, under their suggested type or cluster.
function byName() {
  const [entries, by] = [new Map(), namers()];
  const entry = (text, colour) => entries.get(text) ?? entries.set(text, entryOf(text, colour)).get(text);
  const colourOf = (group) => group.colour ?? `hsl(${(leavesOf(group)[0] * 137 + group.cells) % 360} 65% 45%)`;
  const hers = byLeaf(by.map((group) => group && entry(group.name, colourOf(group))));
  const rest = data.types ? byColumn(data.types) : byCluster();
  if (!by.some(Boolean)) return rest;
  return hers.map((own, cell) => own ?? entry(`(${rest[cell].text})`, "#b9bfc6"));
}

// A colouring has a title, an entry for each cell, and a scale or perhaps labels.
export function colouring(mode, gene) {
  if (mode === "cluster") return { title: "cluster", cells: byCluster(), hasLabels: true };
  if (mode === "type") return { title: "suggested type", cells: byColumn(data.types), hasLabels: true };
  if (mode === "name") return { title: "name", note: "Names in brackets are not yours.", cells: byName(), hasLabels: true };
  if (mode === "confidence") {
    const colour = (share) => shade(1 - share);
    const entries = Array.from({ length: 101 }, (_, percent) => entryOf(`confidence ${percent / 100}`, colour(percent / 100), -percent));
    const scale = { title: "confidence: unsure to sure", low: 0, high: 1, colour };
    return { title: "confidence", cells: data.cells.confidence.map((percent) => entries[Math.min(Math.max(percent, 0), 100)]), scale };
  }
  if (mode === "gene") {
    const { name, low, high } = gene;
    const entries = owners.map((_, leaf) => gene.inLeaf(leaf)).map((level) => entryOf(`${name} ${rounded(level)}`, shade((level - low) / (high - low)), level));
    const note = "A cell has the mean of its finest group, not its own value.";
    return { title: `the gene ${name}`, note, cells: byLeaf(entries), scale: { title: levelTitle, low, high } };
  }
  return { title: data.columns[mode].title, cells: byColumn(data.columns[mode]) };
}
