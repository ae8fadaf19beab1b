// The reader's names, and what `read_names` will make of them.
import { announce } from "./choice.js";
import { count, listed, sum } from "./dom.js";
import { clusters, groups, leafSizes, leavesOf, nodes, owners, root } from "./groups.js";

for (const group of groups) group.name = group.given;

export const nameable = groups.filter((group) => group !== root);
export const fullTitle = (group) => (group.name && group.name !== group.label ? `${group.title}: ${group.name}` : group.title);

// `changes` are pairs of a group and its name. Returns the changes that undo them.
export function rename(changes) {
  const before = changes.map(([group]) => [group, group.name]);
  for (const [group, name] of changes) group.name = name.trim().replace(/\s+/g, " ");
  announce("names", changes.map(([group]) => group));
  return before;
}

// A name that a branch came with has been read already, and changes no label again.
const isActive = (group) => group.name && !(group.kind === "branch" && group.name === group.given);

// For each leaf, the smallest group with a name that holds it. Parents come first in `nodes`.
export function namers() {
  const found = owners.map(() => null);
  for (const { group, span } of nodes) if (isActive(group)) found.fill(group, ...span);
  return found;
}

// Returns a function that says in words what a group's name does to the clusters.
export function effects() {
  const by = namers();
  const labels = by.map((group, leaf) => group?.name ?? clusters[owners[leaf]].label);
  const leavesWith = (test) => [...labels.keys()].filter(test);
  const clustersOf = (leaves) => [...new Set(leaves.map((leaf) => clusters[owners[leaf]]))];
  const isWhole = (cluster, name) => leavesOf(cluster).every((leaf) => labels[leaf] === name);

  return (group) => {
    const { name, kind } = group;
    if (!name) return group.given && kind === "cluster" ? `With no name, it stays “${group.label}”.` : "";
    const own = leavesWith((leaf) => by[leaf] === group);
    if (!own.length) return isActive(group) ? "All its cells have finer names, so this one stays on the branch." : "";
    const joined = clustersOf(leavesWith((leaf) => labels[leaf] === name));
    const titles = joined.map((cluster) => (isWhole(cluster, name) ? "" : "part of ") + cluster.title);
    const said = joined.length > 1 ? [`This merges ${listed(titles)} into one cluster.`] : [];
    const home = clusters[group.cluster];
    if (kind === "part" && !isWhole(home, name)) {
      said.unshift(`This splits ${count(sum(own.map((leaf) => leafSizes[leaf])))} cells off ${home.title}.`);
    }
    return said.join(" ");
  };
}
