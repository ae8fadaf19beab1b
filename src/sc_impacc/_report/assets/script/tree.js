// The tree, with its clusters, branches and parts. Each of those has `parts`, the nodes that it
// consists of, and `atoms`, from which every number is summed. An atom is the cells of one leaf
// that are alike in type, mark and sample.
import { data } from "./data.js";
import { sum } from "./dom.js";

export const { nodes, owners } = data;
export const root = nodes[0];
export const atoms = data.atoms.rows.map((row, number) => ({ ...row, number, type: data.types[row.type], mark: data.atoms.marks[row.mark] }));
export const cellsIn = (some) => sum(some.map(({ cells }) => cells));

// A, B, ... Z, AA, ...: letters, so that no branch is taken for the cluster of that number.
const letters = (n) => (n < 26 ? "" : letters(Math.floor(n / 26) - 1)) + String.fromCharCode(65 + (n % 26));
const isWords = (label) => /\p{L}.*\p{L}.*\p{L}|\p{L}\p{L}/u.test(label) && !/^(branch|all cells)/i.test(label);

export const clusters = data.clusters.map((record, cluster) => ({
  ...record,
  kind: "cluster",
  cluster,
  title: isWords(record.label) ? record.label : `cluster ${record.label}`,
  atoms: atoms.filter(({ leaf }) => owners[leaf] === cluster),
  parts: [],
  cells: 0,
}));

const nParts = clusters.map(() => 0);
let nBranches = 0;
nodes.forEach((node, number) => {
  Object.assign(node, { number, parts: [node], group: node, depth: node.parent ? node.parent.depth + 1 : 0 });
  node.children = node.children.map((child) => Object.assign(nodes[child], { parent: node }));
  node.atoms = atoms.filter(({ leaf }) => node.span[0] <= leaf && leaf < node.span[1]);
  node.held = [...new Set(owners.slice(...node.span))].map((cluster) => clusters[cluster]);
  if (node.cluster === null) {
    Object.assign(node, { kind: "branch", title: node.parent ? `branch ${letters(nBranches++)}` : "all cells" });
  } else if (node.parent?.cluster === node.cluster) {
    const title = `${clusters[node.cluster].title}, part ${letters(nParts[node.cluster]++).toLowerCase()}`;
    Object.assign(node, { kind: "part", title });
  } else {
    node.group = clusters[node.cluster];
    node.given = node.group.given;
    node.group.parts.push(node);
    node.group.cells += node.cells;
  }
});
for (const { parts, title } of clusters) {
  parts.forEach((node, i) => (node.title = parts.length > 1 ? `${title}, piece ${i + 1} of ${parts.length}` : title));
}

for (const atom of atoms) atom.cluster = clusters[owners[atom.leaf]];

export const leaves = [];
for (const node of nodes) if (!node.children.length) leaves[node.span[0]] = node;

// Beyond so many clusters, the page shows one branch at a time.
export const isAtlas = clusters.length > 30;

export const mainNode = (group) => group.parts.reduce((a, b) => (a.cells >= b.cells ? a : b), group.parts[0] ?? leaves[group.atoms[0].leaf]);

// The fewest nodes, none above a cluster, that hold exactly this set of leaves.
export function nodesOf(chosen) {
  const isWhole = (node) => node.cluster !== null && (node.children.length ? node.children.every(isWhole) : chosen.has(node));
  const found = new Set();
  for (let node of chosen) {
    while (node.parent && isWhole(node.parent)) node = node.parent;
    found.add(node);
  }
  return [...found];
}

// A branch itself, and for any other group the branch that holds its closest relatives.
export function family(group) {
  const most = Math.min(12, clusters.length / 2);
  let node = mainNode(group);
  while (group.kind !== "branch" && node.parent && (node.held.length < 2 || node.parent.held.length <= most)) node = node.parent;
  return node;
}
