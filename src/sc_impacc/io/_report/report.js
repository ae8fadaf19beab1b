// Names come from the data and from the reader, so they only ever reach the page as text.
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const { nodes, clusters, owners, genes } = data;
const FAINT = "#e4e7ea";
const RAMP = ["#d9dee3", "#fdd49e", "#fdbb84", "#fc8d59", "#ef6548", "#d7301f", "#990000"];
const MOST_LABELS = 60;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}
const count = (n) => n.toLocaleString("en");
const dot = (colour) => make("i", { className: "dot", style: `background: ${colour}` });
const shade = (share) => RAMP[Math.round(share * (RAMP.length - 1))];
const holds = (node, leaf) => node.span[0] <= leaf && leaf < node.span[1];

// A cluster is the nodes at the cut that it owns: one, unless distant ones were merged.
const groups = clusters.names.map((_, cluster) => ({ cluster, parts: [], cells: 0, name: "" }));
nodes.forEach((node, number) => {
  Object.assign(node, { number, parts: [node], group: node, name: "" });
  node.children = node.children.map((child) => Object.assign(nodes[child], { parent: node }));
  if (node.cluster !== null && node.parent?.cluster !== node.cluster) {
    node.group = groups[node.cluster];
    node.group.parts.push(node);
    node.group.cells += node.cells;
  }
  node.isOpen = node.cluster === null;
});
const isCluster = (group) => group.number === undefined;
const within = (group, leaf) => group.parts.some((part) => holds(part, leaf));
const named = () => [...groups, ...nodes].filter((group) => group.name);
const state = { chosen: nodes[0], levels: null, isSaved: true };

function title(group) {
  if (isCluster(group)) return clusters.names[group.cluster];
  if (!group.parent) return "all cells";
  return group.cluster === null ? `branch ${group.number}` : `part of ${clusters.names[group.cluster]}`;
}

const view = [...(await Bokeh.embed.embed_item(data.chart))][0];
const [cellSource, labelSource] = ["cells", "labels"].map((name) => view.model.document.get_model_by_name(name));

// For each cell its text and colour.
function painted(mode) {
  const byLeaf = (paint) => { const each = owners.map(paint); return data.leaves.map((leaf) => each[leaf]); };
  const byColumn = ({ names, colours, codes }) => codes.map((code) => [names[code], colours[code]]);
  const byCluster = (cluster) => [clusters.names[cluster], clusters.colours[cluster]];
  if (mode === "cluster") return byLeaf(byCluster);
  if (mode === "confidence") return data.confidence.map((c) => [`confidence ${c / 100}`, shade(1 - c / 100)]);
  if (mode === "gene") return byLeaf((c, leaf) => [clusters.names[c], shade(state.levels[leaf] / genes.steps)]);
  if (mode !== "name") return byColumn(data.columns[mode]);
  const given = named().sort((a, b) => a.cells - b.cells);
  const typed = byLeaf((_, leaf) => given.find((group) => within(group, leaf))?.name);
  const colours = new Map(given.map((group, i) => [group.name, `hsl(${(i * 137) % 360} 70% 42%)`]));
  const rest = data.typeColumn === null ? byLeaf(byCluster) : byColumn(data.columns[data.typeColumn]);
  return typed.map((name, cell) => (name ? [name, colours.get(name)] : rest[cell]));
}

function drawLegend(mode, paint, lit) {
  const ends = { confidence: ["sure", "unsure"], gene: ["low", "high: the mean of each finest group"] }[mode];
  const members = new Map();
  for (const cell of ends ? [] : lit) {
    if (!members.has(paint[cell][0])) members.set(paint[cell][0], []);
    members.get(paint[cell][0]).push(cell);
  }
  const largest = [...members].sort((a, b) => b[1].length - a[1].length);
  const median = (axis, cells) => cells.map((c) => axis[c]).sort((a, b) => a - b)[cells.length >> 1];
  const labels = { x: [], y: [], text: [] };
  for (const [text, cells] of ["cluster", "name"].includes(mode) ? largest.slice(0, MOST_LABELS) : []) {
    const [x, y] = [median(data.x, cells), median(data.y, cells)];
    const hides = (other, i) => Math.abs(labels.y[i] - y) < 150 && Math.abs(labels.x[i] - x) < 40 * (text + other).length;
    if (!labels.text.some(hides)) Object.entries({ x, y, text }).forEach(([key, value]) => labels[key].push(value));
  }
  labelSource.data = labels;
  const ramp = make("span", { className: "ramp", style: `background: linear-gradient(to right, ${RAMP})` });
  const entries = largest.map(([text, cells]) => make("span", {}, dot(paint[cells[0]][1]), text));
  $("legend").replaceChildren(...(ends ? [make("span", {}, ends[0]), ramp, ends[1]] : entries));
}

