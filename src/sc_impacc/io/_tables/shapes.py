"""Tables that are no plain matrix: lists of counts, and matrices with measures among the genes."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from ..._messages import notice
from .names import heading_kind, is_cell_number, is_description, is_field, names_kind

_MIN_GENES_TO_JUDGE = 20
_MOST_LONG_COLUMNS = 10
# Best first. BD Rhapsody corrects its molecules twice.
_COUNTS = "DBEC.Adjusted.Molecules", "RSEC.Adjusted.Molecules", "(raw.?)?(counts?|umis?|molecules)"
_MEASURE_NAME = r".*(?:[a-z][_ .][a-z]|[Ss]core).*"
_COORDINATE = r"(?i)(?:umap|t.?sne|pc)[_. ]?\d+|pca[_.]\d+"


def _roles(rows: pd.DataFrame, heading: str) -> dict[str | None, np.ndarray]:
    """The first column of "cells" and of "genes", where the rows' names stand under `heading`."""
    columns = [(heading, rows.index), *((name, rows[name]) for name in rows)]
    roles: dict[str | None, np.ndarray] = {}
    for name, values in sorted(columns, key=lambda c: c[0].lower().startswith("sample")):
        kind = heading_kind(name) or names_kind(list(map(str, values.unique())))
        roles.setdefault(kind, np.asarray(values, str))
    return roles


def is_long(matrix: sparse.csr_matrix, rows: pd.DataFrame, heading: str) -> bool:
    """A line for each gene in each cell, so that names come again and again."""
    if matrix.shape[1] > _MOST_LONG_COLUMNS:
        return False
    if matrix.shape[1] == rows.shape[1] == 1 and heading_kind(rows.columns[0]) == "cells":
        return True
    if not rows.index.is_unique and {"cells", "genes"} <= _roles(rows, heading).keys():
        return True
    repeats = len(rows) >= 4 and rows.index.nunique() <= len(rows) / 2
    return repeats and not any(map(is_field, rows.columns))


def _count_column(headings: list[str]) -> int | None:
    if len(headings) == 1:
        return 0
    for pattern in _COUNTS:
        found = [i for i, name in enumerate(headings) if re.fullmatch(pattern, name, re.I)]
        if len(found) == 1:
            notice(f"the counts are the column {headings[found[0]]!r}")
            return found[0]
    return None


def widened(
    matrix: sparse.csr_matrix, rows: pd.DataFrame, heading: str, values: list[str]
) -> tuple[sparse.csr_matrix, pd.DataFrame, pd.DataFrame]:
    """Cells by genes, `obs` and `var`, of a long table whose names stand under `heading`.

    `values` head the columns of `matrix`.
    """
    roles = _roles(rows, heading)
    if not {"cells", "genes"} <= roles.keys() or (column := _count_column(values)) is None:
        raise ValueError(
            "its names repeat down the rows, as in a long table. That is read only as three "
            "columns, headed gene, cell and count. Make it so, or pivot it to a matrix."
        )
    (cells, cell_names), (genes, gene_names) = (pd.factorize(roles[k]) for k in ("cells", "genes"))
    if len(twice := np.flatnonzero(pd.Index(cells * len(gene_names) + genes).duplicated())):
        pair = f"{gene_names[genes[twice[0]]]!s} in {cell_names[cells[twice[0]]]!s}"
        raise ValueError(f"it lists {pair} twice. Keep one line for each gene in each cell.")
    counts = sparse.csr_matrix((matrix[:, column].toarray().ravel(), (cells, genes)))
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


def by_field(
    matrix: sparse.csr_matrix, rows: pd.DataFrame, heading: str
) -> tuple[sparse.csr_matrix, pd.DataFrame]:
    """Cells that are numbered within each field of an image, as CosMx does, named by both."""
    if not (fields := [name for name in rows if is_field(name)]):
        return matrix, rows
    if is_cell_number(heading):
        rows = rows.assign(**{heading: rows.index})
        if rows.index.str.isdecimal().all():
            names = rows[[*fields, heading]].astype(str).agg("_".join, axis=1)
            rows = rows.astype({heading: np.int64}).set_axis(pd.Index(names.array, dtype=object))
    for column in filter(is_cell_number, rows.columns):
        if (outside := (rows[column] == 0).to_numpy()).any():
            notice(f"left out {outside.sum():,} rows of {column} 0, the transcripts in no cell")
            matrix, rows = matrix[~outside], rows[~outside]
    return matrix, rows
