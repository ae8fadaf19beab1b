"""The suggested types as the page shows them, with their evidence and the doubt about them."""

from typing import Any

import numpy as np
import pandas as pd

from .. import get
from .._colours import related_colours, stored_colours
from .._inputs.labels import as_labels
from .._naming.lists.matching import UNKNOWN
from .._result import StoredResult

_LISTS = "markers", "deciding_genes", "listed_genes", "lineage"
_EVIDENCE = "flags", "support", "score", "runner_up", "runner_up_score", "resembles", "changed_arms"


def types_of(stored: StoredResult) -> StoredResult | None:
    """Return the result that holds the names of `tl.annotate` for these cells, if there is one."""
    types = stored if stored.annotation is not None else stored.types
    return types if types and types.is_labelled else None


def _evidence(types: StoredResult, gene_symbols: str | None) -> pd.DataFrame:
    """Return a row for each name, with those of `_LISTS` and `_EVIDENCE` that it has."""
    table = get.clusters(types.adata, gene_symbols=gene_symbols, key=types.key)
    if types.annotation is not None:
        table = table.combine_first(types.annotation.set_axis(table.index))
    table = table.filter([*_LISTS, *_EVIDENCE]).astype(object)
    if "score" in table:
        is_tie = table.index.str.contains(" or ") & table["score"].notna()
        table.loc[is_tie, "flags"] = (table["flags"] + "; several lists fit alike").str.lstrip("; ")
    table.loc[table.index == UNKNOWN, "flags"] = ""
    return table.where(table.notna(), None)


def type_data(
    stored: StoredResult, types: StoredResult | None, gene_symbols: str | None
) -> tuple[np.ndarray, list[dict[str, Any]]]:
    """Return the type of each of `stored.cells` or -1, and the script's record of each type."""
    if (key := types.key if types else stored.type_key) is None:
        return np.full(len(stored.cells), -1), []
    column, tree = as_labels(stored.obs[key]), stored.outline
    codes, names = column.codes[stored.cells], column.categories
    places = pd.Series(np.argsort(tree.leaf_order)[tree.leaves]).groupby(codes).median()
    ranks = places.reindex(range(len(names))).rank(method="first", na_option="bottom").astype(int)
    colours = stored_colours(stored.adata, key, len(names))
    colours = colours or list(np.array(related_colours(np.full(len(names) - 1, 2)))[ranks - 1])
    known = _evidence(types, gene_symbols).to_dict("index") if types else {}
    records = [
        known.get(name, {}) | {"name": name, "colour": own}
        for name, own in zip(names, colours, strict=True)
    ]
    return codes, [
        record | {name: list(filter(None, (record.get(name) or "").split(";"))) for name in _LISTS}
        for record in records
    ]
