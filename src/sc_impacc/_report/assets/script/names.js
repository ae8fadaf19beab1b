// The reader's names, and what `read_names` will make of them. Each node of the tree can have one.
import { announce } from "./choice.js";
import { count, listed } from "./dom.js";
import { cellsIn, clusters, leaves, nodes, owners, root } from "./tree.js";

for (const node of nodes) node.name = node.given;

export const nameable = nodes.filter((node) => node.group !== root);
export const tidied = (name) => name.trim().replace(/\s+/g, " ");

// The name that all of a group's nodes have, or else none.
export const nameOf = ({ parts }) => (parts.length && parts.every(({ name }) => name === parts[0].name) ? parts[0].name : "");

// `changes` are pairs of a node and its name. Returns a function that undoes those that still stand.
export function rename(changes, isFromDraft = false) {
  const before = changes.map(([node, name]) => [node, node.name, tidied(name)]);
  for (const [node, , name] of before) node.name = name;
  announce("names", isFromDraft ? [] : changes.map(([node]) => node));
  return () => rename(before.filter(([node, , name]) => node.name === name).map(([node, old]) => [node, old]));
}

export const giveName = (group, name) => rename(group.parts.map((node) => [node, name]));

// A name that a branch came with has been read already, and changes no label again. A cluster's stays.
export const activeName = ({ kind, name, given }) => (kind === "branch" ? (name === given ? "" : name) : name || given);

// For each leaf, the smallest node with a name that holds it. Parents come first in `nodes`.
export function namers() {
  const found = owners.map(() => null);
  for (const node of nodes) if (activeName(node)) found.fill(node, ...node.span);
  return found;
}

// Returns a function that says in words what a group's name does to the clusters.
export function effects() {
  const by = namers();
  const labels = by.map((node, leaf) => (node ? activeName(node) : clusters[owners[leaf]].label));
  const leavesWith = (test) => [...labels.keys()].filter(test);
  const clustersOf = (some) => [...new Set(some.map((leaf) => clusters[owners[leaf]]))];
  const isWhole = (cluster, name) => cluster.atoms.every(({ leaf }) => labels[leaf] === name);

  return (group) => {
    const name = nameOf(group);
    if (!name) return group.given && group.kind === "cluster" ? `With no name, it stays “${group.label}”.` : "";
    const own = leavesWith((leaf) => group.parts.includes(by[leaf]));
    if (!own.length) return group.parts.some(activeName) ? "All its cells have finer names, so this one stays on the branch." : "";
    const joined = clustersOf(leavesWith((leaf) => labels[leaf] === name));
    const titles = joined.map((cluster) => (isWhole(cluster, name) ? "" : "part of ") + cluster.title);
    if (joined.length > 1) return `This merges ${listed(titles)} into one cluster.`;
    const isSplit = group.kind !== "cluster" && !isWhole(joined[0], name);
    return isSplit ? `This splits ${count(cellsIn(own.map((leaf) => leaves[leaf])))} cells off ${joined[0].title}.` : "";
  };
}
