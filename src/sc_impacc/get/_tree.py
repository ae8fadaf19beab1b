"""`tree`: how the clusters join, and how they would divide."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._assessment.nodes import Nodes
from .._options import check_count
from .._result import StoredResult


def tree(
    adata: AnnData, *, n_genes: int = 5, gene_symbols: str | None = None, key: str = "impacc"
) -> pd.DataFrame:
    """The tree of the clusters, from all cells down to the leaves below the cut.

    Parameters
    ----------
    n_genes
        The most genes for either side of a split.
    gene_symbols
        The column of `var` that holds their names.

    Returns
    -------
    A row for each `node`. The root is 0, and the others follow in the order of their splits.

    `parent`, `left`, `right`
        Nodes, or -1. The left child is the larger.
    `n_cells`
        The node's size.
    `level`, `cluster`
        "above", "cut" or "below"; and at or below the cut, the cluster. One that was merged from
        distant branches has several nodes at the cut.
    `stability`
        The Jaccard index of the node's cells by the odd and by the even patches.
    `overlap`
        The mean consensus between the two sides: near 0, they hardly ever fall together.
    `likeness`, `specificity`, `distinctness`
        The vote flavour's evidence for the split, as the run saw it. See `pl.n_clusters`.
    `left_genes`, `right_genes`
        The top markers of each side against the other, joined by ";".

    Examples
    --------
    >>> at_the_cut = si.get.tree(adata).query("level == 'cut'")
    """
    check_count("n_genes", n_genes, 0)
    table = Nodes.of(StoredResult.reading(adata, key), n_genes, gene_symbols).table
    genes = np.array([*map(";".join, table.pop("genes")), ""], object)
    return table.assign(left_genes=genes[table["left"]], right_genes=genes[table["right"]])
