"""The leaves of the hierarchy: small, pure groups of cells, from a complete vote table."""

from typing import NamedTuple

import numpy as np

from ..._numerics.chains import average_linkage
from ..._numerics.threads import SERIAL, Threads
from ..._numerics.trees import cut_tree
from ..consensus.views import CompleteConsensus
from ..consensus.votes import CELLS_AT_ONCE, consensus, look_up, vote_counts

_MIN_GROUP_SHARE = 1 / 500  # a smaller branch is outliers, and is given no group


class Assignment(NamedTuple):
    """What a model says of some cells: their (cells, patches) votes, positions and leaves."""

    votes: np.ndarray
    points: np.ndarray
    """The (cells, components) positions in the space. With no space, there are no components."""
    leaves: np.ndarray


def best_group(votes: np.ndarray, table: np.ndarray, threads: Threads = SERIAL) -> np.ndarray:
    """Return the group that each cell's votes score highest in a (patches, votes, groups) table."""

    def of_span(low: int, high: int) -> np.ndarray:
        return look_up(votes[low:high], table).argmax(axis=1)

    return np.concatenate(threads.over(len(votes), CELLS_AT_ONCE, of_span))


def _centre_table(votes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return a table for `best_group` that finds the nearest mean of one-hot votes."""
    shares = vote_counts(votes, labels) / np.bincount(labels)
    return (shares - 0.5 * (shares**2).sum(axis=1, keepdims=True)).astype(np.float32)


def cut_past_strays(tree: np.ndarray, n_groups: int) -> np.ndarray:
    """Cut a linkage matrix until `n_groups` groups are more than a few strays, which get -1."""
    n_cells = len(tree) + 1
    min_size = max(2, n_cells * _MIN_GROUP_SHARE)
    is_large = (np.r_[np.ones(n_cells), tree[:, 3]] >= min_size).astype(int)
    gains = is_large[tree[:, :2].astype(int)].sum(axis=1) - is_large[n_cells:]
    n_large = np.cumsum(np.r_[is_large[-1], gains[::-1]])[n_groups - 1 : 4 * n_groups]  # by depth
    if not n_large.any():
        return np.zeros(n_cells, np.int64)
    labels = cut_tree(tree, n_groups + int(np.minimum(n_large, n_groups).argmax()))
    large = np.bincount(labels) >= min_size
    return np.where(large[labels], (np.cumsum(large) - 1)[labels], -1)


def find_leaves(
    votes: np.ndarray, n_groups: int, n_cells: int, rng: np.random.Generator, threads: Threads
) -> np.ndarray:
    """Return a table for `best_group` with at most `n_groups`, by average linkage on `n_cells`."""
    sample = CompleteConsensus(votes, threads).sample(n_cells, rng)
    similarity = consensus(votes[sample], votes[sample], threads)
    labels = cut_past_strays(average_linkage(np.subtract(1, similarity, out=similarity)), n_groups)
    return _centre_table(votes[sample[labels >= 0]], labels[labels >= 0])
