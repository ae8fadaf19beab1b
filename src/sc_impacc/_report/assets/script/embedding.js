// The embedding on the screen: its menu, its view, and choosing by a click on a cell.
import { choice, choose, on } from "./choice.js";
import { colouring } from "./colouring.js";
import { data } from "./data.js";
import { $, count, dot, make } from "./dom.js";
import { colourBar, sheet } from "./drawing.js";
import { listenForGestures } from "./gestures.js";
import { chosenAs, fullTitle } from "./grouping.js";
import { allCells, cellLabels, drawingOrder, entriesInView, paintCells, projection, viewOf, wholeView } from "./scatter.js";
import { saveSlide } from "./slide.js";
import { atoms, isAtlas, root } from "./tree.js";

const MOST_ZOOM = 60;
const NEAR = 12; // pixels from a cell, within which the pointer means it

const cellCanvas = $("embedding").querySelector("canvas");
const scene = { painted: null, order: [], isChosen: null };
const geneOption = make("option", { value: "gene" });
let shownView = wholeView;
let shownGene = null;
let lastMode = "group";
let pendingFrame = 0;

const onScreen = () => projection(shownView, $("embedding").clientWidth, $("embedding").clientHeight);
const atomOf = (cell) => atoms[data.cells.atoms[cell]];
const groupAt = (cell) => ($("colour").value === "cluster" ? atomOf(cell).cluster : chosenAs(atomOf(cell).group));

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

// The gene is in the menu for as long as the search names it. With none, the earlier colours come back.
export function colourByGene(gene) {
  const menu = $("colour");
  if (menu.value !== "gene") lastMode = menu.value;
  shownGene = gene;
  geneOption.textContent = `gene: ${gene?.name}`;
  gene ? menu.append(geneOption) : geneOption.remove();
  menu.value = gene ? "gene" : lastMode;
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
  const lit = new Set(choice.group.atoms);
  scene.isChosen = choice.isEverything ? null : (cell) => lit.has(atomOf(cell));
  if (source !== "grouping" && choice.isEverything) shownView = wholeView;
  else if (source !== "grouping" && source !== "cells") bringIntoView(allCells.filter(scene.isChosen));
  recolour();
}

// Closer in, the chosen cells are in the middle.
function zoomIn() {
  const chosen = scene.isChosen ? allCells.filter(scene.isChosen) : [];
  if (chosen.length) {
    const { x, y } = viewOf(chosen, 0.5);
    shownView = { ...shownView, x, y };
  }
  zoomBy(1.8);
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
  const { group, cluster } = atomOf(cell);
  const shown = scene.painted.hasLabels ? [] : [scene.painted.cells[cell].text];
  $("tip").textContent = [...new Set([group.title, cluster.title, ...shown])].join(" · ");
  const left = Math.min(point[0] + 12, $("embedding").clientWidth - $("tip").offsetWidth);
  Object.assign($("tip").style, { left: `${Math.max(left, 0)}px`, top: `${Math.max(point[1] - 24, 0)}px` });
}

export function startEmbedding() {
  listenForGestures(cellCanvas, {
    drag: (dx, dy) => moveTo({ ...shownView, x: shownView.x - dx / onScreen().scale, y: shownView.y + dy / onScreen().scale }),
    zoom: zoomBy,
    click: (point) => cellAt(point) !== null && choose(groupAt(cellAt(point)), "cells"),
    hover: showTip,
  });
  $("zoom-in").onclick = zoomIn;
  $("zoom-out").onclick = () => zoomBy(1 / 1.8);
  $("zoom-all").onclick = () => choose(root.group);
  addEventListener("keydown", ({ key, target }) => key === "Escape" && !$("full").open && !target.value && choose(root.group));
  $("picture").onclick = () => saveSlide(shownView, scene, caption());
  $("colour").onchange = recolour;
  on("choice", followChoice);
  on("grouping", () => followChoice("grouping"));
  addEventListener("resize", () => moveTo(shownView));
  addEventListener("pageshow", ({ persisted }) => persisted && recolour());
  recolour();
}
