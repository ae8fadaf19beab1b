// What the figures share: SVG elements, the colour scale, legends, and saving a picture.
import { download, make } from "./dom.js";

export const INK = "#1d232a";
export const FONT = 12;
const FAMILY = "Arial, Helvetica, sans-serif";
const RAMP = [[224, 227, 231], [253, 204, 138], [252, 141, 89], [215, 48, 31], [127, 0, 0]];
const SLIDE_WIDTH = 1920;
const MOST_PIXELS = 8000; // along a side, which every browser's canvas can hold

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) element.append(child);
  return element;
}

export const textAt = (x, y, text, attributes = {}) => svg("text", { x, y, "dominant-baseline": "central", ...attributes }, text);
export const moved = (x, y, ...children) => svg("g", { transform: `translate(${x} ${y})` }, ...children);
export const clipped = (text, most = 40) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

const ruler = make("canvas", {}).getContext("2d");
export function textWidth(texts, size = FONT) {
  ruler.font = `bold ${size}px ${FAMILY}`;
  return Math.max(0, ...texts.map((text) => ruler.measureText(text).width));
}

export function sheet(width, height, ...children) {
  const style = { "font-family": FAMILY, "font-size": FONT, fill: INK };
  return svg("svg", { width: Math.ceil(width), height: Math.ceil(height), viewBox: `0 0 ${Math.ceil(width)} ${Math.ceil(height)}`, ...style }, ...children);
}

// A figure under its title, widened if the title needs that.
export function titled(title, width, height, ...children) {
  const heading = textAt(8, 14, title, { "font-size": 14, "font-weight": "bold" });
  return sheet(Math.max(width, textWidth([title], 14)) + 16, height + 40, heading, moved(8, 32, ...children));
}

// A figure's labels, on white. They stay in sight while it scrolls: those on the "left", or on "top".
export const frozen = (edge, [x, y, width, height], ...children) => svg("g", { class: `frozen ${edge}` }, svg("rect", { x, y, width, height, fill: "white" }), ...children);

export function keepLabelsInSight({ target }) {
  for (const labels of target.querySelectorAll(".frozen")) {
    const [x, y] = [labels.classList.contains("left") * target.scrollLeft, labels.classList.contains("top") * target.scrollTop];
    labels.setAttribute("transform", `translate(${x} ${y})`);
  }
}

export function shade(share, ramp = RAMP) {
  const place = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const low = Math.min(Math.floor(place), ramp.length - 2);
  return `rgb(${ramp[low].map((value, i) => Math.round(value + (place - low) * (ramp[low + 1][i] - value)))})`;
}

export const rounded = (value) => String(Number(value.toPrecision(2)));

// A colour bar, 150 wide and 44 high, with numbers at its ends and its middle.
export function colourBar({ title, low, high, colour = shade }) {
  const steps = Array.from({ length: 50 }, (_, i) => svg("rect", { x: 3 * i, y: 16, width: 3.5, height: 11, fill: colour(i / 49) }));
  const ticks = ["start", "middle", "end"].map((anchor, i) => textAt(75 * i, 37, rounded(low + (i * (high - low)) / 2), { "text-anchor": anchor }));
  return svg("g", { class: "scale" }, textAt(0, 7, title), steps, ticks);
}

// Entries of a name and a colour, down as many columns as they need.
export function swatches(entries, nRows) {
  const names = entries.map(([name]) => clipped(name));
  const step = textWidth(names) + 26;
  const entry = ([, fill], i) => moved(Math.floor(i / nRows) * step, (i % nRows) * 16 + 8, svg("circle", { cx: 5, r: 5, fill }), textAt(14, 0, names[i]));
  return { element: svg("g", { class: "legend" }, entries.map(entry)), width: Math.ceil(entries.length / nRows) * step, height: Math.min(entries.length, nRows) * 16 };
}

// Saves an SVG or an image as a PNG at least as wide as a slide, over what `paint` draws.
export async function savePicture(drawing, name, paint) {
  const isSvg = drawing instanceof SVGElement;
  const image = make("img", { src: isSvg ? URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(drawing)], { type: "image/svg+xml" })) : drawing.src });
  await image.decode();
  const [width, height] = [image.naturalWidth, image.naturalHeight];
  const scale = Math.min(Math.max(SLIDE_WIDTH / width, isSvg ? 2 : 1), MOST_PIXELS / Math.max(width, height));
  const canvas = make("canvas", { width: Math.round(width * scale), height: Math.round(height * scale) });
  const context = canvas.getContext("2d");
  context.fillStyle = "white";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.scale(scale, scale);
  paint?.(context);
  context.drawImage(image, 0, 0, width, height);
  canvas.toBlob((blob) => download(blob, `${name}.png`));
}
