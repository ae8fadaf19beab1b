// The tables of types and of clusters: their rows, sorting them, and naming and choosing in them.
import { choice, choose, on } from "./choice.js";
import { shareText } from "./data.js";
import { $, count, dot, make } from "./dom.js";
import { geneNamed, markersOf } from "./genes.js";
import { chosenAs, grouping, makeUp, mostly, suggestion } from "./grouping.js";
import { effects, giveName, nameOf, tidied } from "./names.js";
import { clusters } from "./tree.js";
import { flagsOf } from "./verdict.js";

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = (a, b) => (a.dataset.value ? a.dataset.value - b.dataset.value
    : !a.textContent - !b.textContent || a.textContent.localeCompare(b.textContent, "en", { numeric: true }));
  body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[heading.cellIndex], b.cells[heading.cellIndex])));
}

// A box that she is typing in keeps its spaces.
export function showName(input, name) {
  if (tidied(input.value) !== name) input.value = name;
}

export function showChoice(group) {
  choose(group);
  $("explore").scrollIntoView();
  $("chosen").focus({ preventScroll: true });
}

const lines = (texts) => texts.map((text) => make("div", {}, text));
const small = (text) => make("small", { className: "line" }, text);

function showNameIn(row, group, effectOf) {
  showName(row.querySelector("input"), nameOf(group));
  row.querySelector(".printed").textContent = nameOf(group);
  row.querySelector(".effect").textContent = effectOf(group);
}

// Rows are kept by their first atom, so that the keyboard keeps its place when a name changes.
const typeRows = new Map();
function typeRow(atom) {
  if (typeRows.has(atom)) return typeRows.get(atom);
  const row = make("tr", {}, ...["label", "name", "flags", "number", "", "genes", "", "number", ""].map((className) => make("td", { className })));
  row.cells[0].append(make("button", {}), small(""));
  row.cells[1].append(make("input", { autocomplete: "off" }), make("span", { className: "printed" }), make("small", { className: "effect" }));
  row.onchange = ({ target }) => giveName(atom.group, target.value);
  row.onclick = ({ target }) => target.closest("td.name") || showChoice(chosenAs(atom.group));
  return typeRows.set(atom, row).get(atom);
}

function fillTypeRow(row, group, measure) {
  const { title, atoms, theType: type } = group;
  const [label, name, flags, cells, where, markers, namedBy, fit, runnerUp] = row.cells;
  const suggested = makeUp(atoms, suggestion).join(", ");
  label.firstChild.replaceChildren(dot(group.colour), title);
  label.lastChild.textContent = suggested === title ? "" : suggested;
  Object.assign(name.firstChild, { disabled: !group.parts.length, ariaLabel: `Your name for ${title}` });
  flags.textContent = flagsOf(group);
  cells.textContent = count((cells.dataset.value = group.cells));
  where.textContent = makeUp(atoms, ({ cluster }) => cluster.label).join(", ");
  markers.textContent = markersOf(group).join(" ");
  const deciding = (type?.deciding_genes ?? []).map(geneNamed).filter(Boolean);
  namedBy.replaceChildren(type?.changed_arms ? `Their chromosomes: ${type.changed_arms}` : "",
    ...deciding.flatMap((gene) => [make("span", { className: "whole" }, make("i", {}, gene.name), " ", make("small", {}, shareText(gene.share(atoms)))), " "]));
  fit.textContent = type?.[measure]?.toFixed(2) ?? "";
  fit.dataset.value = type?.[measure] ?? -1;
  runnerUp.textContent = type?.resembles ? `resembles ${type.resembles}` : type?.runner_up ? `${type.runner_up} (${type.runner_up_score?.toFixed(2) ?? "?"})` : "";
}

function showTypes(body, effectOf) {
  const groups = grouping.groups.filter(({ mark }) => !mark);
  const rows = groups.map(({ atoms }) => typeRow(atoms[0]));
  for (const row of [...body.rows]) if (!rows.includes(row)) row.remove();
  rows.forEach((row, n) => {
    if (!row.isConnected) n ? rows[n - 1].after(row) : body.prepend(row);
    fillTypeRow(row, groups[n], body.dataset.measure);
    showNameIn(row, groups[n], effectOf);
  });
}

function showHeld(cell, { atoms }) {
  const [main, parts] = [mostly(atoms), makeUp(atoms, ({ group }) => group.title)];
  const isBroader = main && parts.length > 1 && !parts[0].startsWith(`${main.name} (`);
  cell.replaceChildren(...(isBroader ? [make("b", {}, `mostly ${main.name}`)] : []), ...lines(parts));
}

export function startTables() {
  const rows = [...$("clusters").tBodies[0].rows].map((row) => [row, clusters[row.dataset.cluster]]);
  for (const button of document.querySelectorAll(".sortable th button")) button.onclick = () => sortBy(button.parentElement);
  for (const [row, cluster] of rows) {
    row.oninput = ({ target }) => giveName(cluster, target.value);
    row.onclick = ({ target }) => target.closest("td.name") || showChoice(cluster);
  }
  const show = () => {
    const effectOf = effects();
    for (const [row, cluster] of rows) {
      showNameIn(row, cluster, effectOf);
      showHeld(row.querySelector(".types"), cluster);
    }
    const isDivided = ({ atoms }) => new Set(atoms.filter(({ mark }) => !mark).map(({ group }) => group)).size > 1;
    $("cluster-part").classList.toggle("plain", !$("names") && !clusters.some(isDivided));
    if ($("names")) showTypes($("names").tBodies[0], effectOf);
  };
  show();
  on("grouping", show);
  addEventListener("pageshow", show); // a browser may refill the boxes by their position
  on("choice", () => {
    for (const [row, cluster] of rows) row.setAttribute("aria-current", cluster === choice.group);
    for (const [atom, row] of typeRows) row.setAttribute("aria-current", atom.group === choice.group);
  });
}
