"""The one ranking of markers, which tables, plots, gene sets and enrichment all use."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._result import StoredResult
from .._result.group_profiles import group_profiles
from .markers import Markers, log2_fold_change

_NUMBERS = "score", "log2_fold_change", "detected_in", "detected_out", "impacc_score"


def best_names(
    stored: StoredResult, scores: np.ndarray, genes: np.ndarray, labels: np.ndarray, count: int
) -> list[str]:
    """Return the `labels` of those `genes` that score highest, above 0, and are still at hand."""
    best = np.flatnonzero((scores > 0) & stored.genes.is_at_hand[genes])
    if len(best) > count:
        best = best[scores[best] >= -np.partition(-scores[best], count)[count]]
    best = best[np.argsort(-scores[best], kind="stable")[:count]]
    return [str(name) for name in labels[genes[best]]]


def rank_markers(
    stored: StoredResult,
    n_genes: int | None,
    clusters: Sequence[int] | None = None,
    reference: Sequence[int] | None = None,
    among: np.ndarray | None = None,
) -> pd.DataFrame:
    """Return the table of markers, indexed by row of `stored.genes.table`.

    `among` marks those allowed.
    """
    names, found = stored.clusters.categories, group_profiles(stored, stored.labels)
    markers, every = Markers(found.profiles), range(len(names))
    allowed = stored.genes.is_at_hand if among is None else stored.genes.is_at_hand & among
    allowed = np.flatnonzero(allowed[found.genes])
    parts = [(np.empty(0, int),) * 2 + (np.empty(0),) * 4]
    for cluster in every if clusters is None else clusters:
        others = np.setdiff1d(every if reference is None else reference, cluster)
        if not len(others):
            continue
        scores = markers.scores(cluster, markers.rivals(cluster, others))
        best = allowed[np.argsort(-scores[allowed], kind="stable")[:n_genes]]
        detected, outside = markers.outside(others, best)
        rates, sizes = (found.profiles.detected[cluster, best], detected), found.profiles.sizes
        means = np.array([found.profiles.means[cluster, best], outside])
        both = np.array([sizes[cluster], sizes[others].sum()])
        folds = log2_fold_change(means, np.array(rates), both, found.log_base)
        if found.scale == "scaled":  # which has lost its zero
            folds = np.full(len(best), np.nan)
            rates = folds, folds
        parts.append((found.genes[best], np.full(len(best), cluster), scores[best], folds, *rates))
    rows, codes, *numbers = (np.concatenate(column) for column in zip(*parts, strict=True))
    genes = stored.genes.table.iloc[rows]
    columns = {"cluster": pd.Categorical.from_codes(codes, names), "gene": genes["name"].to_numpy()}
    columns |= dict(zip(_NUMBERS, [*numbers, genes["score"].to_numpy()], strict=True))
    return pd.DataFrame(columns, rows)
