// The search for a gene or a cluster, and what it says of one that the page cannot show.
import { choice, choose, on } from "./choice.js";
import { data, shareText } from "./data.js";
import { $, gathered, largest, link, listed, make, table } from "./dom.js";
import { colourByGene } from "./embedding.js";
import { geneSuggestions, genesMeant, levelTitle } from "./genes.js";
import { chosenAs, fullTitle, grouping, suggestion } from "./grouping.js";
import { nameOf } from "./names.js";
import { cellsIn, nodes } from "./tree.js";

const N_HIGHEST = 5;
const LEAST_PART = 30; // cells

function absenceText({ name, reason }) {
  const { minCells, isExact } = data.genes;
  const cells = isExact ? "these cells" : "the cells that were sampled";
  return {
    noRoom: `${name} is detected, but is not in this page, which has room only for the genes that vary most.`,
    undetected: `${name} is in the data, but was not detected${minCells > 1 ? ` in ${minCells} or more of` : " in"} ${cells}.`,
  }[reason];
}

function levelTable(gene, heading, rows) {
  const level = (value) => (data.genes.isExact ? "" : "≈") + (value > 0 && value < 0.005 ? "<0.01" : value.toFixed(2));
  return table([heading, "level", data.genes.hasShares ? "cells with it" : ""], rows.map(([label, atoms]) => [label, level(gene.level(atoms)), shareText(gene.share(atoms))]));
}

function bySample(gene) {
  const column = data.columns.find(({ title }) => title === data.atoms.side);
  const sides = [...gathered(choice.group.atoms.filter(({ mark }) => !mark), ({ side }) => side)].sort(([a], [b]) => a - b);
  if (!column || !sides.length) return [];
  return [make("h4", {}, `In ${fullTitle(choice.group)}`), levelTable(gene, column.title, sides.map(([side, atoms]) => [column.names[side], atoms]))];
}

// A type that spans clusters, as across tissues, may have the gene in one of them alone.
function highestPart(gene, group) {
  const whole = { title: group.title, atoms: group.atoms, level: gene.level(group.atoms), target: chosenAs(group) };
  const partIn = ([cluster, atoms]) => ({ title: `${group.title} in ${cluster.title}`, atoms, level: gene.level(atoms), target: cluster });
  const parts = [...gathered(group.atoms, ({ cluster }) => cluster)].map(partIn).filter(({ atoms }) => cellsIn(atoms) >= LEAST_PART);
  const [best] = parts.sort((a, b) => b.level - a.level);
  return best && best.level - gene.low > 1.5 * (whole.level - gene.low) ? best : whole;
}

function highestIn(gene) {
  const best = grouping.groups.map((group) => highestPart(gene, group)).filter(({ level }) => level > gene.low).sort((a, b) => b.level - a.level);
  const rows = best.slice(0, N_HIGHEST).map(({ title, atoms, target }) => [link(title, () => choose(target)), atoms]);
  return [make("h4", {}, `${gene.name} is highest in`), levelTable(gene, grouping.noun, rows), ...bySample(gene), make("small", {}, `The level is the ${levelTitle}.`)];
}

// A current group is also found by the types that were suggested for it, and by their broader ones.
function groupsMeant(text) {
  const wanted = text.toLowerCase();
  const has = (own) => wanted.length > 1 && /\D/.test(wanted) && own.toLowerCase().includes(wanted.replace(/(?<=\w{3})s$/, ""));
  const words = ({ title, atoms }) => [title, ...largest(atoms, 1).flatMap((atom) => (atom.type ? [suggestion(atom), ...atom.type.lineage] : []))];
  const current = largest(grouping.groups.filter((group) => words(group).some((own) => !own.startsWith("cluster ") && has(own)))).map(chosenAs);
  const isMeant = (group) => [group.title, group.label].some((own) => own?.toLowerCase() === wanted) || (group.kind === "branch" && has(nameOf(group)));
  return [...new Set([...nodes.map(({ group }) => group).filter(isMeant), ...current])].slice(0, 20);
}

// Returns the gene that it shows, if any.
function showFound(text) {
  const [meant, named] = text ? [genesMeant(text), groupsMeant(text)] : [[], []];
  const [gene, like] = [meant.find((own) => !own.reason), text ? geneSuggestions(text, 20) : []];
  const lines = [];
  if (meant.length && meant[0].name.toUpperCase() !== text.toUpperCase()) {
    const others = meant.filter((own) => own !== gene && !own.reason).flatMap(({ name }) => [" ", link(`Show ${name}.`, () => search(name))]);
    lines.push(make("p", {}, `${text} stands for ${listed(meant.map((own) => own.name))}.`, ...others));
  }
  lines.push(...(gene ? highestIn(gene) : meant.map((own) => make("p", {}, absenceText(own)))));
  lines.push(...named.map((group) => make("p", {}, link(`Go to ${fullTitle(group)}`, () => choose(group)))));
  if (text && !lines.length) {
    const advice = like.length ? `Did you mean ${listed(like, 4)}?` : "It may go by another symbol, or have been left out of the analysis.";
    lines.push(make("p", {}, `This page has no gene called “${text}”. ${advice}`));
  }
  $("suggestions").replaceChildren(...like.map((value) => make("option", { value })));
  $("found").replaceChildren(...lines);
  return gene;
}

export function search(text) {
  if ($("gene").value !== text) $("gene").value = text;
  colourByGene(showFound(text.trim()));
}

export function startSearch() {
  $("gene").oninput = ({ target }) => search(target.value);
  for (const event of ["grouping", "choice"]) on(event, () => showFound($("gene").value.trim()));
}
