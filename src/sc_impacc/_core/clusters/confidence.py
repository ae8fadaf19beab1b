"""How firmly each cell belongs to its cluster, and how stable each cluster is."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..consensus.votes import ConsensusWith, is_complete, look_up, vote_counts
from ..numerics.threads import Threads
from .groups import CELLS_AT_ONCE, best_group

_CORE_QUANTILE = 0.9  # the centre of a cluster, without leaning on its one best cell
_MIN_CANDIDATE_SHARE = 0.05  # a few strays in a fine group do not make their cluster a candidate


class Masses:
    """Any cell's summed consensus with each cluster of a labelled vote table."""

    def __init__(self, votes: np.ndarray, labels: np.ndarray, threads: Threads) -> None:
        self.sizes = np.bincount(labels)
        self._counts = vote_counts(votes, labels, threads) if is_complete(votes) else None
        self.rows_at_once = 16 * CELLS_AT_ONCE // max(len(self.sizes), 16) + 1
        if self._counts is None:
            cells = np.arange(len(labels))
            self._members = sparse.csr_matrix((np.ones(len(cells), np.float32), (labels, cells)))
            self._with_all = ConsensusWith(votes)
            self.rows_at_once = self._with_all.rows_at_once

    def __call__(self, votes: np.ndarray) -> np.ndarray:
        if self._counts is not None:
            return look_up(votes, self._counts)
        return (self._members @ self._with_all(votes).T).T


def _ties(
    masses: Masses, votes: np.ndarray, labels: np.ndarray, threads: Threads, *, members: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each cell's consensus in its cluster, and its mean there.

    `members` are counted in `masses` themselves, and their S of 1 is taken out.
    """

    def of_span(low: int, high: int) -> np.ndarray:
        block = masses(votes[low:high])
        return np.array([block[np.arange(high - low), labels[low:high]], block.sum(axis=1)])

    sums = np.hstack(threads.over(len(votes), masses.rows_at_once, of_span))
    own, total = np.maximum(sums - members, 0)
    return own / np.maximum(total, 1e-6), own / np.maximum(masses.sizes[labels] - members, 1)


def _cores(mean: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each cluster, the mean consensus with it that its central cells reach."""
    clusters = np.split(mean[np.argsort(labels)], np.cumsum(np.bincount(labels))[:-1])
    return np.array([max(np.quantile(cluster, _CORE_QUANTILE), 1e-6) for cluster in clusters])


def _confidence(share: np.ndarray, mean: np.ndarray, core: np.ndarray) -> np.ndarray:
    return np.clip(share * np.minimum(mean / core, 1), 0, 1).astype(np.float32)


def _stability(votes: np.ndarray, labels: np.ndarray, threads: Threads) -> np.ndarray:
    n_clusters = labels.max() + 1
    if votes.shape[1] < 2:
        return np.full(n_clusters, np.nan)

    def relabel(first: int) -> np.ndarray:
        half = np.ascontiguousarray(votes[:, first::2])
        masses = Masses(half, labels, threads)

        def of_span(low: int, high: int) -> np.ndarray:
            return (masses(half[low:high]) / masses.sizes).argmax(axis=1)

        return np.concatenate(threads.over(len(half), masses.rows_at_once, of_span))

    even, odd = relabel(0), relabel(1)
    in_even, in_odd, in_both = (
        np.bincount(part, minlength=n_clusters) for part in (even, odd, even[even == odd])
    )
    return in_both / np.maximum(in_even + in_odd - in_both, 1)


@dataclass(frozen=True)
class Assessment:
    confidence: np.ndarray
    consensus: np.ndarray
    """For each cluster, the mean of S between its cells."""
    stability: np.ndarray
    """For each cluster, the Jaccard index of its cells by the odd and by the even patches."""


def assess(votes: np.ndarray, labels: np.ndarray, threads: Threads) -> Assessment:
    masses = Masses(votes, labels, threads)
    share, mean = _ties(masses, votes, labels, threads, members=True)
    return Assessment(
        _confidence(share, mean, _cores(mean, labels)[labels]),
        np.bincount(labels, mean) / masses.sizes,
        _stability(votes, labels, threads),
    )


def place(
    new_votes: np.ndarray,
    votes: np.ndarray,
    labels: np.ndarray,
    table: np.ndarray,
    threads: Threads,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and confidence for new cells, by the rule that refines a run's own labels.

    A cell joins whichever holds most of its consensus, among the clusters that are found
    in its fine group (`table` gives these).
    """
    masses = Masses(votes, labels, threads)
    found = np.zeros((table.shape[2], len(masses.sizes)))
    np.add.at(found, (best_group(votes, table, threads), labels), 1)
    candidates = found >= _MIN_CANDIDATE_SHARE * found.max(axis=1, keepdims=True)
    groups = best_group(new_votes, table, threads)

    def choose(low: int, high: int) -> np.ndarray:
        held = masses(new_votes[low:high])
        return np.where(candidates[groups[low:high]], held, -1).argmax(axis=1)

    placed = np.concatenate(threads.over(len(new_votes), masses.rows_at_once, choose))
    cores = _cores(_ties(masses, votes, labels, threads, members=True)[1], labels)
    share, mean = _ties(masses, new_votes, placed, threads, members=False)
    return placed, _confidence(share, mean, cores[placed])
