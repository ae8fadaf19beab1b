"""The names of a result's cells, with the table of evidence that is stored beside them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._assessment.markers import Markers
from .._assessment.ranking import best_names
from .._clustering.clusters.tree import Tree
from .._numerics.by_label import crosstab
from .._result import StoredResult
from .._result.group_profiles import GeneProfiles
from .lists.matching import UNKNOWN

N_GENES = 8
_LEAST_SHARE = 0.05  # of a cluster or of the name, for the cluster to be listed


@dataclass(frozen=True)
class CellNames:
    """Each cell's row in `evidence`, which is indexed by name."""

    labels: np.ndarray
    evidence: pd.DataFrame
    record: dict[str, str]
    """Where the names came from, for the report's methods."""
    missing: list[str] = field(default_factory=list)


def _held_clusters(stored: StoredResult, labels: np.ndarray) -> list[str]:
    """Return, for each name, the clusters that it holds and how much of each."""
    counts = crosstab(labels, stored.labels)
    shares = counts / counts.sum(axis=0)
    is_listed = np.maximum(shares, counts / counts.sum(axis=1, keepdims=True)) >= _LEAST_SHARE
    return [
        "; ".join(f"{stored.names[c]} ({own[c]:.0%})" for c in np.argsort(-cells) if listed[c])
        for cells, own, listed in zip(counts, shares, is_listed, strict=True)
    ]


def _unknown_markers(
    stored: StoredResult,
    tree: Tree,
    leaves: GeneProfiles,
    is_unknown: np.ndarray,
    symbols: np.ndarray,
) -> str:
    """Return the markers of each cluster's unknown cells, which need not be of one type."""
    n_clusters = len(stored.names)
    groups, codes = np.unique(tree.owners + n_clusters * is_unknown, return_inverse=True)
    profiles = leaves.profiles.joined(codes == np.arange(len(groups))[:, None])
    markers, every, texts = Markers(profiles), np.arange(len(groups)), []
    for group in np.argsort(-profiles.sizes, kind="stable") if len(groups) > 1 else ():
        if groups[group] >= n_clusters:
            scores = markers.positive_scores(group, markers.rivals(group, np.delete(every, group)))
            genes = best_names(stored, scores, leaves.genes, symbols, N_GENES // 2)
            texts.append(f"{stored.names[groups[group] - n_clusters]}: {' '.join(genes)}")
    return "; ".join(texts)


def with_clusters(
    stored: StoredResult, tree: Tree, leaves: GeneProfiles, named: CellNames, symbols: np.ndarray
) -> pd.DataFrame:
    """Return the evidence with each name's `clusters`, and the `unknown_markers`."""
    table = named.evidence.assign(clusters=_held_clusters(stored, named.labels), unknown_markers="")
    if UNKNOWN in table.index:
        n_unknown = np.bincount(tree.leaves, named.labels == table.index.get_loc(UNKNOWN))
        is_unknown = n_unknown > np.bincount(tree.leaves) / 2
        found = _unknown_markers(stored, tree, leaves, is_unknown, symbols)
        table.loc[UNKNOWN, "unknown_markers"] = found
    texts = table.select_dtypes(exclude="number").columns
    return table.astype(dict.fromkeys(texts, object)).set_axis(table.index.astype(object))
