// Starts each part of the page.
import { startChosen } from "./chosen.js";
import { startConditions } from "./conditions.js";
import { startDraft } from "./draft.js";
import { startEmbedding } from "./embedding.js";
import { startFigures } from "./figures.js";
import { startGallery } from "./gallery.js";
import { startGrouping } from "./grouping.js";
import { startNamesFile } from "./names_file.js";
import { startSearch } from "./search.js";
import { startTables } from "./tables.js";
import { startTree } from "./tree_view.js";
import { startVerdict } from "./verdict.js";

startDraft(); // first, so that the others start with its names
startGrouping();
startNamesFile();
startVerdict();
startTables();
startTree();
startEmbedding();
startSearch();
startChosen();
startConditions();
startFigures();
startGallery();
document.body.dataset.ready = "";
