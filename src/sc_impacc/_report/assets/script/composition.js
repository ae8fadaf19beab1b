// How the cells of each sample divide among some groups: as bars, and as numbers.
import { count, sum, table } from "./dom.js";
import { clipped, moved, svg, swatches, textAt, textWidth, titled } from "./drawing.js";
import { colourOf, grouping } from "./grouping.js";

const BAR = { width: 520, step: 18 };
const COLUMNS_A_TABLE = 8; // which fit on paper

// For each sample that has any of these cells: its name, its cells in each group, and their total.
function samplesOf({ names, counts }, groups) {
  const sampleOf = (name, sample) => {
    const cells = groups.map(({ atoms }) => sum(atoms.map(({ number }) => counts[number][sample])));
    return { name, cells, total: sum(cells), text: (n) => (cells[n] ? `${count(cells[n])} (${((100 * cells[n]) / sum(cells)).toFixed(1)}%)` : "0") };
  };
  return names.map(sampleOf).filter(({ total }) => total);
}

export function compositionBars(column, groups, where) {
  const samples = samplesOf(column, groups);
  const labels = samples.map(({ name, total }) => `${clipped(name)} (${count(total)})`);
  const [left, height] = [textWidth(labels) + 8, samples.length * BAR.step];
  const bar = ({ cells, total, text }, row) => {
    let x = 0;
    const piece = (group, n) => {
      const width = (BAR.width * cells[n]) / total;
      return width ? svg("rect", { x: (x += width) - width, width, height: BAR.step - 3, fill: colourOf(group) }, svg("title", {}, `${group.title}: ${text(n)}`)) : [];
    };
    return moved(left, row * BAR.step, textAt(-6, 8, labels[row], { "text-anchor": "end" }), groups.flatMap(piece));
  };
  const ticks = [0, 25, 50, 75, 100].map((percent) => textAt(left + (BAR.width * percent) / 100, height + 8, `${percent}%`, { "text-anchor": "middle" }));
  const entries = groups.map((group) => [group.title, colourOf(group)]);
  const width = left + BAR.width + 20;
  const nColumns = Math.max(Math.floor(width / swatches(entries, entries.length).width), 1);
  const legend = swatches(entries, Math.ceil(entries.length / nColumns));
  return titled(`The ${grouping.noun}s${where} by ${column.title}`, Math.max(width, legend.width), height + 26 + legend.height, samples.map(bar), ticks, moved(0, height + 24, legend.element));
}

export function compositionTables(column, groups, where) {
  const [samples, tables] = [samplesOf(column, groups), []];
  for (let first = 0; first < samples.length; first += COLUMNS_A_TABLE) {
    const shown = samples.slice(first, first + COLUMNS_A_TABLE);
    const rows = groups.map((group, n) => [group.title, ...shown.map(({ text }) => text(n))]);
    tables.push(table([column.title, ...shown.map(({ name }) => name)], [...rows, [`all cells${where}`, ...shown.map(({ total }) => count(total))]]));
  }
  return tables;
}
