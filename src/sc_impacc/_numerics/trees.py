"""Hierarchical clustering with R's conventions, and cuts of the tree."""

import numpy as np

from .jit import kernel

LINKAGES = ("ward", "ward.D2", "average", "complete", "single", "weighted", "centroid", "median")

try:
    import fastcluster
except ImportError:  # it has no wheel for the newest Python
    fastcluster = None


def _linkage(condensed: np.ndarray, method: str) -> np.ndarray:
    """Return SciPy's linkage matrix, by fastcluster if that is installed."""
    if fastcluster is not None:
        return fastcluster.linkage(condensed, method, preserve_input=False)
    from scipy.cluster import hierarchy  # slower, and it copies the distances

    return hierarchy.linkage(condensed, method)


def build_tree(condensed: np.ndarray, linkage: str) -> np.ndarray:
    """Return the SciPy linkage matrix of `condensed` distances, which are overwritten.

    "ward" is R's Ward.D, which updates the distances themselves where SciPy updates their squares;
    "ward.D2" is SciPy's.
    """
    if linkage != "ward":
        return _linkage(condensed, linkage.removesuffix(".D2"))
    tree = _linkage(np.sqrt(condensed, out=condensed), "ward")
    tree[:, 2] **= 2
    return tree


@kernel
def cut_tree(tree: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return labels after undoing a linkage matrix's last merges, numbered from left to right."""
    n = len(tree) + 1
    labels = np.empty(n, np.int64)
    stack, depth, label = np.empty(n, np.int64), 1, -1
    owner = np.full(2 * n - 1, -1)
    stack[0] = 2 * n - 2
    while depth:
        depth -= 1
        node = stack[depth]
        if owner[node] < 0 and node < 2 * n - n_clusters:
            label += 1
            owner[node] = label
        if node < n:
            labels[node] = owner[node]
            continue
        for side in (1, 0):
            child = int(tree[node - n, side])
            owner[child], stack[depth] = owner[node], child
            depth += 1
    return labels


def cut_at_quantile(tree: np.ndarray, quantile: float) -> np.ndarray:
    """Return labels from cutting a linkage matrix at a quantile of its heights."""
    heights = np.sort(tree[:, 2])
    # No height lies strictly between two neighbours, so the lower one gives the same cut.
    height = heights[int(quantile * (len(heights) - 1) + 1e-9)]
    return cut_tree(tree, 1 + int((heights > height).sum()))
