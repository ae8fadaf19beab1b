// The figures: which clusters they show, and opening or saving each one.
import { choice, on } from "./choice.js";
import { compositionBars, compositionTables } from "./composition.js";
import { consensusFigure } from "./consensus.js";
import { data } from "./data.js";
import { $ } from "./dom.js";
import { listDots, markerDots } from "./dot_plot.js";
import { savePicture } from "./drawing.js";
import { geneScoreFigure } from "./gene_scores.js";
import { genesLoaded } from "./genes.js";
import { family, isAtlas, root } from "./groups.js";
import { fullTitle } from "./names.js";

const REDRAW_DELAY = 300; // milliseconds after the last letter of a name

const shownBranch = () => ($("scope").value === "branch" ? family(choice.group) : root);
const whereText = (node) => (node === root ? "" : ` in ${fullTitle(node)}`);
const sampleColumn = () => data.columns[$("sample").value];

// Each draws the figure of that id for a branch, to fit the page or at full size.
const FIGURES = {
  "marker-dots": (node, isFull) => markerDots(node.held, whereText(node), isFull ? Infinity : 30),
  "list-dots": (node, isFull) => listDots(node.span, whereText(node), isFull ? Infinity : 16),
  consensus: (node, isFull) => consensusFigure(node, whereText(node), isFull),
  "gene-scores": geneScoreFigure,
  composition: (node) => compositionBars(sampleColumn(), node.held, whereText(node)),
};

function drawFigures() {
  const node = shownBranch();
  for (const [id, draw] of Object.entries(FIGURES)) $(id)?.firstElementChild.replaceChildren(draw(node, false));
  $("counts")?.replaceChildren(...compositionTables(sampleColumn(), node.held));
}

function nameScope() {
  const node = family(choice.group);
  const text = node === root ? "the chosen branch alone (none is chosen)" : `${fullTitle(node)} alone (${node.held.length} clusters)`;
  $("scope").options[1].textContent = text;
}

export async function startFigures() {
  if (isAtlas) $("scope").value = "branch";
  nameScope();
  await genesLoaded;
  drawFigures();
  for (const figure of document.querySelectorAll("figure")) {
    const whole = () => FIGURES[figure.id]?.(shownBranch(), true) ?? figure.querySelector("img").cloneNode();
    figure.querySelector(".enlarge").onclick = () => { $("full-figure").replaceChildren(whole()); $("full").showModal(); };
    figure.querySelector(".keep").onclick = () => savePicture(whole(), figure.id);
  }
  for (const menu of [$("scope"), $("sample")]) menu?.addEventListener("change", drawFigures);
  let [timer, drawnBranch] = [0, shownBranch()];
  on("choice", () => {
    nameScope();
    if (drawnBranch !== shownBranch()) drawFigures();
    drawnBranch = shownBranch();
  });
  $("scope").addEventListener("change", () => (drawnBranch = shownBranch()));
  on("names", () => {
    clearTimeout(timer);
    timer = setTimeout(() => { nameScope(); drawFigures(); }, REDRAW_DELAY);
  });
}
