// The search for a gene or a cluster, and what it says of one that the page cannot show.
import { choose, on } from "./choice.js";
import { data, shareText } from "./data.js";
import { $, link, listed, make, table } from "./dom.js";
import { colourByGene } from "./embedding.js";
import { geneSuggestions, genesLoaded, genesMeant, levelTitle } from "./genes.js";
import { clusters, groups } from "./groups.js";
import { fullTitle } from "./names.js";

const N_HIGHEST = 5;

function absenceText({ name, reason }) {
  const { minCells, isExact } = data.genes;
  const cells = isExact ? "these cells" : "the cells that were sampled";
  return {
    noRoom: `${name} is detected, but is not in this page, which has room only for the genes that vary most.`,
    undetected: `${name} is in the data, but was not detected${minCells > 1 ? ` in ${minCells} or more of` : " in"} ${cells}.`,
  }[reason];
}

function highestIn(gene) {
  const best = clusters.filter((cluster) => gene.inCluster(cluster) > gene.low).sort((a, b) => gene.inCluster(b) - gene.inCluster(a));
  const level = (value) => (data.genes.isExact ? "" : "≈") + (value > 0 && value < 0.005 ? "<0.01" : value.toFixed(2));
  const row = (cluster) => [link(fullTitle(cluster), () => choose(cluster)), level(gene.inCluster(cluster)), shareText(gene.shareCode(cluster))];
  return [
    make("h4", {}, `${gene.name} is highest in`),
    table(["cluster", "level", data.genes.hasShares ? "cells with it" : ""], best.slice(0, N_HIGHEST).map(row)),
    make("small", {}, `The level is the cluster's ${levelTitle}.`),
  ];
}

function groupsMeant(text) {
  const wanted = text.toLowerCase();
  const isMeant = ({ title, label, name }) => [title, label].some((own) => own?.toLowerCase() === wanted)
    || (wanted.length > 1 && [name, label].some((own) => own && /\D/.test(own) && own.toLowerCase().includes(wanted)));
  return groups.filter(isMeant).slice(0, 20);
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

export async function search(text) {
  if ($("gene").value !== text) $("gene").value = text;
  await genesLoaded;
  const gene = showFound($("gene").value.trim());
  if (gene) colourByGene(gene);
}

export function startSearch() {
  $("gene").oninput = ({ target }) => search(target.value);
  on("names", () => genesLoaded.then(() => showFound($("gene").value.trim())));
}
