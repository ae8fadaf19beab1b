"""The last step of a cut in stored format 1, whose results must keep giving the same labels."""

import numpy as np

from ..._numerics.threads import Threads
from ..consensus.votes import CELLS_AT_ONCE, look_up, vote_counts

_REFINING_ROUNDS = 5  # few cells move after these
_KEPT_SHARE = 0.1  # so that refining never lowers K
_CLEAN_GAP = 10.0  # well clear of the 3 to 6 that one cloud gives
_GAP_CELLS = 2000


def gaps(votes: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the (clusters, clusters) distances, in standard deviations along the line between.

    A cut through one cloud of cells gives 3 to 6.
    """
    sizes = np.bincount(labels)
    means, variances = np.empty((2, len(sizes), len(sizes)))
    for cluster, size in enumerate(sizes):
        members = np.flatnonzero(labels == cluster)[:: -(-size // _GAP_CELLS)]
        affinity = look_up(votes[members], counts / sizes).astype(np.float64)
        own = (affinity[:, cluster] * size - 1) / max(int(size) - 1, 1)
        margins = own[:, None] - affinity
        means[cluster], variances[cluster] = margins.mean(axis=0), margins.var(axis=0)
    return (means + means.T) / np.sqrt((variances + variances.T) / 2 + 1e-6)


def refine(votes: np.ndarray, labels: np.ndarray, threads: Threads) -> np.ndarray:
    """Move each cell to the cluster that holds most of its consensus.

    That slides an arbitrary border to where cells are few. No cell crosses a clean
    gap, and a cluster that is being absorbed keeps its most loyal cells.
    """
    counts = vote_counts(votes, labels)
    floors = np.ceil(_KEPT_SHARE * np.bincount(labels)).astype(int)
    open_borders = gaps(votes, labels, counts) < _CLEAN_GAP
    np.fill_diagonal(open_borders, True)
    start = labels

    def choose(low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
        held = look_up(votes[low:high], shares) * open_borders[start[low:high]]
        return held.argmax(axis=1), held[np.arange(high - low), start[low:high]]

    for _ in range(_REFINING_ROUNDS):
        shares = counts / np.maximum(counts.sum(axis=2, keepdims=True), 1)
        parts = threads.over(len(votes), CELLS_AT_ONCE, choose)
        moved, loyalty = (np.concatenate(part) for part in zip(*parts, strict=True))
        for cluster, floor in enumerate(floors):
            members = np.flatnonzero(start == cluster)
            if (moved[members] == cluster).sum() < floor:
                moved[members[np.argsort(-loyalty[members], kind="stable")[:floor]]] = cluster
        if (moved == labels).all():
            break
        labels = moved
        counts = vote_counts(votes, labels)
    return labels
