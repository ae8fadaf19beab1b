// The genes with the highest scores, as bars.
import { data } from "./data.js";
import { count } from "./dom.js";
import { INK, clipped, moved, svg, textAt, textWidth, titled } from "./drawing.js";

export function geneScoreFigure() {
  const { names, scores, threshold, nImportant } = data.geneScores;
  const [left, width, height] = [textWidth(names.map((name) => clipped(name))) + 8, 360, 18 * names.length];
  const bar = (name, i) => moved(left, 18 * i,
    textAt(-6, 7, clipped(name), { "text-anchor": "end", "font-style": "italic" }),
    svg("rect", { width: width * scores[i], height: 14, fill: scores[i] > threshold ? "#d9776c" : "#b9bfc6" }),
    textAt(width * scores[i] + 4, 7, scores[i].toFixed(2)));
  const line = left + width * threshold;
  return titled("The highest gene scores", left + width + 40, height + 22, names.map(bar),
    svg("line", { x1: line, x2: line, y2: height + 2, stroke: INK, "stroke-dasharray": "3 3" }),
    textAt(left, height + 14, `${count(nImportant)} genes score over ${threshold.toFixed(2)}, the dashed line, and count as important.`));
}
