// The embedding as a picture for a slide, with its title, labels and legend.
import { data } from "./data.js";
import { clipped, colourBar, moved, savePicture, sheet, svg, swatches, textAt } from "./drawing.js";
import { cellLabels, entriesInView, paintCells, projection } from "./scatter.js";

const SLIDE = { width: 960, height: 540, top: 58, margin: 16 }; // saved at twice this size

// In as many rows as leave the cells over half the slide. A long legend is set smaller.
function slideLegend(entries) {
  const [height, widest] = [SLIDE.height - SLIDE.top - SLIDE.margin, 0.45 * SLIDE.width];
  const pairs = entries.map(({ entry }) => [entry.text, entry.colour]).sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  for (let scale = 1.1; ; scale *= 0.9) {
    const { element, width } = swatches(pairs, Math.floor(height / scale / 16));
    if (width * scale <= widest) return { element: svg("g", { transform: `scale(${scale})` }, element), width: width * scale };
  }
}

export function saveSlide(view, scene, caption) {
  const { width, height, top, margin } = SLIDE;
  const room = (legendWidth) => projection(view, width - legendWidth - 3 * margin, height - top - margin);
  const { scale, hasLabels, title } = scene.painted;
  const legend = scale ? { element: colourBar(scale), width: 170 } : slideLegend(entriesInView(room(0), scene));
  const place = room(legend.width);
  const picture = sheet(width, height,
    textAt(margin, 22, clipped(`${data.title}: ${data.basis} by ${title}`, 90), { "font-size": 18, "font-weight": "bold" }),
    textAt(margin, 43, clipped(caption, 160)),
    moved(margin, top, hasLabels ? cellLabels(place, entriesInView(place, scene), 12) : []),
    moved(width - margin - legend.width, top, legend.element));
  return savePicture(picture, "cells", (context) => {
    context.save();
    context.translate(margin, top);
    paintCells(context, place, scene);
    context.restore();
  });
}
