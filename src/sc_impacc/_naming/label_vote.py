"""Naming the leaves of a tree by labels that some of their cells have, which may be wrong."""

import numpy as np

from .._clustering.clusters.tree import Tree
from .._numerics.by_label import crosstab

_PRIOR_CELLS = 2.0  # a node's parent counts as this many labelled cells, so one stray names nothing
_STRAY_SHARE = 0.05


def label_shares(tree: Tree, labels: np.ndarray, n_labels: int) -> np.ndarray:
    """Return the (leaves, labels) estimated shares, given each cell's label or -1.

    Within a cluster, each node's shares are drawn towards its parent's, so a leaf with no labelled
    cell has those of its closest relatives. A cluster that has none, but for strays, gets zeros.
    """
    counts, known = crosstab(tree.leaves, labels, n_columns=n_labels).astype(float), labels >= 0
    sizes, totals = np.bincount(tree.leaves), np.maximum(counts.sum(axis=0), 1)
    shares = np.zeros_like(counts)
    for cluster in range(tree.owners.max() + 1):
        inside = tree.owners == cluster
        own = counts[inside].sum(axis=0)
        # A new type has a few cells of its neighbours: little of the cluster, and little of them.
        is_stray = own.sum() < _STRAY_SHARE * known.mean() * sizes[inside].sum()
        if not own.any() or (is_stray and (own < _STRAY_SHARE * totals).all()):
            continue
        shares[inside] = own / own.sum()
        nodes = np.unique(tree.members & inside, axis=0)
        for leaves in nodes[np.argsort(-nodes.sum(axis=1), kind="stable")][1:]:
            if leaves.any():
                seen = counts[leaves].sum(axis=0)
                shares[leaves] = (seen + _PRIOR_CELLS * shares[leaves]) / (
                    seen.sum() + _PRIOR_CELLS
                )
    return shares