function drawCells() {
  const mode = $("colour").value;
  const paint = painted(mode);
  const isLit = owners.map((_, leaf) => mode === "gene" || within(state.chosen, leaf));
  const cells = data.leaves.map((_, cell) => cell);
  const lit = cells.filter((cell) => isLit[data.leaves[cell]]);
  // What matters is drawn last. Samples are shuffled, or the last would hide the others.
  const rank = { gene: (c) => state.levels[data.leaves[c]], confidence: (c) => -data.confidence[c] }[mode] ?? ((c) => (c * 0.618034) % 1);
  const order = [...cells.filter((cell) => !isLit[data.leaves[cell]]), ...lit.sort((a, b) => rank(a) - rank(b))];
  cellSource.data = {
    x: order.map((cell) => data.x[cell]),
    y: order.map((cell) => data.y[cell]),
    text: order.map((cell) => paint[cell][0]),
    colour: order.map((cell) => (isLit[data.leaves[cell]] ? paint[cell][1] : FAINT)),
  };
  drawLegend(mode, paint, lit);
  $("lit").textContent = lit.length < cells.length ? `${count(lit.length)} cells are lit.` : "";
}

function branch(node) {
  const { group } = node;
  const flip = () => { node.isOpen = !node.isOpen; drawTree(); };
  const toggle = make("button", { className: "toggle", onclick: flip, disabled: !node.children.length, ariaLabel: "fold or unfold", ariaExpanded: node.isOpen },
    node.children.length ? (node.isOpen ? "▾" : "▸") : "");
  const text = [title(group), group.name].filter(Boolean).join(": ");
  const top = (node.sibling ?? []).slice(0, 2).map(([gene]) => gene).join(" ");
  const label = make("button", { className: "node", onclick: () => choose(group), ariaCurrent: group === state.chosen },
    ...(isCluster(group) ? [dot(clusters.colours[group.cluster]), make("b", {}, text)] : [text]),
    make("small", {}, `(${count(node.cells)})`), make("small", { className: "genes" }, top));
  label.dataset.node = node.number;
  return make("div", { className: node.parent ? "branch" : "" }, toggle, label, ...(node.isOpen ? node.children.map(branch) : []));
}
const drawTree = () => $("tree").replaceChildren(branch(nodes[0]));

function table(heading, header, rows) {
  const cells = (tag, row) => make("tr", {}, ...row.map((value, i) => make(tag, { className: i ? "number" : "" }, value)));
  const body = rows.length ? make("table", {}, cells("th", header), ...rows.map((row) => cells("td", row))) : "None.";
  return make("div", {}, make("h4", {}, heading), body);
}

function choose(group) {
  state.chosen = group;
  const node = group.parts.reduce((a, b) => (a.cells >= b.cells ? a : b));
  for (let above = node.parent; above; above = above.parent) above.isOpen = true;
  const percent = (rate) => (rate === null ? "" : `${rate}%`);
  const markers = (heading, rows) => table(heading, ["gene", "here", "there"],
    rows.map(([gene, ...rates]) => [make("button", { onclick: () => search(($("gene").value = gene)) }, gene), ...rates.map(percent)]));
  const sibling = node.parent?.children.find((child) => child !== node);
  $("chosen").textContent = `${isCluster(group) ? "Cluster " : ""}${title(group)}, ${count(group.cells)} cells`;
  $("markers").replaceChildren(...(sibling
    ? [group.parts.length > 1 ? "The genes are those of its largest part." : "", markers(`Against its sibling, ${title(sibling.group)}`, node.sibling), markers("Against all others", node.others)]
    : ["Choose a node of the tree to see its markers, and the share of cells that have each."]));
  $("name").value = group.name;
  if ($("colour").value === "gene") search(($("gene").value = ""));
  drawTree();
  drawCells();
}

