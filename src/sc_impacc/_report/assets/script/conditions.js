// What changed between conditions: in abundance, and in the genes of a chosen group or branch.
import { on } from "./choice.js";
import { samplePlot, volcanoPlot } from "./condition_plots.js";
import { data } from "./data.js";
import { $, afterPause, count, link, listed, make, partsOf, plural, sum, table } from "./dom.js";
import { rounded } from "./drawing.js";
import { addFigures, redraw } from "./gallery.js";
import { atoms } from "./tree.js";

const N_BY_SAMPLE = 14;
const N_NAMED = 6; // genes, in a row of the summary
const { compared } = data;

const contrast = () => compared.contrasts[$("contrast").selectedIndex];
const arms = () => [0, $("contrast").selectedIndex + 1];
const fold = (change) => (2 ** change).toLocaleString("en", { minimumSignificantDigits: 2, maximumSignificantDigits: 2 });
const times = (change) => `${fold(change)}×`;
const qText = (q) => (q === null ? "" : q < 0.001 ? ", q < 0.001" : `, q = ${rounded(q)}`);

// The tests are of the groups as they were then. One that she has named since goes by both names.
function titleOf(name) {
  const typeThen = ({ cluster, type }) => (compared.hasNames && compared.nodes.includes(cluster.given) ? cluster.given : type?.name);
  const own = atoms.filter((atom) => !atom.mark && (compared.areTypes ? typeThen(atom) : compared.areClusters && atom.cluster.label) === name);
  const now = partsOf(own, ({ group }) => group).map(({ key }) => key);
  if (now.length === 1 && now[0].isHers && now[0].title !== name) return `${now[0].title} (tested as ${name})`;
  return /^\d+$/.test(name) ? `cluster ${name}` : name;
}

function abundanceRows() {
  const totals = compared.samples.map((_, sample) => sum(compared.nCells.map((own) => own[sample])));
  return compared.order.map((group) => {
    const test = compared.abundance.find((own) => own.group === compared.nodes[group] && own.contrast === contrast()) ?? {};
    const interval = test.low == null ? "" : ` (${fold(test.low)} to ${fold(test.high)})`;
    const remark = test.group ? times(test.log2_fold_change) + interval + qText(test.q_value) : "";
    return { ...test, name: titleOf(compared.nodes[group]), remark, values: compared.nCells[group].map((cells, sample) => cells / totals[sample]) };
  });
}

function genesOf(list) {
  return (list?.genes ?? []).map((gene, n) => ({
    name: compared.geneNames[gene],
    change: list.changes[n],
    height: list.heights[n],
    q: list.logQ[n] === null ? null : 10 ** list.logQ[n],
    kind: !list.isClear[n] ? "unclear" : list.isAmbient[n] ? "perhaps ambient" : list.changes[n] > 0 ? "raised" : "lowered",
    isLevel: list.isLevel[n],
    values: list.values[n],
  }));
}

const listsNow = () => compared.lists.filter((list) => list.contrast === contrast());
const chosenList = () => listsNow().find(({ group }) => group === $("changed-in").value);
const soughtIn = (genes) => genes.find(({ name }) => name.toUpperCase() === $("changed-gene").value.trim().toUpperCase());
const changeTitle = () => `${titleOf($("changed-in").value)}: ${contrast()}`;

function drawnGenes(genes) {
  const usable = genes.filter(({ values, kind }) => values && kind !== "perhaps ambient").sort((a, b) => b.isLevel - a.isLevel);
  const best = (isRaised) => usable.filter(({ change }) => change > 0 === isRaised).slice(0, N_BY_SAMPLE / 2);
  return [...new Set([soughtIn(genes), ...best(true), ...best(false)])].filter(Boolean);
}

