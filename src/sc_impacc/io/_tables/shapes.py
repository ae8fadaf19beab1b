"""Tables that are no plain matrix: lists of counts, and matrices with measures among the genes."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..._text import TextError
from .names import heading_kind, is_description, names_kind

_MIN_GENES_TO_JUDGE = 20
_MEASURE_NAME = r".*(?:[a-z][_ .][a-z]|[Ss]core).*"
_COORDINATE = r"(?i)(?:umap|t.?sne|pc)[_. ]?\d+|pca[_.]\d+"


def is_long(matrix: sparse.csr_matrix, rows: pd.DataFrame) -> bool:
    """A line for each gene in each cell, so that names come again and again."""
    if matrix.shape[1] == rows.shape[1] == 1 and heading_kind(rows.columns[0]) == "cells":
        return True
    return matrix.shape[1] <= 4 <= len(rows) and rows.index.nunique() <= len(rows) / 2


def widened(
    matrix: sparse.csr_matrix, rows: pd.DataFrame, heading: str
) -> tuple[sparse.csr_matrix, pd.DataFrame, pd.DataFrame]:
    """Cells by genes, `obs` and `var`, of a long table whose names stand under `heading`."""
    columns = [(heading, rows.index), *((name, rows[name]) for name in rows)]
    kinds = [
        heading_kind(name) or names_kind(list(map(str, values.unique())))
        for name, values in columns
    ]
    if matrix.shape[1] != 1 or sorted(map(str, kinds)) != ["cells", "genes"]:
        raise TextError(
            "its names repeat down the rows, as in a long table. That is read only as three "
            "columns, headed gene, cell and count. Make it so, or pivot it to a matrix."
        )
    (cells, cell_names), (genes, gene_names) = (
        pd.factorize(np.asarray(columns[kinds.index(kind)][1], str)) for kind in ("cells", "genes")
    )
    if len(twice := np.flatnonzero(pd.Index(cells * len(gene_names) + genes).duplicated())):
        pair = f"{gene_names[genes[twice[0]]]!s} in {cell_names[cells[twice[0]]]!s}"
        raise TextError(f"it lists {pair} twice. Keep one line for each gene in each cell.")
    counts = sparse.csr_matrix((matrix.toarray().ravel(), (cells, genes)))
    counts.eliminate_zeros()
    return counts, *(
        pd.DataFrame(index=pd.Index(n, dtype=object)) for n in (cell_names, gene_names)
    )  # type: ignore[return-value]


def measures_among(counts: sparse.csr_matrix, names: pd.Index) -> np.ndarray:
    """The columns that describe cells: by a known name, or at an edge and unlike all counts."""
    found = np.array([is_description(name) for name in names], bool)
    odd = np.zeros(len(names), bool)
    odd[counts.indices[(counts.data < 0) | (counts.data != np.rint(counts.data))]] = True
    found |= odd & names.str.fullmatch(_COORDINATE)
    axes = names.str.lower().isin(["x", "y"])
    likely = found | (odd & (names.str.fullmatch(_MEASURE_NAME) | (axes & (axes.sum() == 2))))
    at_edge = np.logical_and.accumulate(likely) | np.logical_and.accumulate(likely[::-1])[::-1]
    rest = ~(found | at_edge)
    return found | at_edge if rest.sum() >= _MIN_GENES_TO_JUDGE and not odd[rest].any() else found
