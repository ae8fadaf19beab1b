// Finding a gene by any of its names, and its level in any cells.
import { data, shareOf, unpacked } from "./data.js";
import { atoms } from "./tree.js";

const { genes } = data;
const byUpperCase = (names) => new Map(names.map((name, number) => [name.toUpperCase(), number]).reverse());
const geneNumbers = byUpperCase(genes.names);
const exactNumbers = new Map(genes.names.map((name, number) => [name, number]).reverse());
const absences = Object.entries(genes.absent).map(([reason, names]) => [reason, names, byUpperCase(names)]);
const aliases = new Map(Object.entries(genes.aliases));

const nMeasured = atoms.filter(({ mark }) => !mark).length;

const geneBytes = new Uint8Array(await (await unpacked("gene-values")).arrayBuffer());

// The top of the colour scale is at least a detected gene's usual value, so that a faint gene looks faint.
export function geneNamed(name) {
  const number = exactNumbers.get(name) ?? geneNumbers.get(name.toUpperCase());
  if (number === undefined) return null;
  const row = geneBytes.subarray(2 * nMeasured * number);
  const [low, high] = [genes.low[number], genes.high[number]];
  const mean = (some, valueOf) => {
    let [total, cells] = [0, 0];
    for (const atom of some) if (!atom.mark) [total, cells] = [total + atom.cells * valueOf(atom.number), cells + atom.cells];
    return total / (cells || 1);
  };
  return {
    name: genes.names[number],
    low,
    high: Math.max(high, low + genes.leastTop),
    level: (some) => low + ((high - low) * mean(some, (atom) => row[atom])) / genes.steps,
    share: (some) => mean(some, (atom) => shareOf(row[nMeasured + atom])),
  };
}

export const atomsBeside = ({ atoms: own }) => { const inside = new Set(own); return atoms.filter((atom) => !inside.has(atom)); };

// A type or a cluster comes with its markers. Any other group gets the best of its types', clusters' and nodes'.
export function markersOf(group) {
  const { theType, theCluster, parts, mark } = group;
  if (mark || theType?.markers.length || theCluster) return mark ? [] : (theType?.markers.length ? theType : theCluster).markers;
  const offered = [...group.atoms.flatMap(({ type, cluster }) => [...(type?.markers ?? []), ...cluster.markers]), ...parts.flatMap((node) => (node.others ?? []).map(([name]) => name))];
  const others = atomsBeside(group);
  const scored = [...new Set(offered)].map(geneNamed).filter(Boolean).map((gene) => {
    const [here, there] = [group.atoms, others].map((some) => gene.level(some) - gene.low);
    return [gene.name, here > there ? (here - there) ** 2 / here : 0];
  });
  return scored.filter(([, score]) => score).sort((a, b) => b[1] - a[1]).slice(0, 5).map(([name]) => name);
}

function absentGene(name) {
  const [reason, names, numbers] = absences.find(([, , own]) => own.has(name.toUpperCase())) ?? [];
  return reason && { name: names[numbers.get(name.toUpperCase())], reason };
}

// The genes that a text means: its own, or else those that go by that name. An absent one has a `reason`.
export function genesMeant(text) {
  const find = (name) => geneNamed(name) ?? absentGene(name);
  if (find(text)) return [find(text)];
  const upper = text.toUpperCase();
  return (aliases.get(upper) ?? aliases.get(upper.replace(/[-\s._]/g, "")) ?? []).map(find).filter(Boolean);
}

export function geneSuggestions(text, most) {
  const start = text.toUpperCase();
  return genes.names.filter((name) => name.toUpperCase().startsWith(start)).slice(0, most);
}

export const levelTitle = `mean level, ${genes.unit}`;