const [abundanceFigure, ...geneFigures] = addFigures(compared ? {
  abundance: () => samplePlot(`Abundance: ${contrast()}`, abundanceRows(), arms(),
    { place: Math.sqrt, text: (share) => `${(100 * share).toFixed(1)}%`, label: "share of the sample's cells", ticks: [0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 1] }),
  volcano: () => {
    const genes = genesOf(chosenList());
    return volcanoPlot(changeTitle(), genes, drawnGenes(genes), genes[0]?.q === null ? "log2 counts per million" : "−log10 p", (name) => showGenes($("changed-in").value, name));
  },
  "by-sample": () => {
    const row = ({ name, values, change, q, kind }) => ({ name, values: values ?? [], remark: times(change) + qText(q), isClear: kind !== "unclear" });
    return samplePlot(changeTitle(), drawnGenes(genesOf(chosenList())).map(row), arms(), { label: "log2 counts per million" });
  },
} : {});

function showGenes(group, gene) {
  $("changed-in").value = group;
  $("changed-gene").value = gene;
  const [list, genes] = [chosenList(), genesOf(chosenList())];
  const held = (compared.members[compared.nodes.indexOf(group)] ?? []).map((member) => titleOf(compared.nodes[member]));
  const sought = soughtIn(genes);
  const said = [
    held.length > 1 && `This branch holds ${listed(held, 12)}.`,
    list ? `${plural(list.nTested, "gene")} had enough counts.` : "No group had enough cells and counts.",
    genes.length < list?.nTested && `The page has room for ${count(genes.length)} of them.`,
    gene.trim() && !sought && `“${gene.trim()}” is not among those.`,
    sought && !sought.values && `The page has no room for the samples of ${sought.name}.`,
    sought?.kind === "perhaps ambient" && `${sought.name} may be ambient here.`,
  ];
  $("changed-text").textContent = said.filter(Boolean).join(" ");
  redraw(geneFigures);
}

function summaryTable() {
  const rows = listsNow().map((list) => ({ group: list.group, genes: genesOf(list).filter(({ isLevel }) => isLevel) })).filter(({ genes }) => genes.length);
  const isAll = ({ group }) => group === compared.nodes.at(-1);
  rows.sort((a, b) => isAll(b) - isAll(a) || b.genes.length - a.genes.length);
  const go = (group, gene) => () => { showGenes(group, gene); $("changed-in").scrollIntoView(); };
  const cell = (group, genes) => make("span", {}, make("b", {}, `${count(genes.length)} `), ...genes.slice(0, N_NAMED).flatMap(({ name }) => [make("i", {}, link(name, go(group, name))), " "]));
  const row = ({ group, genes }) => [link(titleOf(group), go(group, "")), ...["raised", "lowered"].map((kind) => cell(group, genes.filter((gene) => gene.kind === kind)))];
  const isTested = listsNow().some(({ logQ }) => logQ[0] !== null);
  return rows.length ? table(["in", "raised", "lowered"], rows.map(row)) : isTested ? "No gene changed clearly." : "No gene could be tested.";
}

function showComparison() {
  const rows = abundanceRows();
  const said = rows.filter(({ isClear }) => isClear).map(({ name, log2_fold_change: change }) => `${name} (${times(change)})`);
  const none = rows.some(({ q_value: q }) => q != null) ? "No group's abundance changed clearly." : "Abundance could not be tested.";
  $("abundance-text").textContent = said.length ? `Clearly changed: ${listed(said, 12)}.` : none;
  redraw([abundanceFigure]);
  $("levels").replaceChildren(summaryTable());
  const [before, groups] = [$("changed-in").value, listsNow().map(({ group }) => group).reverse()];
  $("changed-in").replaceChildren(...groups.map((value) => make("option", { value }, titleOf(value))));
  showGenes(groups.includes(before) ? before : groups[0] ?? "", $("changed-gene").value);
}

export function startConditions() {
  if (!compared) return;
  $("contrast").onchange = showComparison;
  $("changed-in").onchange = $("changed-gene").oninput = () => showGenes($("changed-in").value, $("changed-gene").value);
  on("grouping", afterPause(showComparison));
  showComparison();
}
