// The panel of the chosen group: its name, and its markers.
import { choice, choose, on } from "./choice.js";
import { showName } from "./cluster_table.js";
import { data, shareText } from "./data.js";
import { $, count, link, make, table } from "./dom.js";
import { mainNode, root } from "./groups.js";
import { effects, rename } from "./names.js";
import { search } from "./search.js";

function markerTable(heading, rows) {
  const row = ([gene, ...shares]) => [link(gene, () => search(gene), "genes"), ...shares.map(shareText)];
  const header = data.genes.hasShares ? ["gene", "here", "there"] : ["gene", "", ""];
  return make("div", {}, make("h4", {}, ...heading), rows.length ? table(header, rows.map(row)) : "No gene stands out.");
}

function markerTables(group) {
  const node = mainNode(group);
  if (!node.parent) return ["Choose a cluster or a branch to see its markers and to name it."];
  const sibling = node.parent.children.find((child) => child !== node);
  const goToSibling = () => { choose(sibling.group); $("chosen").focus({ preventScroll: true }); };
  const notes = [
    data.genes.hasShares && "“Here” and “there” are the shares of the cells on either side that have the gene.",
    group.parts.length > 1 && "The genes are those of its largest piece.",
  ];
  return [
    markerTable(["Against its sibling, ", link(sibling.title, goToSibling)], node.sibling),
    markerTable(["Against all others"], node.others),
    make("p", { className: "note" }, notes.filter(Boolean).join(" ")),
  ];
}

function showChosenName() {
  showName($("name"), choice.group.name);
  $("effect").textContent = effects()(choice.group);
}

function showChosen() {
  const { group } = choice;
  $("chosen").textContent = `${group.title} (${count(group.cells)} cells)`;
  $("naming").hidden = group === root;
  $("markers").replaceChildren(...markerTables(group));
  showChosenName();
}

export function startChosen() {
  $("name").oninput = ({ target }) => rename([[choice.group, target.value]]);
  on("choice", showChosen);
  on("names", showChosenName);
  showChosen();
}
