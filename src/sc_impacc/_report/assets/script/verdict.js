// What the first lines of the page say of doubt, for the current grouping.
import { on } from "./choice.js";
import { $, largest, listed, make, partsOf, plural } from "./dom.js";
import { grouping } from "./grouping.js";
import { cellsIn, clusters } from "./tree.js";

// A name's own flags are gone once she has named the cells. Those of their cluster are not.
export function flagsOf({ theType, theCluster, isHers, atoms, cells, mark }) {
  if (mark || (theType && !isHers && theType.name !== "unknown" && grouping.noun === "type")) return theType?.flags ?? "";
  const [main] = partsOf(atoms, ({ cluster }) => cluster);
  const { flags, title } = main.key;
  return theCluster ? flags : flags && 2 * main.cells > cells ? `${title}: ${flags}` : "";
}

// Beside its subtypes, "T cell" holds only the T cells that are left.
const isRemainder = (title) => grouping.groups.some(({ theType }) => theType?.name !== title && theType?.lineage.includes(title));

function showDoubts() {
  const doubt = (href, text) => make("a", { className: "doubt", href }, ` ${text}`);
  const said = [];
  if (grouping.noun === "type") {
    const groups = grouping.groups.filter(({ mark }) => !mark);
    const [unknown, known] = [true, false].map((wanted) => groups.filter(({ isHers, atoms }) => (!isHers && atoms[0].type?.name === "unknown") === wanted));
    // Every subtype is close to another, so that alone is no reason for doubt.
    const doubtful = largest(known.filter((group) => flagsOf(group).split("; ").some((flag) => flag && !flag.includes("close to"))));
    said.push(" and ", make("b", {}, plural(known.length, "type")), ".");
    if (doubtful.length) said.push(doubt("#types", `Doubtful, with ${plural(cellsIn(doubtful), "cell")}: ${listed(doubtful.map(({ title }) => (isRemainder(title) ? `${title} of no clear subtype` : title)), 7)}.`));
    if (unknown.length) said.push(doubt("#types", `${plural(cellsIn(unknown), "cell")} ${cellsIn(unknown) > 1 ? "are" : "is"} of unknown type.`));
  } else {
    said.push(".");
  }
  const flagged = clusters.filter(({ flags }) => flags);
  if (flagged.length) said.push(doubt("#cluster-part", `Flagged: ${listed(flagged.map(({ title }) => title))}.`));
  else if (!said.some(({ href }) => href) && !document.querySelector(".lead .doubt:not(#doubts *)")) said.push(" None of them is flagged.");
  $("doubts").replaceChildren(...said);
}

export function startVerdict() {
  on("grouping", showDoubts);
  showDoubts();
}
