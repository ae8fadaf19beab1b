"""How firmly each cell belongs to its cluster, and how stable each cluster is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._numerics.by_label import cells_by_label, crosstab, point_sums
from ..._numerics.threads import Threads
from ..consensus.tally import Tally
from ..consensus.views import Consensus
from ..space.projection import unit_length
from .groups import Assignment
from .tree import Tree

_CORE_QUANTILE = 0.9  # the centre of a cluster, without leaning on its one best cell
_NEARLY_AS_WELL = 0.95
_MIN_CANDIDATE_SHARE = 0.05  # a few strays in a leaf do not make their cluster a candidate


def _ties(
    labels: np.ndarray, sizes: np.ndarray, own_share: int, sums: np.ndarray, cells: slice
) -> np.ndarray:
    """Return (cells, 2): the share of each cell's consensus in its cluster, and its mean there.

    A cell that is counted in `sums` itself has an `own_share` of 1, which is taken out.
    """
    both = np.array([sums[np.arange(len(sums)), labels[cells]], sums.sum(axis=1)])
    own, total = np.maximum(both - own_share, 0)
    others = np.maximum(sizes[labels[cells]] - own_share, 1)
    return np.column_stack([own / np.maximum(total, 1e-6), own / others])


def _confidence(
    own: np.ndarray, ties: np.ndarray, labels: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Return the confidence of cells in their `own` clusters, in a run that has no space.

    Their `ties` are held against the `usual` ones, which are those of the cells of `labels`.
    """
    clusters = (usual[cells, 1] for cells in cells_by_label(labels))
    cores = np.array([max(np.quantile(cluster, _CORE_QUANTILE), 1e-6) for cluster in clusters])
    return np.clip(ties[:, 0] * np.minimum(ties[:, 1] / cores[own], 1), 0, 1).astype(np.float32)


