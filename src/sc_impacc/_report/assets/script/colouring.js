// Each cell's colour and text, for every entry of the menu.
import { data } from "./data.js";
import { rounded, shade } from "./drawing.js";
import { levelTitle } from "./genes.js";
import { GREY, colourOf, grouping, shortTitle } from "./grouping.js";
import { atoms, clusters } from "./tree.js";

const byAtom = (entryFor) => { const each = atoms.map(entryFor); return data.cells.atoms.map((atom) => each[atom]); };
const entryOf = (text, colour, order = 0) => ({ text, colour, order });

function byColumn({ names, colours, codes }) {
  const entries = names.map((name, code) => entryOf(name, colours[code]));
  return codes.map((code) => entries[code]);
}

function byGroup(groups, textOf, colourFor, groupOf) {
  const entries = new Map(groups.map((group) => [group, entryOf(textOf(group), colourFor(group))]));
  return byAtom((atom) => entries.get(groupOf(atom)));
}

// A colouring has a title, an entry for each cell, and a scale or perhaps labels.
export function colouring(mode, gene) {
  if (mode === "cluster") return { title: "cluster", cells: byGroup(clusters, ({ label }) => label, ({ colour }) => colour, ({ cluster }) => cluster), hasLabels: true };
  if (mode === "group") return { title: grouping.noun, cells: byGroup(grouping.groups, shortTitle, colourOf, ({ group }) => group), hasLabels: true };
  if (mode === "confidence") {
    const colour = (share) => shade(1 - share);
    const entries = Array.from({ length: 101 }, (_, percent) => entryOf(`confidence ${percent / 100}`, colour(percent / 100), -percent));
    const scale = { title: "confidence: unsure to sure", low: 0, high: 1, colour };
    return { title: "confidence", cells: data.cells.confidence.map((percent) => entries[Math.min(Math.max(percent, 0), 100)]), scale };
  }
  if (mode === "gene") {
    const { name, low, high } = gene;
    const entry = (level) => entryOf(`${name} ${rounded(level)}`, shade((level - low) / (high - low)));
    const cells = byAtom((atom) => (atom.mark ? entryOf("not measured", GREY, -1) : entry(gene.level([atom]))));
    const note = `A cell has the mean of its finest group${data.atoms.side ? ` within its ${data.atoms.side}` : ", over all samples"}, not its own value.`;
    return { title: `the gene ${name}`, note, cells, scale: { title: levelTitle, low, high } };
  }
  return { title: data.columns[mode].title, cells: byColumn(data.columns[mode]) };
}
