"""Keeping the labels that a user has typed, when a tool writes over their column."""

import re
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._inputs.arguments import in_memory, loaded
from .._inputs.labels import as_labels, label_text
from .._inputs.marks import MARKS, PLOIDIES, PLOIDY_KEY, QC_KEY
from .._messages import some, warn
from .migration import upgraded
from .reader import is_one_run
from .schema import TERM_SUFFIX, Origin, is_number, is_result


def _typed_cells(adata: AnnData, column: str, labels: pd.Categorical) -> np.ndarray:
    """Return, for each cell, whether its label in `obs[column]` is the user's own."""
    made: Collection[str] = PLOIDIES if column == PLOIDY_KEY else ()
    if (owner := column.removesuffix(TERM_SUFFIX)) != column and is_result(adata.uns.get(owner)):
        made = {"unknown", *loaded(adata.uns[owner].get("annotation", {})).get(TERM_SUFFIX[1:], ())}
    if column == QC_KEY and QC_KEY in adata.obsm:
        given = np.nan_to_num(np.asarray(adata.obsm[QC_KEY])[:, 0], nan=-1)
        return (labels.codes >= 0) & (
            pd.Index(MARKS).get_indexer(labels.categories)[labels.codes] != given
        )
    is_name = [not (is_number(name) or name in made) for name in labels.categories]
    typed = np.array([*is_name, False])[labels.codes]
    if is_one_run(adata, column) and f"{column}_origin" in adata.obsm:
        entry = upgraded(loaded(adata.uns[column]), column)
        # The run recorded each cell's label, so a cell that was moved by hand shows too.
        cut = Origin(*np.asarray(adata.obsm[f"{column}_origin"]).T).cluster
        names = pd.Index(entry["origin"]["clusters"], dtype=object)
        untouched = labels.categories.get_indexer(names.where(~names.isin(entry["typed_names"])))
        took_part = ~np.isnan(cut) & (labels.codes >= 0)
        typed &= ~labels.isin(MARKS)  # which are the names of marked cells
        typed[took_part] = labels.codes[took_part] != untouched[cut[took_part].astype(int)]
    return typed


def _is_kept_in(old: pd.Categorical, new: pd.Categorical) -> np.ndarray:
    """Return, for each cell, whether its old label is in its new one, as A is in "A,0" or "A+B"."""
    width = len(new.categories) + 1
    pairs, of_cells = np.unique(old.codes * np.int64(width) + new.codes + 1, return_inverse=True)
    texts = ["", *new.categories]
    kept = [
        re.search(rf"(^|\+){re.escape(old.categories[pair // width])}($|[,+])", texts[pair % width])
        for pair in pairs
    ]
    return np.array(list(map(bool, kept)), bool)[of_cells]


def _holds(column: pd.Series, labels: pd.Categorical, cells: np.ndarray) -> bool:
    """Return whether a column has the same labels for these cells."""
    if label_text(column.iloc[cells[0]]) != labels[cells[0]]:
        return False
    return np.array_equal(np.asarray(as_labels(column.iloc[cells])), np.asarray(labels[cells]))


def _spare_names(column: str) -> Iterator[str]:
    """Yield the names under which a column's edits may be kept."""
    yield f"{column}_edited"
    yield from (f"{column}_edited_{number}" for number in count(2))


def keep_typed_labels(adata: AnnData, obs: dict[str, Any], uns: dict[str, Any]) -> None:
    """Add to the fields `obs` and `uns`, which are about to be written, what saves a user's labels.

    A column whose typed labels would be lost is copied, unless another one holds them. Those that
    pass into the new labels are recorded, so that the next call knows them too.
    """
    table = in_memory(adata.obs)
    for column, values in list(obs.items()):
        is_labels = isinstance(values, pd.Categorical)
        if column not in table or (table[column].dtype.kind in "fb" and not is_labels):
            continue
        old = as_labels(table[column])
        typed = np.flatnonzero(_typed_cells(adata, column, old))
        new = as_labels(values if is_labels else [None] * len(old))[typed]
        is_kept = _is_kept_in(old[typed], new)
        if is_result(entry := uns.get(column, {})):
            names = dict.fromkeys([*entry["typed_names"], *new[is_kept].unique()])
            uns[column] = entry | {"typed_names": np.array(list(names), object)}
        if not len(lost := old[typed[~is_kept]].unique()):
            continue
        cells = np.flatnonzero(old.isin(lost))
        if any(_holds(own, old, cells) for name, own in table.items() if name not in obs):
            continue
        spare = next(name for name in _spare_names(column) if name not in table)
        warn(
            f"New labels replace those that you gave in obs[{column!r}], such as {some(lost, 3)}. "
            f"Yours are kept in obs[{spare!r}]. To leave them in place, pass key_added=."
        )
        obs[spare], uns[f"{spare}_colors"] = old.copy(), adata.uns.get(f"{column}_colors")
