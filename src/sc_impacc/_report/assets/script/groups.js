// The tree, and the groups of cells that can be chosen and named: clusters, branches and parts.
// A group is one node of the tree, or for a cluster that was merged from distant ones, several.
import { data } from "./data.js";

export const { nodes, owners } = data;
export const root = nodes[0];

// A, B, ... Z, AA, ...: letters, so that no branch is taken for the cluster of that number.
const letters = (n) => (n < 26 ? "" : letters(Math.floor(n / 26) - 1)) + String.fromCharCode(65 + (n % 26));
const isWords = (label) => /\p{L}.*\p{L}.*\p{L}|\p{L}\p{L}/u.test(label) && !/^(branch|all cells)/i.test(label);

export const clusters = data.clusters.labels.map((label, cluster) => ({
  kind: "cluster",
  cluster,
  label,
  title: isWords(label) ? label : `cluster ${label}`,
  colour: data.clusters.colours[cluster],
  given: data.clusters.given[cluster],
  parts: [],
  cells: 0,
}));

const nParts = clusters.map(() => 0);
let nBranches = 0;
nodes.forEach((node, number) => {
  Object.assign(node, { number, parts: [node], group: node, depth: node.parent ? node.parent.depth + 1 : 0 });
  node.children = node.children.map((child) => Object.assign(nodes[child], { parent: node }));
  node.held = [...new Set(owners.slice(...node.span))].map((cluster) => clusters[cluster]);
  if (node.cluster === null) {
    Object.assign(node, { kind: "branch", title: node.parent ? `branch ${letters(nBranches++)}` : "all cells" });
  } else if (node.parent?.cluster === node.cluster) {
    const title = `${clusters[node.cluster].title}, part ${letters(nParts[node.cluster]++).toLowerCase()}`;
    Object.assign(node, { kind: "part", title });
  } else {
    node.group = clusters[node.cluster];
    node.group.parts.push(node);
    node.group.cells += node.cells;
  }
});
for (const { parts, title } of clusters) {
  parts.forEach((node, i) => (node.title = parts.length > 1 ? `${title}, piece ${i + 1} of ${parts.length}` : title));
}

export const groups = [...new Set(nodes.map((node) => node.group))];
export const leafSizes = [];
for (const { children, span, cells } of nodes) if (!children.length) leafSizes[span[0]] = cells;

// Beyond so many clusters, the page shows one branch at a time.
export const isAtlas = clusters.length > 30;

export const holds = (group, leaf) => group.parts.some(({ span }) => span[0] <= leaf && leaf < span[1]);
export const leavesOf = (group) => [...owners.keys()].filter((leaf) => holds(group, leaf));
export const mainNode = (group) => group.parts.reduce((a, b) => (a.cells >= b.cells ? a : b));

// A branch itself, and for a cluster or a part the branch that holds its closest relatives.
export function family(group) {
  const most = Math.min(12, clusters.length / 2);
  let node = mainNode(group);
  while (group.kind !== "branch" && node.parent && (node.held.length < 2 || node.parent.held.length <= most)) node = node.parent;
  return node;
}
