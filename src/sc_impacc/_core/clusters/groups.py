"""Small, pure groups of cells from a complete vote table, and the refining of labels."""

import numpy as np

from ..consensus.votes import consensus, look_up, vote_counts
from ..numerics.distances import one_minus_upper
from ..numerics.threads import Threads
from ..numerics.trees import build_tree, cut_tree
from ..patches.sampling import weighted_draw

_TREE_CELLS = 2000  # their tree takes a twentieth of a second
_MIN_GROUP_SHARE = 1 / 500  # a smaller branch is outliers, and is given no group
_CENTRING_ROUNDS, _REFINING_ROUNDS = 3, 5  # few cells move after these
_KEPT_SHARE = 0.1  # so that refining never lowers K
_CLEAN_GAP = 10.0  # well clear of the 3 to 6 that one cloud gives
_GAP_CELLS = 2000
CELLS_AT_ONCE = 32_768


def renumbered(labels: np.ndarray) -> np.ndarray:
    """The same groups in the same order, numbered without gaps."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def best_group(votes: np.ndarray, table: np.ndarray, threads: Threads) -> np.ndarray:
    def of_span(low: int, high: int) -> np.ndarray:
        return look_up(votes[low:high], table).argmax(axis=1)

    return np.concatenate(threads.over(len(votes), CELLS_AT_ONCE, of_span))


def _centre_table(votes: np.ndarray, labels: np.ndarray, threads: Threads) -> np.ndarray:
    """A table for `best_group` that finds the nearest mean of one-hot votes."""
    shares = vote_counts(votes, labels, threads) / np.bincount(labels)
    return (shares - 0.5 * (shares**2).sum(axis=1, keepdims=True)).astype(np.float32)


def sample_for_tree(
    votes: np.ndarray, size: int, rng: np.random.Generator, threads: Threads
) -> np.ndarray:
    """Cells drawn so that those of small patch clusters are not lost."""
    counts = vote_counts(votes, np.zeros(len(votes), np.int64), threads)
    rarity = look_up(votes, 1 / np.maximum(counts, 1))[:, 0]
    return np.sort(weighted_draw(rarity, size, rng))


def consensus_tree(votes: np.ndarray, linkage: str, threads: Threads) -> np.ndarray:
    return build_tree(one_minus_upper(consensus(votes, votes, threads)), linkage)


def cut_past_strays(tree: np.ndarray, n_groups: int) -> np.ndarray:
    """Cut deeper until `n_groups` groups are more than a few strays, which get -1."""
    n_cells = len(tree) + 1
    min_size = max(2, n_cells * _MIN_GROUP_SHARE)
    best = np.empty(0, np.int64)
    for depth in range(n_groups, min(n_cells, 4 * n_groups) + 1):
        labels = cut_tree(tree, depth)
        large = np.bincount(labels) >= min_size
        if large.sum() > best.max(initial=-1) + 1:
            best = np.where(large[labels], (np.cumsum(large) - 1)[labels], -1)
        if large.sum() == n_groups:
            break
    return best if len(best) else np.zeros(n_cells, np.int64)


def fine_groups(
    votes: np.ndarray, n_groups: int, rng: np.random.Generator, threads: Threads
) -> np.ndarray:
    """A table for `best_group` that gives at most `n_groups`, by average linkage and k-means."""
    sample = sample_for_tree(votes, _TREE_CELLS, rng, threads)
    labels = cut_past_strays(consensus_tree(votes[sample], "average", threads), n_groups)
    table = _centre_table(votes[sample[labels >= 0]], labels[labels >= 0], threads)
    for _ in range(_CENTRING_ROUNDS - 1):
        table = _centre_table(votes, renumbered(best_group(votes, table, threads)), threads)
    return table


def gaps(votes: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each two clusters, their distance in standard deviations along the line between.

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
    counts = vote_counts(votes, labels, threads)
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
        counts = vote_counts(votes, labels, threads)
    return labels