def _stability(
    consensus: Consensus,
    labels: np.ndarray,
    members: np.ndarray,
    relabel: Callable[[np.ndarray], np.ndarray],
    drawn: bool,
) -> np.ndarray:
    """Return for each row of `members` the Jaccard index of its cells by odd and by even patches.

    `members` is (unions, groups), and `relabel` gives cells a group from their summed consensus.

    Labels that were not `drawn` by the patches must also agree with what the halves draw. Or two
    random halves of a type would pass, since the halves draw one border between them.
    """
    votes, n_groups = consensus.votes, members.shape[1]
    if votes.shape[1] < 2:
        return np.full(len(members), np.nan)

    def by_half(first: int) -> np.ndarray:
        half = type(consensus)(np.ascontiguousarray(votes[:, first::2]), consensus.threads)
        return half.per_cell(labels, lambda sums, _: relabel(sums))

    def jaccard(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        pairs = crosstab(first, second, n_groups, n_groups).astype(np.float64)
        in_both = (members @ pairs * members).sum(axis=1)
        return in_both / np.maximum(members @ (pairs.sum(axis=0) + pairs.sum(axis=1)) - in_both, 1)

    odd, even = by_half(0), by_half(1)
    if drawn:
        return jaccard(odd, even)
    return np.minimum(jaccard(odd, even), (jaccard(odd, labels) + jaccard(even, labels)) / 2)


def assess_tree(
    consensus: Consensus, tree: Tree, *, drawn: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's stability, and for each merge the mean of S between its two sides."""
    leaves, members = tree.leaves, tree.members
    together, sizes = consensus.between(leaves), np.bincount(leaves)
    first, second = members[tree.children.T]
    overlap = (first @ together * second).sum(axis=1) / (first @ sizes) / (second @ sizes)
    return _stability(consensus, leaves, members, tree.descend, drawn), overlap


@dataclass(frozen=True)
class Assessment:
    """Each cell's label and confidence, and two measures of each cluster."""

    labels: np.ndarray
    confidence: np.ndarray
    consensus: np.ndarray
    """For each cluster, the mean of S between its cells."""
    stability: np.ndarray
    """For each cluster, the Jaccard index of its cells by the odd and by the even patches."""


def _confidence_in_space(
    new: Assignment,
    own: np.ndarray,
    known: Assignment,
    labels: np.ndarray,
    tally: Tally,
    levels: Sequence[int],
    threads: Threads,
) -> np.ndarray:
    """Return the confidence of `new` cells in their `own` clusters, which are the `known` cells'.

    It is the root of the patches' agreement, times the cosine with the cluster's centre. Neither
    grows with a cluster's size.

    A cluster is judged on the first level whose patches hold it about as well as any do.
    """
    columns = [slice(*span) for span in pairwise(np.cumsum([0, *levels]))]
    tallies = [tally.of_patches(span) for span in columns]
    shares = [level.shares() for level in tallies]
    held = np.array(
        [
            np.ravel(level.counts.multiply(share.counts).sum(axis=0)) / level.n_patches
            for level, share in zip(tallies, shares, strict=True)
        ]
    )
    judged_on = (held >= _NEARLY_AS_WELL * held.max(axis=0)).argmax(axis=0)[own]
    centres = unit_length(point_sums(known.points, labels).reshape(held.shape[1], len(levels), -1))
    points = new.points.reshape(len(own), len(levels), -1)
    confidence = np.empty(len(own), np.float32)
    for level in np.unique(judged_on):
        cells = np.flatnonzero(judged_on == level)

        def of_span(
            agreement: np.ndarray, span: slice, cells: Any = cells, level: int = level
        ) -> np.ndarray:
            clusters = own[cells[span]]
            cosine = np.einsum("ij,ij->i", points[cells[span], level], centres[clusters, level])
            return (len(levels) * agreement[np.arange(len(clusters)), clusters]) ** 0.5 * cosine

        confidence[cells] = shares[level].per_cell(
            new.votes[cells, columns[level]], of_span, threads
        )
    return np.clip(confidence, 0, 1)


def assess(
    consensus: Consensus,
    labels: np.ndarray,
    points: np.ndarray,
    empty: np.ndarray,
    levels: Sequence[int],
    *,
    drawn: bool = True,
) -> Assessment:
    """Return the confidence and stability of these `labels`. The `empty` cells get no confidence.

    `levels` has the number of patches on each level. `drawn` is False for another tool's labels.
    """
    votes, threads, sizes = consensus.votes, consensus.threads, np.bincount(labels)
    if points.size:
        tally, cells = Tally.of(votes, labels, threads), Assignment(votes, points, labels)
        confidence = _confidence_in_space(cells, labels, cells, labels, tally, levels, threads)
        within = (tally.between().diagonal() - sizes) / np.maximum(sizes * (sizes - 1), 1)
    else:
        ties = consensus.per_cell(labels, partial(_ties, labels, sizes, 1))
        confidence = _confidence(labels, ties, labels, ties)
        within = np.bincount(labels, ties[:, 1]) / sizes
    confidence[empty] = 0
    stability = _stability(
        consensus, labels, np.eye(len(sizes)), lambda sums: (sums / sizes).argmax(axis=1), drawn
    )
    return Assessment(labels, confidence, within, stability)


def label_like(
    new: Assignment, known: Assignment, labels: np.ndarray, threads: Threads
) -> np.ndarray:
    """Return labels for new cells, given the `labels` of known ones.

    A cell joins whichever holds most of its consensus, among the clusters found in its leaf.
    """
    tally = Tally.of(known.votes, labels, threads)
    found = crosstab(known.leaves, labels, new.leaves.max() + 1)
    candidates = found >= _MIN_CANDIDATE_SHARE * found.max(axis=1, keepdims=True)

    def choose(sums: np.ndarray, cells: slice) -> np.ndarray:
        return np.where(candidates[new.leaves[cells]], sums, -1).argmax(axis=1)

    return tally.per_cell(new.votes, choose, threads)


def confidence_like(
    new: Assignment,
    chosen: np.ndarray,
    known: Assignment,
    labels: np.ndarray,
    levels: Sequence[int],
    threads: Threads,
) -> np.ndarray:
    """Return the confidence of new cells in their `chosen` clusters of the known cells."""
    sizes, tally = np.bincount(labels), Tally.of(known.votes, labels, threads)
    if new.points.size:
        return _confidence_in_space(new, chosen, known, labels, tally, levels, threads)
    usual = tally.per_cell(known.votes, partial(_ties, labels, sizes, 1), threads)
    ties = tally.per_cell(new.votes, partial(_ties, chosen, sizes, 0), threads)
    return _confidence(chosen, ties, labels, usual)
