// The plots of a comparison: values by sample, and the volcano.
import { data } from "./data.js";
import { count } from "./dom.js";
import { INK, clipped, moved, svg, swatches, textAt, textWidth, titled } from "./drawing.js";

export const KINDS = { raised: "#c0392b", lowered: "#1f5fa8", "perhaps ambient": "#e0a030", unclear: "#c5cad0" };

// Round numbers from about `low` to `high`.
function ticksOf(low, high) {
  const rough = (high - low || 1) / 5;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((own) => own >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(6)));
}

function rangeOf(values) {
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0] ?? 0));
  return [low - 0.04 * (high - low) - 1e-6, high + 0.04 * (high - low) + 1e-6];
}

// A row has a name, a value for each sample or null, and a remark. Only the samples of `arms` are drawn.
export function samplePlot(title, rows, arms, axis) {
  const { samples, conditions, colours } = data.compared;
  const { place = (value) => value, text = (value) => value.toFixed(1), label } = axis;
  const [left, width, step, top] = [textWidth(rows.map(({ name }) => clipped(name))) + 8, 300, 26, 20];
  const shown = (values) => values.map((value, n) => [value, ...samples[n]]).filter(([value, , arm]) => value !== null && arms.includes(arm));
  const [low, high] = rangeOf(rows.flatMap(({ values }) => shown(values).map(([value]) => place(value))));
  const x = (value) => (width * (place(value) - low)) / (high - low);
  const point = (name) => ([value, sample, arm]) => svg("circle",
    { class: "sample", cx: x(value), cy: 8 + 10 * arms.indexOf(arm), r: 3.5, fill: colours[arm], opacity: 0.75 }, svg("title", {}, `${name} in ${sample}: ${text(value)}`));
  const drawRow = ({ name, values, remark, isClear }, n) => moved(left, top + n * step,
    svg("rect", { width, height: step, fill: n % 2 ? "white" : "#f3f5f7" }), textAt(-6, step / 2, clipped(name), { "text-anchor": "end" }),
    shown(values).map(point(name)), textAt(width + 8, step / 2, remark, { "font-weight": isClear ? "bold" : "normal" }));
  const bottom = top + rows.length * step;
  const ticks = (axis.ticks ?? ticksOf(low, high)).filter((tick) => x(tick) >= 0 && x(tick) <= width);
  const drawTick = (tick) => moved(left + x(tick), bottom, svg("line", { y2: 4, stroke: INK }), textAt(0, 12, axis.ticks ? `${100 * tick}%` : tick, { "text-anchor": "middle" }));
  return titled(title, left + width + textWidth(rows.map(({ remark }) => remark)) + 12, bottom + 36,
    moved(left, -4, swatches(arms.map((arm) => [conditions[arm], colours[arm]]), 1).element), rows.map(drawRow),
    ticks.map(drawTick), textAt(left + width / 2, bottom + 28, label, { "text-anchor": "middle" }));
}

// A gene has a name, a change, a height and a kind. Those that are `named` get a label if it has room.
export function volcanoPlot(title, genes, named, heightTitle, onclick) {
  const [left, width, height, top] = [44, 440, 340, 38];
  const [[least, most], [, highest]] = [rangeOf([0, ...genes.map(({ change }) => change)]), rangeOf([0, ...genes.map((gene) => gene.height)])];
  const [x, y] = [(change) => left + (width * (change - least)) / (most - least), (own) => top + height * (1 - own / highest)];
  const point = (gene) => {
    const attributes = { cx: x(gene.change).toFixed(1), cy: y(gene.height).toFixed(1), r: 2.2, fill: KINDS[gene.kind] };
    return gene.kind === "unclear" ? svg("circle", attributes)
      : Object.assign(svg("circle", { ...attributes, class: "clear" }, svg("title", {}, gene.name)), { onclick: () => onclick(gene.name) });
  };
  const labelled = [];
  for (const gene of named) if (labelled.every((other) => Math.abs(x(other.change) - x(gene.change)) > 50 || Math.abs(y(other.height) - y(gene.height)) > 12)) labelled.push(gene);
  const entries = Object.entries(KINDS).map(([kind, colour]) => [`${kind} (${count(genes.filter((gene) => gene.kind === kind).length)})`, colour]);
  const middle = { "text-anchor": "middle" };
  return titled(title, left + width + 20, top + height + 36, moved(left, -4, swatches(entries, 2).element),
    svg("path", { d: `M${left} ${top}v${height}h${width}`, fill: "none", stroke: INK }), svg("g", {}, [...genes].reverse().map(point)),
    labelled.map((gene) => textAt(x(gene.change), y(gene.height) - 9, gene.name, { ...middle, "font-style": "italic", "pointer-events": "none", stroke: "white", "stroke-width": 3, "paint-order": "stroke" })),
    ticksOf(least, most).map((tick) => textAt(x(tick), top + height + 11, tick, middle)), ticksOf(0, highest).map((tick) => textAt(left - 5, y(tick), tick, { "text-anchor": "end" })),
    textAt(left + width / 2, top + height + 28, "log2 fold change", middle), textAt(0, 0, heightTitle, { ...middle, transform: `translate(6 ${top + height / 2}) rotate(-90)` }));
}
