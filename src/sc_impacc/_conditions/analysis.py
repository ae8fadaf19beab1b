"""From the sums of counts to what is stored of a comparison."""

from typing import Any

import numpy as np
import pandas as pd

from .._numerics.threads import Threads
from .abundance import abundance_effects
from .branches import Branches
from .genes import LEAST_CELLS, GeneTests
from .levels import levels, tree_q_values
from .linear_model import Effects
from .record import strongest

_KEPT_VALUES, _LEAST_KEPT = 1_000_000, 20  # by gene and sample in all, and genes of one list
_FLOATS = *Effects._fields, "log2_cpm"


def _best_first(
    tests: GeneTests, n_kept: int, groups: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a node's rows in order, and the values by sample of the strongest of each contrast."""
    if (found := tests.of(np.flatnonzero(groups))) is None:
        kinds = {"contrast": int, "gene": int, **dict.fromkeys(_FLOATS, float), "ambient": bool}
        found = (
            pd.DataFrame(columns=list(kinds)).astype(kinds),
            np.empty((0, tests.n_cells.shape[1]), "f"),
        )
    table, values = found
    table = table.iloc[
        np.lexsort((-table["log2_fold_change"].abs(), table["p_value"], table["contrast"]))
    ]
    has_values = (strongest(table).groupby("contrast").cumcount() < n_kept).loc[table.index]
    return table.assign(has_values=has_values), values[table.index[has_values]]


def _along_tree(table: pd.DataFrame, tree: Branches, tests: GeneTests) -> pd.DataFrame:
    """Return the table with its q-values, and with the rows marked at which a change lies."""
    q_values, is_level = np.empty(len(table)), np.zeros(len(table), bool)
    depths = tree.members * tests.depths.sum(axis=1)
    for _, rows in table.groupby("contrast"):
        genes, columns = np.unique(rows["gene"], return_inverse=True)
        places = rows["group"].to_numpy(), columns
        grids = np.full((5, len(depths), len(genes)), np.nan)
        grids[:, *places] = rows[[*Effects._fields, "ambient"]].to_numpy(float).T
        rates = depths @ tests.rates[:, genes] / depths.sum(axis=1, keepdims=True).clip(1)
        effects = Effects(*grids[:4])
        q_values[rows.index] = tree_q_values(effects.p_value)[places]
        is_level[rows.index] = levels(tree, effects, grids[4] == 1, rates)[places]
    table.insert(list(table).index("p_value") + 1, "q_value", q_values)
    return table.assign(in_summary=is_level)


def _named(table: pd.DataFrame, **names: Any) -> pd.DataFrame:
    """Return the table with some columns of positions as categories of their names."""
    for column, own in names.items():
        codes, distinct = pd.factorize(np.asarray(own, object))
        table[column] = pd.Categorical.from_codes(codes[table[column]], pd.Index(distinct, object))
    return table


def compared(
    tests: GeneTests,
    groups: dict[str, list[str]],
    genes: pd.Index,
    symbols: np.ndarray,
    threads: Threads,
) -> dict[str, Any]:
    """Return the tables of a comparison, given each group's lineage and the genes' names."""
    design, n_cells = tests.design, tests.n_cells
    # A group that only one side has says nothing of genes, so no branch may speak for it.
    is_reference = design.conditions.codes == 0
    spans = np.minimum(n_cells @ is_reference, n_cells @ ~is_reference) >= LEAST_CELLS
    tree = Branches.of(tests.rates, n_cells.mean(axis=1) * spans)
    tested = tree.members & spans
    tested[len(groups) :] &= tested[tree.sides].any(axis=2).all(axis=1, keepdims=True)
    nodes = tree.names(groups, n_cells.sum(axis=1))
    n_kept = max(
        _KEPT_VALUES // (len(nodes) * len(design.contrasts) * n_cells.shape[1]), _LEAST_KEPT
    )
    parts = threads.map(lambda own: _best_first(tests, n_kept, own), tested)
    tables, values = zip(*parts, strict=True)
    table = pd.concat(tables, keys=range(len(nodes)), names=["group"]).reset_index(0)
    table = _along_tree(table.reset_index(drop=True), tree, tests)
    table.insert(3, "symbol", table["gene"])
    table = table.astype(dict.fromkeys(set(_FLOATS) - {"p_value"}, np.float32))
    # A lone group, like the root, is all of every sample.
    abundance = abundance_effects(design, n_cells, tree.members[: max(len(nodes) - 1, 1)])
    abundance = abundance[abundance["group"] < len(nodes) - 1].copy()
    return {
        "nodes": np.array(nodes, object),
        "members": tree.members,
        "order": tree.order,
        "n_cells": n_cells,
        "abundance": _named(abundance, group=nodes, contrast=design.contrasts),
        "genes": _named(table, group=nodes, contrast=design.contrasts, gene=genes, symbol=symbols),
        "values": np.vstack(values),
    }
