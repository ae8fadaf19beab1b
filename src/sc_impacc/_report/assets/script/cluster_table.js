// The tables at the top: sorting them, and typing names and choosing clusters in the first.
import { choice, choose, on } from "./choice.js";
import { $ } from "./dom.js";
import { clusters } from "./groups.js";
import { effects, rename } from "./names.js";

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
  if (input.value.trim().replace(/\s+/g, " ") !== name) input.value = name;
}

export function startClusterTable() {
  const rows = [...$("clusters").tBodies[0].rows].map((row) => [row, clusters[row.dataset.cluster]]);
  for (const button of document.querySelectorAll(".sortable th button")) button.onclick = () => sortBy(button.parentElement);
  for (const [row, cluster] of rows) {
    row.oninput = ({ target }) => rename([[cluster, target.value]]);
    row.onclick = ({ target }) => {
      if (target.closest("td.name")) return;
      choose(cluster);
      $("explore").scrollIntoView();
      $("chosen").focus({ preventScroll: true });
    };
  }
  const showNames = () => {
    const effectOf = effects();
    for (const [row, cluster] of rows) {
      showName(row.querySelector("input"), cluster.name);
      row.querySelector(".printed").textContent = cluster.name;
      row.querySelector(".effect").textContent = effectOf(cluster);
    }
  };
  showNames();
  on("names", showNames);
  addEventListener("pageshow", showNames); // a browser may refill the boxes by their position
  on("choice", () => rows.forEach(([row, cluster]) => row.setAttribute("aria-current", cluster === choice.group)));
}
