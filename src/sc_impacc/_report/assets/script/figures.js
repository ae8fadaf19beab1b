// The figures of the current groups, among all cells or in the chosen branch.
import { choice, on } from "./choice.js";
import { compositionBars, compositionTables } from "./composition.js";
import { consensusFigure } from "./consensus.js";
import { data } from "./data.js";
import { $, afterPause, plural } from "./dom.js";
import { listDots, markerDots } from "./dot_plot.js";
import { addFigures, redraw } from "./gallery.js";
import { geneScoreFigure } from "./gene_scores.js";
import { fullTitle, grouping, groupsIn } from "./grouping.js";
import { family, isAtlas, root } from "./tree.js";

const shownBranch = () => ($("scope").value === "branch" ? family(choice.group) : root);
const countedIn = (node) => groupsIn(node.atoms).filter(({ mark }) => !mark);
const shownGroups = () => countedIn(shownBranch());
const whereText = () => (shownBranch() === root ? "" : ` in ${fullTitle(shownBranch())}`);
const sampleColumn = () => data.columns[$("sample").value];

const groupFigures = addFigures({
  "marker-dots": (size) => markerDots(shownGroups(), whereText(), size),
  "list-dots": (size) => listDots(shownGroups(), whereText(), size),
  consensus: (size) => consensusFigure(shownBranch(), whereText(), size === "full"),
  "gene-scores": geneScoreFigure,
  composition: () => compositionBars(sampleColumn(), shownGroups(), whereText()),
});

function drawFigures() {
  const node = family(choice.group);
  const text = node === root ? "the chosen branch alone (none is chosen)" : `${fullTitle(node)} alone (${plural(countedIn(node).length, grouping.noun)})`;
  $("scope").options[1].textContent = text;
  redraw(groupFigures);
  $("counts")?.replaceChildren(...compositionTables(sampleColumn(), shownGroups(), whereText()));
}

export function startFigures() {
  if (isAtlas) $("scope").value = "branch";
  drawFigures();
  for (const menu of [$("scope"), $("sample")]) menu?.addEventListener("change", drawFigures);
  on("choice", drawFigures);
  on("grouping", afterPause(drawFigures));
}
