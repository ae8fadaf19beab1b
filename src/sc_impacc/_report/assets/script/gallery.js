// Putting a figure in its place: on the page, at full size, on paper, or in a file.
import { $ } from "./dom.js";
import { keepLabelsInSight, savePicture } from "./drawing.js";

const drawers = new Map();
const drawn = (id, size) => [drawers.get(id)?.(size) ?? $(id).querySelector("img").cloneNode()].flat();

export function redraw(ids, size = "page") {
  for (const id of ids) $(id)?.firstElementChild.replaceChildren(...drawn(id, size));
}

// Each function draws the figure of that id, for the size "page", "full" or "print". Returns their ids.
export function addFigures(figures) {
  for (const [id, draw] of Object.entries(figures)) drawers.set(id, draw);
  return Object.keys(figures);
}

export function startGallery() {
  for (const { id, firstElementChild: drawing, lastElementChild: caption } of document.querySelectorAll("figure")) {
    const saver = (size) => () => savePicture(drawn(id, size)[0], id);
    caption.querySelector(".keep").onclick = saver("page");
    caption.querySelector(".enlarge").onclick = () => {
      $("full-figure").replaceChildren(...drawn(id, "full"));
      $("keep-full").onclick = saver("full");
      $("full").showModal();
    };
    drawing.onscroll = keepLabelsInSight;
  }
  $("full-figure").onscroll = keepLabelsInSight;
  addEventListener("beforeprint", () => {
    for (const part of document.querySelectorAll("#verdict details")) part.open = true;
    redraw(drawers.keys(), "print");
  });
  addEventListener("afterprint", () => redraw(drawers.keys()));
}
