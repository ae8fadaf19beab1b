// The embedding on the screen: its menu, its view, and choosing by a click on a cell.
import { choice, choose, on } from "./choice.js";
import { colouring } from "./colouring.js";
import { data } from "./data.js";
import { $, count, dot, make } from "./dom.js";
import { colourBar, sheet } from "./drawing.js";
import { listenForGestures } from "./gestures.js";
import { clusters, holds, isAtlas, owners } from "./groups.js";
import { fullTitle } from "./names.js";
import { allCells, cellLabels, drawingOrder, entriesInView, paintCells, projection, viewOf, wholeView } from "./scatter.js";
import { saveSlide } from "./slide.js";

const MOST_ZOOM = 60;
const NEAR = 12; // pixels from a cell, within which the pointer means it

const cellCanvas = $("embedding").querySelector("canvas");
const scene = { painted: null, order: [], isChosen: null };
const geneOption = make("option", { value: "gene" });
let shownView = wholeView;
let shownGene = null;
let pendingFrame = 0;

const onScreen = () => projection(shownView, $("embedding").clientWidth, $("embedding").clientHeight);
const clusterOfCell = (cell) => clusters[owners[data.cells.leaves[cell]]];

function caption() {
  const chosen = choice.isEverything ? "" : `The cells with a dark rim are ${fullTitle(choice.group)} (${count(choice.group.cells)} cells).`;
  return [chosen, scene.painted.note].filter(Boolean).join(" ");
}

function drawCells() {
  const [place, { scale, hasLabels, title }] = [onScreen(), scene.painted];
  const density = Math.max(devicePixelRatio, 2); // which also serves in print
  Object.assign(cellCanvas, { width: place.width * density, height: place.height * density });
  const context = cellCanvas.getContext("2d");
  context.scale(density, density);
  paintCells(context, place, scene);
  const entries = scale ? [] : entriesInView(place, scene);
  $("labels").replaceChildren(sheet(place.width, place.height, hasLabels ? cellLabels(place, entries, 12) : []));
  $("legend").replaceChildren(...(scale ? [sheet(260, 46, colourBar(scale))] : entries.map(({ entry }) => make("span", {}, dot(entry.colour), entry.text))));
  $("shown").textContent = `Coloured by ${title}. ${caption()}`;
}

function moveTo(view) {
  shownView = view;
  cancelAnimationFrame(pendingFrame);
  pendingFrame = requestAnimationFrame(drawCells);
}

function recolour() {
  scene.painted = colouring($("colour").value, shownGene);
  scene.order = drawingOrder(scene.painted);
  drawCells();
}

// The gene stays in the menu, so that she can go back to it.
export function colourByGene(gene) {
  shownGene = gene;
  geneOption.textContent = `gene: ${gene.name}`;
  $("colour").append(geneOption);
  $("colour").value = "gene";
  recolour();
}

// An atlas zooms in on the chosen cells. Otherwise the view moves only if they are out of it.
function bringIntoView(cells) {
  if (!cells.length || (!isAtlas && cells.every(onScreen().isInView))) return;
  const { x, y, rx, ry } = viewOf(cells, 0.03);
  const share = Math.max((2 * rx) / wholeView.rx, (2 * ry) / wholeView.ry, 1 / 6);
  shownView = isAtlas && share < 1 ? { x, y, rx: share * wholeView.rx, ry: share * wholeView.ry } : wholeView;
}

function followChoice(source) {
  const isLit = owners.map((_, leaf) => holds(choice.group, leaf));
  scene.isChosen = choice.isEverything ? null : (cell) => isLit[data.cells.leaves[cell]];
  if (choice.isEverything) shownView = wholeView;
  else if (source !== "cells") bringIntoView(allCells.filter(scene.isChosen));
  drawCells();
}

function zoomBy(wanted, point) {
  const { scale, zoom, width, height } = onScreen();
  const factor = Math.min(Math.max(wanted, 1 / zoom), MOST_ZOOM / zoom);
  const [dx, dy] = point ? [point[0] - width / 2, height / 2 - point[1]].map((pixels) => (pixels / scale) * (1 - 1 / factor)) : [0, 0];
  moveTo({ x: shownView.x + dx, y: shownView.y + dy, rx: shownView.rx / factor, ry: shownView.ry / factor });
}

function cellAt([x, y]) {
  const place = onScreen();
  let [best, least] = [null, NEAR ** 2];
  for (const cell of allCells) {
    const squared = (place.x(cell) - x) ** 2 + (place.y(cell) - y) ** 2;
    if (squared < least) [best, least] = [cell, squared];
  }
  return best;
}

function showTip(point) {
  const cell = point && cellAt(point);
  $("tip").hidden = cell === null;
  if (cell === null) return;
  const { text } = scene.painted.cells[cell];
  $("tip").textContent = fullTitle(clusterOfCell(cell)) + ($("colour").value === "cluster" ? "" : ` · ${text}`);
  const left = Math.min(point[0] + 12, $("embedding").clientWidth - $("tip").offsetWidth);
  Object.assign($("tip").style, { left: `${Math.max(left, 0)}px`, top: `${Math.max(point[1] - 24, 0)}px` });
}

export function startEmbedding() {
  listenForGestures(cellCanvas, {
    drag: (dx, dy) => moveTo({ ...shownView, x: shownView.x - dx / onScreen().scale, y: shownView.y + dy / onScreen().scale }),
    zoom: zoomBy,
    click: (point) => cellAt(point) !== null && choose(clusterOfCell(cellAt(point)), "cells"),
    hover: showTip,
  });
  $("zoom-in").onclick = () => zoomBy(1.8);
  $("zoom-out").onclick = () => zoomBy(1 / 1.8);
  $("zoom-all").onclick = () => moveTo(wholeView);
  $("picture").onclick = () => saveSlide(shownView, scene, caption());
  $("colour").onchange = recolour;
  on("choice", followChoice);
  on("names", () => ($("colour").value === "name" ? recolour() : moveTo(shownView)));
  addEventListener("resize", () => moveTo(shownView));
  addEventListener("pageshow", ({ persisted }) => persisted && recolour());
  recolour();
}
