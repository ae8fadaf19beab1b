// Drawing the cells and their labels for any view, on the screen or into a picture.
// A view is the middle and the half-sides of the part of the embedding that must be seen.
import { data } from "./data.js";
import { gathered } from "./dom.js";
import { INK, clipped, textAt, textWidth } from "./drawing.js";

const { x: cellX, y: cellY } = data.cells;
export const allCells = [...cellX.keys()];

const quantile = (values, share) => Float32Array.from(values).sort()[Math.round(share * (values.length - 1))];

// The view of these cells, but for a share of strays at every side.
export function viewOf(cells, strays = 0) {
  const [[left, right], [bottom, top]] = [cellX, cellY].map((axis) => [strays, 1 - strays].map((share) => quantile(cells.map((cell) => axis[cell]), share)));
  return { x: (left + right) / 2, y: (bottom + top) / 2, rx: 0.53 * (right - left) + 1, ry: 0.53 * (top - bottom) + 1 };
}

export const wholeView = viewOf(allCells);

export function projection(view, width, height) {
  const scale = Math.min(width / view.rx, height / view.ry) / 2;
  const zoom = scale / (Math.min(width / wholeView.rx, height / wholeView.ry) / 2);
  const x = (cell) => width / 2 + (cellX[cell] - view.x) * scale;
  const y = (cell) => height / 2 - (cellY[cell] - view.y) * scale;
  const radius = Math.min(Math.max((Math.min(width, height) / 4) * Math.sqrt(zoom / allCells.length), 0.9), 4);
  return { scale, zoom, width, height, radius, x, y, isInView: (cell) => x(cell) >= 0 && x(cell) <= width && y(cell) >= 0 && y(cell) <= height };
}

// Cells are shuffled, or one type or sample would hide the others. Those of a higher `order` come last.
export function drawingOrder({ cells }) {
  const rank = (cell) => cells[cell].order + ((cell * 0.618034) % 1);
  return [...allCells].sort((a, b) => rank(a) - rank(b));
}

// Chosen cells have a dark rim, so that they show under any colour. The others fade, unless their shade is a number.
export function paintCells(context, place, { painted, order, isChosen }) {
  const discs = (cells, radius, colourOf) => {
    for (const cell of cells) {
      context.fillStyle = colourOf(cell);
      if (radius < 1.5) {
        context.fillRect(place.x(cell) - radius, place.y(cell) - radius, 2 * radius, 2 * radius);
      } else {
        context.beginPath();
        context.arc(place.x(cell), place.y(cell), radius, 0, 2 * Math.PI);
        context.fill();
      }
    }
  };
  const [seen, colourOf] = [order.filter(place.isInView), (cell) => painted.cells[cell].colour];
  if (!isChosen) return discs(seen, place.radius, colourOf);
  context.globalAlpha = painted.scale ? 1 : 0.35;
  discs(seen.filter((cell) => !isChosen(cell)), place.radius, colourOf);
  context.globalAlpha = 1;
  discs(seen.filter(isChosen), place.radius + 1.2, () => INK);
  discs(seen.filter(isChosen), place.radius, colourOf);
}

// The cells in view by their entry: the chosen entries first, and then the largest.
export function entriesInView(place, { painted, isChosen }) {
  const members = gathered(allCells, (cell) => painted.cells[cell]);
  const weight = (cells) => cells.length + (isChosen ? allCells.length * cells.filter(isChosen).length : 0);
  const inView = ([entry, all]) => {
    const cells = all.filter(place.isInView);
    return { entry, cells, weight: weight(cells), areStrays: cells.length < Math.min(0.1 * all.length, 20) };
  };
  return [...members].map(inView).filter(({ cells }) => cells.length).sort((a, b) => b.weight - a.weight);
}

// As many labels as have room, so zooming brings more. Each lies on the cell nearest its group's median.
export function cellLabels(place, entries, size) {
  const taken = [];
  for (const { entry, cells } of entries.filter(({ areStrays }) => !areStrays)) {
    const [middleX, middleY] = [place.x, place.y].map((axis) => quantile(cells.map(axis), 0.5));
    const offset = (cell) => Math.hypot(place.x(cell) - middleX, place.y(cell) - middleY);
    const cell = cells.reduce((a, b) => (offset(a) <= offset(b) ? a : b));
    const text = clipped(entry.text);
    const half = textWidth([text], size) / 2 + 2;
    const x = Math.min(Math.max(place.x(cell), half), place.width - half);
    const lift = quantile(cells.map(offset), 0.5) < size ? 1.2 * size : 0; // or it would hide a small island
    const y = Math.min(Math.max(place.y(cell) - lift, size), place.height - size);
    if (!taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 1.15 * size)) taken.push({ x, y, half, text });
  }
  const style = { "text-anchor": "middle", "font-size": size, "font-weight": "bold", stroke: "white", "stroke-width": 3, "stroke-linejoin": "round", "paint-order": "stroke" };
  return taken.map(({ x, y, text }) => textAt(x, y, text, style));
}
