// The current grouping, which every table, legend, figure and search follows: the reader's names,
// else the suggested types, else the clusters. Cells that quality control marked are groups apart.
import { announce, choice, on } from "./choice.js";
import { $, gathered, largest, partsOf, percent } from "./dom.js";
import { activeName, nameOf, namers } from "./names.js";
import { atoms, cellsIn, family, isAtlas, leaves, nodesOf } from "./tree.js";

export const GREY = "#c5cad0";
const DISTINCT = "1f77b4 ff7f0e 2ca02c d62728 9467bd 17becf e377c2 8c564b bcbd22 393b79 ffbb78 98df8a ff9896 c5b0d5 9edae5 637939".split(" ").map((hex) => `#${hex}`);
const distinctColour = (n) => DISTINCT[n] ?? `hsl(${(n * 137) % 360} 60% ${35 + (n % 3) * 12}%)`;
const LEAST_SHOWN = 0.03; // of a group's cells, for a part of it to be named

export const grouping = { groups: [], noun: "" };
const isByType = () => $("base")?.value === "types";
const unmarked = (some) => some.filter(({ mark }) => !mark);

// Cells that no list fits need not be of one type, so they stay apart by cluster.
export function suggestion({ type, cluster }) {
  if (!type) return cluster.title;
  return type.name === "unknown" ? `unknown in ${cluster.title}` : type.name;
}

// A group is `the` type or cluster if it has exactly those cells, so that its evidence speaks of it.
function newGroup(title, own, by) {
  const [{ type, cluster, mark }] = own;
  const isAll = (test) => own.every(test) && own.length === unmarked(atoms).filter(test).length;
  const mine = gathered(own, ({ leaf }) => leaves[leaf]);
  const named = [...new Set(own.map(({ leaf }) => by[leaf]))].filter(Boolean);
  const most = [...mine].filter(([leaf, some]) => !by[leaf.span[0]] && 2 * cellsIn(some) > cellsIn(unmarked(leaf.atoms)));
  return {
    kind: "group",
    title,
    atoms: own,
    cells: cellsIn(own),
    mark,
    isHers: !mark && named.length > 0,
    theType: type && isAll((atom) => atom.type === type) ? type : null,
    theCluster: isAll((atom) => atom.cluster === cluster) ? cluster : null,
    parts: mark ? [] : [...named, ...nodesOf(new Set(most.map(([leaf]) => leaf)))],
  };
}

// Each takes the colour of its largest type or cluster, unless a larger group has. Unknown cells are dark grey.
function giveColours(groups) {
  const taken = new Set();
  let [nSpare, nUnknown] = [0, 0];
  for (const group of largest(groups)) {
    const [{ type, cluster }] = largest(group.atoms, 1);
    const isUnknown = isByType() && type?.name === "unknown";
    const usual = isUnknown && !group.isHers ? `hsl(0 0% ${20 + ((17 * nUnknown++) % 45)}%)` : (isByType() && type && !isUnknown ? type : cluster).colour;
    group.colour = group.mark ? GREY : taken.has(usual) ? distinctColour(nSpare++) : usual;
    taken.add(group.colour);
  }
}

function regroup() {
  const by = namers();
  const titleOf = (atom) => atom.mark ?? (by[atom.leaf] ? activeName(by[atom.leaf]) : isByType() ? suggestion(atom) : atom.cluster.title);
  grouping.groups = [...gathered(atoms, titleOf)].map(([title, own]) => newGroup(title, own, by));
  grouping.noun = isByType() ? "type" : by.some(Boolean) ? "group" : "cluster";
  giveColours(grouping.groups);
  for (const group of grouping.groups) for (const atom of group.atoms) atom.group = group;
  if (choice.group.kind === "group") choice.group = choice.group.atoms[0].group;
  recolourFamily();
  announce("grouping");
}

// The current groups among some atoms, each cut down to those.
export function groupsIn(some) {
  return [...gathered(some, ({ group }) => group)].map(([whole, own]) => ({ ...whole, whole, atoms: own, cells: cellsIn(own) }));
}

// An atlas has too many groups for each to have a colour of its own, so the chosen family's are dealt afresh.
let familyColours = null;
function recolourFamily() {
  const shown = isAtlas && !choice.isEverything ? largest(groupsIn(unmarked(family(choice.group).atoms))) : null;
  familyColours = shown && new Map(shown.map(({ whole }, n) => [whole, distinctColour(n)]));
}
export const colourOf = (group) => (familyColours ? familyColours.get(group.whole ?? group) ?? GREY : group.colour);

// What some atoms consist of, as texts such as "B cell (62%)". Small parts are summed up.
export function makeUp(some, titleOf) {
  const parts = partsOf(some, titleOf);
  const total = cellsIn(parts);
  if (parts.length === 1) return [parts[0].key];
  const shown = parts.filter(({ cells }, n) => !n || (n < 8 && cells >= LEAST_SHOWN * total));
  const rest = 1 - cellsIn(shown) / total;
  const share = (part) => (part >= 0.995 ? ">99%" : percent(part));
  return [...shown.map(({ key, cells }) => `${key} (${share(cells / total)})`), ...(rest >= 0.005 ? [`others (${percent(rest)})`] : [])];
}

// The finest name that two thirds of the cells have, either as their own or as a broader type of theirs.
export function mostly(some) {
  const counted = unmarked(some);
  const namesOf = ({ group, type }) => new Set([group.title, ...(!group.isHers && isByType() && type ? type.lineage : [])]);
  const sizes = partsOf(counted.flatMap((atom) => [...namesOf(atom)].map((name) => ({ name, cells: atom.cells }))), ({ name }) => name);
  const total = cellsIn(counted);
  return sizes.map(({ key, cells }) => ({ name: key, share: cells / total })).filter(({ share }) => share > 2 / 3).sort((a, b) => a.share - b.share)[0];
}

export const shortTitle = ({ title }) => title.replace(/^cluster /, "");

// A group's own title, and for a node or a cluster what it is called or holds.
export function fullTitle(group, title = group.title) {
  if (group.kind === "group" || group.title === "all cells") return title;
  const main = mostly(group.atoms);
  const held = main && (main.share > 0.9 ? main.name : group.kind === "branch" ? "" : `mostly ${main.name}`);
  const name = nameOf(group) || held?.replace(/(?<=unknown) in .*/, "");
  return name && ![group.title, (group.cluster === null ? group : group.atoms[0].cluster).title].includes(name) ? `${title}: ${name}` : title;
}

// A group that is one whole cluster is chosen as that, which has a sibling and markers against it.
export const chosenAs = (group) => (!isByType() && group.theCluster) || (group.whole ?? group);

export function startGrouping() {
  on("names", regroup);
  on("choice", recolourFamily);
  $("base")?.addEventListener("change", regroup);
  regroup();
}
