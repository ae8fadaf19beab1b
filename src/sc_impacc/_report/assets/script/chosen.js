// The panel of the chosen group: its name, what it holds, and its markers.
import { choice, choose, on } from "./choice.js";
import { data, shareOf, shareText } from "./data.js";
import { $, count, link, make, table } from "./dom.js";
import { atomsBeside, geneNamed, markersOf } from "./genes.js";
import { fullTitle, makeUp } from "./grouping.js";
import { effects, giveName, nameOf } from "./names.js";
import { search } from "./search.js";
import { showName } from "./tables.js";
import { mainNode, root } from "./tree.js";

function markerTable(heading, rows) {
  const row = ([gene, ...shares]) => [link(gene, () => search(gene), "genes"), ...shares.map(shareText)];
  const header = data.genes.hasShares ? ["gene", "here", "there"] : ["gene", "", ""];
  return make("div", {}, make("h4", {}, ...heading), rows.length ? table(header, rows.map(row)) : "No gene stands out.");
}

function markerTables(group) {
  if (group.mark) return ["Quality control set these cells aside."];
  const note = make("p", { className: "note" }, data.genes.hasShares ? "“Here” and “there” are the shares of the cells on either side that have the gene." : "");
  if (group.kind === "group" || group.parts.length > 1) {
    const genes = (group.markers ?? markersOf(group)).map(geneNamed).filter(Boolean);
    return [markerTable(["Against all others"], genes.map((gene) => [gene.name, gene.share(group.atoms), gene.share(atomsBeside(group))])), note];
  }
  const node = mainNode(group);
  if (!node.parent) return ["Choose a cell, a cluster or a branch to see its markers and to name it."];
  const sibling = node.parent.children.find((child) => child !== node);
  const goToSibling = () => { choose(sibling.group); $("chosen").focus({ preventScroll: true }); };
  const shares = (rows) => rows.map(([gene, ...codes]) => [gene, ...codes.map(shareOf)]);
  return [
    markerTable(["Against its sibling, ", link(fullTitle(sibling.group, sibling.title), goToSibling)], shares(node.sibling)),
    markerTable(["Against all others"], shares(node.others)),
    note,
  ];
}

function showChosen() {
  const { group } = choice;
  const isCurrent = group.kind === "group";
  const held = makeUp(group.atoms, (atom) => (isCurrent ? atom.cluster : atom.group).title).join(", ");
  $("chosen").textContent = `${group.title} (${count(group.cells)} cells)`;
  $("held").textContent = choice.isEverything || held === group.title ? "" : `${isCurrent ? "In" : "Holds"} ${held}.`;
  $("naming").hidden = group === root || !group.parts.length;
  $("markers").replaceChildren(...markerTables(group));
  showName($("name"), nameOf(group));
  $("effect").textContent = effects()(group);
}

export function startChosen() {
  // A current group waits for the whole name, or it would merge with any that the first letters spell.
  $("name").oninput = ({ target }) => choice.group.kind === "group" || giveName(choice.group, target.value);
  $("name").onchange = ({ target }) => giveName(choice.group, target.value);
  on("choice", showChosen);
  on("grouping", showChosen);
  showChosen();
}
