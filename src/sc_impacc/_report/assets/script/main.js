// Starts each part of the page.
import { startChosen } from "./chosen.js";
import { startClusterTable } from "./cluster_table.js";
import { startDraft } from "./draft.js";
import { startEmbedding } from "./embedding.js";
import { startFigures } from "./figures.js";
import { startNamesFile } from "./names_file.js";
import { startSearch } from "./search.js";
import { startTree } from "./tree_view.js";

startDraft(); // first, so that the others start with its names
startNamesFile();
startClusterTable();
startTree();
startEmbedding();
startSearch();
startChosen();
await startFigures();
document.body.dataset.ready = "";
