// The tree, as nested rows that fold.
import { choice, choose, on } from "./choice.js";
import { $, count, dot, largest, make } from "./dom.js";
import { colourOf, fullTitle, groupsIn } from "./grouping.js";
import { family, isAtlas, mainNode, nodes, root } from "./tree.js";

const WIDEST_STEP = 14;
const MOST_INDENT = 0.4; // of the pane, however deep the tree is

let treeTop = root;

function treeRow(node) {
  const { group, children } = node;
  const flip = () => { node.isOpen = !node.isOpen; drawTree(); };
  const toggle = make("button", { className: "toggle", id: `toggle-${node.number}`, onclick: flip, disabled: !children.length },
    children.length ? (node.isOpen ? "▾" : "▸") : "");
  toggle.setAttribute("aria-label", `Fold or unfold ${node.title}`);
  toggle.setAttribute("aria-expanded", node.isOpen);
  const text = fullTitle(group.parts.length > 1 ? node : group, node.title);
  const genes = (node.sibling ?? []).slice(0, 2).map(([gene]) => gene).join(" ");
  const label = make("button", { className: "node", id: `node-${node.number}`, onclick: () => choose(group, "tree") },
    ...(group.kind === "cluster" ? [dot(colourOf(largest(groupsIn(node.atoms))[0])), make("b", {}, text)] : [text]),
    " ", make("small", { className: "whole" }, `(${count(node.cells)})`), " ", make("small", { className: "genes" }, genes));
  label.setAttribute("aria-current", choice.group.parts.includes(node));
  const below = node.isOpen ? children.map(treeRow) : [];
  return make("div", { className: node === treeTop ? "" : "branch" }, make("div", { className: "row" }, toggle, label), ...below);
}

const openDepth = (node) => (node.isOpen && node.children.length ? 1 + Math.max(...node.children.map(openDepth)) : 0);

function drawTree() {
  const focused = $("tree").contains(document.activeElement) && document.activeElement.id;
  const step = Math.min(WIDEST_STEP, (MOST_INDENT * $("tree").clientWidth) / openDepth(treeTop));
  $("tree").style.setProperty("--step", `${Math.max(step || 0, 2)}px`);
  $("tree").replaceChildren(treeRow(treeTop));
  $("up").hidden = !treeTop.parent;
  $("up").textContent = `Up to ${treeTop.parent?.title}`;
  if (focused) $(focused)?.focus({ preventScroll: true });
}

// A part that has a name is never hidden at first, since that name splits its cluster.
const hasNamedPart = (node) => node.children.some((child) => child.name || hasNamedPart(child));

function showTree(top, isOpen) {
  treeTop = top;
  for (const node of nodes) node.isOpen = isOpen(node);
  drawTree();
}

// In an atlas, the tree starts at the chosen group's family, and the rest is a button away.
function reveal() {
  const chosen = mainNode(choice.group);
  const relatives = family(choice.group);
  if (isAtlas) {
    treeTop = relatives.parent ?? relatives;
    for (const node of nodes) node.isOpen = node.cluster === null && node.span[0] >= relatives.span[0] && node.span[1] <= relatives.span[1];
  }
  for (const node of [chosen, ...choice.group.parts]) for (let above = node.parent; above; above = above.parent) above.isOpen = true;
  drawTree();
  const [pane, row] = [$("tree"), $(`node-${chosen.number}`)];
  pane.scrollTop = row.offsetTop - pane.clientHeight / 2;
}

export function startTree() {
  $("unfold").onclick = () => showTree(root, (node) => node.cluster === null || hasNamedPart(node));
  $("fold").onclick = () => showTree(root, (node) => node === root);
  $("up").onclick = () => {
    treeTop = Object.assign(treeTop.parent, { isOpen: true });
    drawTree();
    if (!treeTop.parent) $("node-0").focus();
  };
  on("choice", (source) => (source === "tree" ? drawTree() : reveal()));
  on("grouping", drawTree);
  $("unfold").click();
}
