"""Naming the leaves from a column of `obs`."""

import numpy as np
import pandas as pd

from .._clustering.clusters.tree import Tree
from .._inputs.labels import label_codes
from .._messages import notice, some
from .._numerics.by_label import crosstab
from .._result import StoredResult
from .._result.schema import TERM_SUFFIX
from .evidence import CellNames
from .label_vote import label_shares
from .lists.matching import UNKNOWN

_LOW_SUPPORT = 0.5


def _term_ids(
    stored: StoredResult, column: str, codes: np.ndarray, count: int
) -> np.ndarray | None:
    """Return each label's commonest ontology id, if `obs` has CELLxGENE's column of them."""
    if (name := column + TERM_SUFFIX) not in stored.obs:
        return None
    ids = pd.Series(stored.obs[name].to_numpy(object)[stored.cells], codes).dropna().astype(str)
    usual = ids.groupby(level=0).agg(lambda own: own.mode()[0])
    return usual.reindex(range(count), fill_value=UNKNOWN).to_numpy(object)


def name_by_labels(stored: StoredResult, tree: Tree, column: str) -> CellNames:
    """Return, for each leaf, the label of most of its cells and of its closest relatives'."""
    codes, given = label_codes(stored.obs, column, "labels", unknown_is_gap=True)
    codes, names = codes[stored.cells], np.array([*given, UNKNOWN], object)
    if not (codes >= 0).any():
        raise ValueError(f"No cell of {stored.key!r} has a label in obs[{column!r}].")
    shares = label_shares(tree, codes, len(given))
    of_leaves = np.where(shares.any(axis=1), shares.argmax(axis=1), len(given))
    of_cells, known = of_leaves[tree.leaves], codes >= 0
    counts = crosstab(of_cells, codes, len(names), len(given))
    sizes = np.bincount(of_cells, minlength=len(names))
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]

    rows, ids = {}, _term_ids(stored, column, codes, len(given))
    for label in order:
        own = counts[label] / max(counts[label].sum(), 1)
        others, support = own * (np.arange(len(given)) != label), own[label : label + 1].sum()
        is_weak = label < len(given) and support < _LOW_SUPPORT
        rows[names[label]] = {
            "support": support,
            "n_labelled": int(counts[label].sum()),
            "runner_up": names[others.argmax()] if others.any() else "",
            "runner_up_score": others.max(),
            "flag": "weak name (low support)" if is_weak else "",
            **({} if ids is None else {"ontology_term_id": [*ids, UNKNOWN][label]}),
        }
    if n_changed := int((known & (of_cells != codes)).sum()):
        notice(f"{n_changed:,} of the {known.sum():,} labelled cells get another name than theirs")
    if len(lost := names[:-1][counts.any(axis=0) & (sizes[:-1] == 0)]):
        notice(
            f"no leaf of the tree is mostly of these labels, so no cell keeps them: {some(lost)}"
        )
    evidence = pd.DataFrame.from_dict(rows, orient="index")
    record = {"source": f"the labels in the column {column}", "labels": column}
    return CellNames(pd.Index(order).get_indexer(of_cells), evidence, record)
