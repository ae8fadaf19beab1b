// How the cells of each sample divide among the clusters: as bars, and as numbers.
import { count, sum, table } from "./dom.js";
import { clipped, moved, svg, swatches, textAt, textWidth, titled } from "./drawing.js";
import { fullTitle } from "./names.js";

const BAR = { width: 520, step: 18 };
const COLUMNS_A_TABLE = 8; // which fit on paper

const sampleTotals = ({ names, counts }) => names.map((_, sample) => sum(counts.map((row) => row[sample])));

export function compositionBars(column, held, where) {
  const { names, counts, title } = column;
  const totals = names.map((_, sample) => sum(held.map(({ cluster }) => counts[cluster][sample])));
  const samples = [...names.keys()].filter((sample) => totals[sample]);
  const labels = samples.map((sample) => `${clipped(names[sample])} (${count(totals[sample])})`);
  const [left, height] = [textWidth(labels) + 8, samples.length * BAR.step];
  const bar = (sample, row) => {
    let x = 0;
    const piece = (cluster) => {
      const width = (BAR.width * counts[cluster.cluster][sample]) / totals[sample];
      const tip = svg("title", {}, `${fullTitle(cluster)}: ${count(counts[cluster.cluster][sample])} cells`);
      return width ? svg("rect", { x: (x += width) - width, width, height: BAR.step - 3, fill: cluster.colour }, tip) : [];
    };
    return moved(left, row * BAR.step, textAt(-6, 8, labels[row], { "text-anchor": "end" }), held.flatMap(piece));
  };
  const ticks = [0, 25, 50, 75, 100].map((percent) => textAt(left + (BAR.width * percent) / 100, height + 8, `${percent}%`, { "text-anchor": "middle" }));
  const entries = held.map((cluster) => [cluster.name || cluster.label, cluster.colour]);
  const width = left + BAR.width + 20;
  const nColumns = Math.max(Math.floor(width / swatches(entries, entries.length).width), 1);
  const legend = swatches(entries, Math.ceil(entries.length / nColumns));
  return titled(`The clusters${where} by ${title}`, Math.max(width, legend.width), height + 26 + legend.height, samples.map(bar), ticks, moved(0, height + 24, legend.element));
}

export function compositionTables(column, held) {
  const totals = sampleTotals(column);
  const text = (cells, sample) => (cells ? `${count(cells)} (${((100 * cells) / totals[sample]).toFixed(1)}%)` : "0");
  const tables = [];
  for (let first = 0; first < totals.length; first += COLUMNS_A_TABLE) {
    const samples = [...totals.keys()].slice(first, first + COLUMNS_A_TABLE);
    const rows = held.map((cluster) => [fullTitle(cluster), ...samples.map((sample) => text(column.counts[cluster.cluster][sample], sample))]);
    tables.push(table([column.title, ...samples.map((sample) => column.names[sample])], [...rows, ["all cells", ...samples.map((sample) => count(totals[sample]))]]));
  }
  return tables;
}
