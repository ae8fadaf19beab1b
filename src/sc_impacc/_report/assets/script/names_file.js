// Saving the names to a file, and loading one. `read_names` reads the same rows.
import { on } from "./choice.js";
import { csvFile, decoded, fieldsOf, unguarded } from "./csv.js";
import { data } from "./data.js";
import { $, download, plural, say, sum } from "./dom.js";
import { draft, keepDraft } from "./draft.js";
import { nameOf, nameable, rename } from "./names.js";
import { clusters, nodes, root } from "./tree.js";

const MOST_BYTES = 20e6;
const MOST_TITLE_LINES = 12;

// A branch that came with a name and has lost it gets a row with none. The pieces of a cluster share a row if they can.
function toSave() {
  const named = nameable.filter((node) => node.name || (node.given && node.kind === "branch"));
  return [...new Set(named.map((node) => (nameOf(node.group) ? node.group : node)))];
}

function saveNames() {
  const row = (group) => [group.parts.map((node) => node.number).join("+"), group.label ?? "", group.cells, data.identity, nameOf(group)];
  download(csvFile(["node", "cluster", "n_cells", "result", "name"], toSave().map(row)), "names.csv");
  keepDraft(toSave().flatMap(({ parts }) => parts), true);
  draft.isOnlyInPage = false;
}

function findHeader(lines) {
  for (const [start, line] of lines.slice(0, MOST_TITLE_LINES).entries()) {
    for (const delimiter of ",;\t") {
      const header = fieldsOf(line, delimiter)?.map((text) => text.toLowerCase().replace(/^(your|new)[ _]/, ""));
      if (header?.includes("name") && (header.includes("node") || header.includes("cluster"))) return { start, delimiter, header };
    }
  }
  throw new Error("It is not a file of names, which has the columns “name”, and “cluster” or “node”");
}

const wholeNumber = (text = "") => text.replace(/[.,]0{1,2}$/, "").replace(/[,.'\s]/g, "");

// The nodes that a row names. The file may be from an earlier page, with other clusters.
function nodesOfRow(row) {
  const [run, tree] = (row.result || data.identity).split("-");
  if (!data.identity.startsWith(`${run}-`)) throw new Error("was saved from the report of another result");
  const size = wholeNumber(row.n_cells);
  const fits = (parts) => parts.every(Boolean) && (!size || Number(size) === sum(parts.map((part) => part.cells)));
  const cluster = clusters.find(({ label }) => label === unguarded(row.cluster ?? ""));
  if (cluster && (size || !row.node) && fits([cluster])) return cluster.parts;
  const parts = (row.node ?? "").split("+").map((text) => /^\d+$/.test(wholeNumber(text)) && nodes[Number(wholeNumber(text))]);
  if (data.identity !== `${run}-${tree}` || !fits(parts)) throw new Error("names cells that are no group of this page");
  if (parts.includes(root) && root.group === root) throw new Error("names all the cells, which would leave one cluster");
  return parts;
}

function namesIn(text) {
  const lines = text.split(/\r\n|\r|\n/);
  const { start, delimiter, header } = findHeader(lines);
  const found = new Map();
  lines.forEach((line, number) => {
    if (number <= start) return;
    try {
      const fields = fieldsOf(line, delimiter);
      if (!fields) throw new Error("has an unclosed quote");
      if (fields.some((field, i) => field && i && !header[i])) throw new Error("has more fields than the heading");
      const row = Object.fromEntries(header.map((column, i) => [column, fields[i] ?? ""]));
      const name = unguarded(row.name);
      if (!name && !(row.result && !row.cluster)) return;
      for (const node of nodesOfRow(row)) {
        if ((found.get(node) ?? name) !== name) throw new Error(`gives ${node.title} a second name`);
        found.set(node, name);
      }
    } catch (error) {
      throw new Error(`Line ${number + 1} ${error.message}`);
    }
  });
  return found;
}

async function loadNames(file) {
  try {
    if (file.size > MOST_BYTES) throw new Error("It is too large to be a file of names");
    const found = namesIn(decoded(new Uint8Array(await file.arrayBuffer())));
    const nReplaced = [...found].filter(([node, name]) => node.name && node.name !== name).length;
    const undo = rename([...found]);
    const replaced = nReplaced ? ` They replace ${plural(nReplaced, "name")} that you had.` : "";
    say(`Loaded ${plural(found.size, "name")} from ${file.name}.${replaced}`, ["Undo", undo]);
  } catch (error) {
    say(`${file.name} was not loaded, and your names are as they were. ${error.message}.`);
  }
}

export function startNamesFile() {
  const enable = () => ($("save").disabled = !toSave().length);
  on("names", enable);
  enable();
  $("save").onclick = saveNames;
  $("load").onclick = () => $("file").click();
  $("file").onchange = async ({ target }) => {
    if (target.files.length) await loadNames(target.files[0]);
    target.value = ""; // or the same file could not be loaded again
  };
}