const geneNumbers = new Map(genes.names.map((name, number) => [name.toUpperCase(), number]).reverse());
let geneValues;
async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function search(text) {
  const wanted = text.trim().toUpperCase();
  const number = geneNumbers.get(wanted);
  const like = wanted ? genes.names.filter((name) => name.toUpperCase().startsWith(wanted)) : [];
  $("suggestions").replaceChildren(...like.slice(0, 20).map((value) => make("option", { value })));
  if (number === undefined) {
    $("found").textContent = wanted && !like.length ? `No gene “${text.trim()}” is among those that these cells express.` : "";
    if ($("colour").value === "gene") { $("colour").value = "cluster"; drawCells(); }
    return;
  }
  const width = owners.length + groups.length;
  const values = (await (geneValues ??= unpacked(genes.values))).subarray(number * width, (number + 1) * width);
  if ($("gene").value !== text) return;
  state.levels = values;
  const sums = groups.map(() => 0);
  for (const { children, cluster, cells, span } of nodes) if (!children.length) sums[cluster] += cells * values[span[0]];
  const level = (group) => sums[group.cluster] / group.cells;
  const best = groups.filter(level).sort((a, b) => level(b) - level(a)).slice(0, 5);
  const row = (group) => [make("button", { onclick: () => choose(group) }, group.name || title(group)), genes.hasRates ? `${values[owners.length + group.cluster]}%` : ""];
  $("found").replaceChildren(table(`${genes.names[number]} is highest in`, ["cluster", "cells with it"], best.map(row)));
  $("colour").value = "gene";
  drawCells();
}

function rename(group, text) {
  group.name = text.trim();
  state.isSaved = $("save").disabled = !named().length;
  const row = isCluster(group) && document.querySelector(`[data-cluster="${group.cluster}"] input`);
  for (const input of [row, group === state.chosen && $("name")]) if (input && input.value !== text) input.value = text;
  drawTree();
  if ($("colour").value === "name") drawCells();
}

function save() {
  // The apostrophe keeps a spreadsheet from running a name, and is taken off when it is read.
  const field = (value) => `"${String(value).replace(/^[-=+@']/, "'$&").replaceAll('"', '""')}"`;
  const row = (group) => [group.parts.length > 1 ? "" : group.parts[0].number, isCluster(group) ? title(group) : "", group.cells, data.identity, group.name];
  const lines = ["node,cluster,n_cells,result,name", ...named().map((group) => row(group).map(field).join(","))];
  const file = new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" });
  make("a", { href: URL.createObjectURL(file), download: "names.csv" }).click();
  state.isSaved = true;
}

function sortBy(heading) {
  const body = $("clusters").tBodies[0];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const compare = (a, b) => (a.dataset.value ? a.dataset.value - b.dataset.value
    : !a.textContent - !b.textContent || a.textContent.localeCompare(b.textContent, "en", { numeric: true }));
  body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[heading.cellIndex], b.cells[heading.cellIndex])));
}

for (const button of document.querySelectorAll("#clusters th button")) button.onclick = () => sortBy(button.parentElement);
for (const row of $("clusters").tBodies[0].rows) {
  const group = groups[row.dataset.cluster];
  row.oninput = ({ target }) => rename(group, target.value);
  row.onclick = ({ target }) => {
    if (target.tagName === "INPUT") return;
    choose(group);
    document.querySelector("#tree [aria-current=true]").scrollIntoView({ block: "nearest" });
    $("explore").scrollIntoView();
  };
}
const openWhere = (test) => { nodes.forEach((node) => (node.isOpen = test(node))); drawTree(); };
$("unfold").onclick = () => openWhere((node) => node.cluster === null);
$("fold").onclick = () => openWhere((node) => !node.parent);
$("colour").onchange = drawCells;
$("gene").oninput = ({ target }) => search(target.value);
$("name").oninput = ({ target }) => rename(state.chosen, target.value);
$("save").onclick = save;
addEventListener("beforeunload", (event) => state.isSaved || event.preventDefault());
choose(nodes[0].group);
document.body.dataset.ready = "";
