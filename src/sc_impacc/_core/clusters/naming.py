"""Naming the leaves of a tree from lists of marker genes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..space.projection import unit_length
from .profiles import Profiles
from .tree import Tree

_PRIOR_CELLS = 3  # a leaf of so few is half its parent, and sets half a peak
_LEAST_RISE, _LEAST_VARIANCE = 0.05, 0.01  # or a gene that is hardly seen would peak by chance
_SILENT_WEIGHT = 0.2  # a gene that marks nothing here counts a little against its lists
_RARITY, _RARE_CELLS = 0.06, 10  # between close lists, this favours the one with fewer cells
_SOFTNESS, _ROUNDS = 0.05, 10
_COHESION = 0.6  # the weight of a leaf's distance from the others of its name
_LEAST_PEAK = 0.25  # the least rise that counts for a list's best leaf
_LEAST_LEAD = 0.4  # of the way to that leaf, from the highest of the other names
_LEAD_FROM_AFAR = 0.3  # more, if the tree has only other names between a leaf and that one
_ENOUGH, _ENOUGH_AT_HOME = 0.65, 0.3  # of that leaf's rise: anywhere, and in its own cluster
_FULL_PEAK = 0.6  # a list that never rises so far is probably of a type that is not here
_CLEAR = 0.4  # a clarity; genes under it differ between leaves little more than within them
_SECOND_GENE = 0.2  # of the first one's evidence; under it, a name rests on one gene
_CLOSE, _ALIKE = 0.025, 0.99  # two lists tie with scores so close, and so alike over all leaves


class Lists(NamedTuple):
    """Types by genes."""

    positive: np.ndarray
    negative: np.ndarray
    n_absent: np.ndarray
    """For each type, its positive genes that the data do not have or express."""


class Named(NamedTuple):
    """Leaves that have one name."""

    leaves: np.ndarray
    types: tuple[int, ...]
    """None if no list fits, and several if they fit alike."""
    score: float
    runner_up: int
    """Or -1."""
    runner_up_score: float
    genes: np.ndarray
    """Those that put it ahead of the runner-up, the strongest first."""
    is_faint: bool
    """Whether its list's genes differ too little here for their rise to mean much."""
    sole_gene: int
    """The only one of three or more listed genes that rises, or -1."""


def _smoothed(values: np.ndarray, sizes: np.ndarray, tree: Tree) -> np.ndarray:
    """From the root down, each node is drawn towards its parent, and a small one the most."""
    n_leaves, cells = len(sizes), tree.members * sizes
    totals = cells.sum(axis=1, keepdims=True)
    nodes, trust = cells @ values / totals, totals / (totals + _PRIOR_CELLS)
    for step in reversed(range(len(tree.children) - 1)):
        pair = tree.children[step]
        nodes[pair] = trust[pair] * nodes[pair] + (1 - trust[pair]) * nodes[n_leaves + step]
    return nodes[:n_leaves]


@dataclass(frozen=True)
class Naming:
    profiles: Profiles
    """Of the leaves, over the lists' genes."""
    tree: Tree
    lists: Lists

    @cached_property
    def _rise(self) -> np.ndarray:
        """Leaves by genes: 0 at a gene's usual level, and about 1 in its highest leaf.

        Unlike a z-score, it does not favour rare types. A large cluster counts less in the usual
        level, so that its own markers can stand out.
        """
        sizes, means, owners = self.profiles.sizes, self.profiles.means, self.tree.owners
        usual = np.average(means, 0, sizes / np.sqrt(np.bincount(owners, sizes))[owners])
        peak = ((means - usual) * (sizes / (sizes + _PRIOR_CELLS))[:, None]).max(axis=0)
        return (_smoothed(means, sizes, self.tree) - usual) / (peak + _LEAST_RISE)

    @cached_property
    def _clarity(self) -> np.ndarray:
        """For each gene, the root of the share of its variance that lies between leaves."""
        groups, shares = self.profiles, self.profiles.sizes / self.profiles.sizes.sum()
        mean = shares @ groups.means
        total = np.maximum(shares @ groups.squares - mean**2, 0) + _LEAST_VARIANCE
        between = shares @ (groups.means - mean) ** 2 / total - len(shares) / groups.sizes.sum()
        return np.sqrt(np.maximum(between, 1e-4))

    @cached_property
    def _weights(self) -> np.ndarray:
        """Types by genes, of length 1 before the negative ones, which weigh half as much in all."""
        positive, negative = (part * self._clarity for part in self.lists[:2])
        positive /= np.sqrt(np.maximum(self.lists.positive.sum(axis=0), 1))
        positive /= np.linalg.norm(positive, axis=1, keepdims=True) + 1e-9
        negative /= negative.sum(axis=1, keepdims=True) + _SILENT_WEIGHT
        return positive - negative * positive.sum(axis=1, keepdims=True) / 2

    def _terms(self, rise: np.ndarray, kind: int) -> np.ndarray:
        weights = self._weights[kind]
        return np.where(weights > 0, rise, np.maximum(rise, 0)) * weights

    @cached_property
    def _scores(self) -> np.ndarray:
        """Leaves by types. A negative marker counts against a type, but never for it."""
        positive, negative = np.maximum(self._weights, 0), np.minimum(self._weights, 0)
        scores = self._rise @ positive.T + np.maximum(self._rise, 0) @ negative.T
        clarity = positive @ self._clarity / (positive.sum(axis=1) + 1e-9)
        is_here = np.clip([self._mean_rise.max(axis=0) / _FULL_PEAK, clarity / _CLEAR], 0, 1)
        return scores * is_here.prod(axis=0)

    @cached_property
    def _mean_rise(self) -> np.ndarray:
        """Leaves by types."""
        totals = (self.lists.positive * np.maximum(self._clarity, _SILENT_WEIGHT)).sum(axis=1)
        totals += _SILENT_WEIGHT * (self.lists.n_absent + 1)
        return self._rise @ (self.lists.positive * self._clarity).T / totals

    def _best_types(self) -> np.ndarray:
        sizes, scores = self.profiles.sizes, np.maximum(self._scores, 1e-9)

        def relative(values: np.ndarray) -> np.ndarray:
            return values / values.max(axis=1, keepdims=True)

        favour = np.ones(scores.shape[1])
        for _ in range(_ROUNDS):
            cells = sizes @ softmax(relative(scores * favour) / _SOFTNESS, axis=1)
            favour = np.sqrt(favour * (cells + _RARE_CELLS) ** -_RARITY)
        merits = listed = relative(scores * favour)
        # Where lists overlap, the other lists' genes tell which leaves belong together.
        points = self._rise * np.sqrt(self._clarity)
        for _ in range(2):
            shares = softmax(merits / _SOFTNESS, axis=1) * np.sqrt(sizes)[:, None] + 1e-12
            distances = cdist(points, shares.T @ points / shares.sum(axis=0)[:, None])
            lengths = np.linalg.norm(points, axis=1, keepdims=True) + 1e-9
            merits = listed - _COHESION * distances / lengths
        return merits.argmax(axis=1)

    def _mean(self, values: np.ndarray, leaves: np.ndarray) -> np.ndarray:
        return np.average(values[leaves], 0, self.profiles.sizes[leaves])

    def _least_rises(self, best: np.ndarray) -> np.ndarray:
        """For each leaf, how far its `best` list must rise there to name it.

        The other names show how far a list rises where it does not belong. That is high if they
        share its genes, and below the usual level if it names most of the cells.
        """
        rises, owners, kinds = self._mean_rise, self.tree.owners, np.unique(best)
        named = np.array([self._mean(rises, best == kind) for kind in kinds])
        named[np.arange(len(kinds)), kinds] = -np.inf if len(kinds) > 1 else 0
        floors, peaks = named.max(axis=0)[best], rises.max(axis=0)[best]
        homes, members = rises.argmax(axis=0)[best], self.tree.members
        branches = members[(members & members[:, homes]).argmax(axis=0)] * self.profiles.sizes
        strangers = np.average(best != best[:, None], axis=1, weights=branches)
        share = _LEAST_LEAD + _LEAD_FROM_AFAR * strangers
        lead = floors + share * np.maximum(peaks - floors, _LEAST_PEAK)
        enough = np.where(owners == owners[homes], _ENOUGH_AT_HOME, _ENOUGH)
        return np.minimum(lead, enough * np.maximum(peaks, _LEAST_PEAK))

    def _types_of_leaves(self) -> list[tuple[int, ...]]:
        """Rises and ties are judged with a leaf's like-named neighbours in its cluster."""
        best, owners, sizes = self._best_types(), self.tree.owners, self.profiles.sizes
        patterns = unit_length((np.maximum(self._scores, 0) * np.sqrt(sizes)[:, None]).T)
        types = []
        for leaf, (kind, least) in enumerate(zip(best, self._least_rises(best), strict=True)):
            kin = (owners == owners[leaf]) & (best == kind)
            rise = max(self._mean_rise[leaf, kind], self._mean(self._mean_rise, kin)[kind])
            scores = self._mean(self._scores, kin)
            alike = np.abs(scores - scores[kind]) <= _CLOSE * abs(scores[kind])
            alike &= patterns @ patterns[kind] >= _ALIKE
            is_ruled_out = scores[kind] <= 0 and self.lists.negative[kind].any()
            fits = rise >= least and not is_ruled_out
            types.append(tuple(np.flatnonzero(alike & fits).tolist()))
        return types

    def _doubts(self, rise: np.ndarray, kind: int) -> tuple[bool, int]:
        genes = np.flatnonzero(self.lists.positive[kind])
        evidence = (self._clarity * np.maximum(rise, 0))[genes]
        is_alone = len(genes) >= 3 and np.sort(evidence)[-2] < _SECOND_GENE * evidence.max()
        sole = int(genes[evidence.argmax()]) if is_alone else -1
        return bool(np.linalg.norm(evidence) < _CLEAR), sole

    def names(self) -> list[Named]:
        """The largest first."""
        of_leaves, found = self._types_of_leaves(), []
        for types in dict.fromkeys(of_leaves):
            leaves = np.flatnonzero([own == types for own in of_leaves])
            scores, rise = self._mean(self._scores, leaves), self._mean(self._rise, leaves)
            others = [t for t in np.argsort(-scores) if t not in types and scores[t] > 0]
            lead = self._terms(rise, types[0]) if types else np.zeros(len(rise))
            lead *= self._weights[types[0]] > 0 if types else 0
            if others:
                lead -= np.maximum(self._terms(rise, others[0]), 0)
            second = (int(others[0]), float(scores[others[0]])) if others else (-1, np.nan)
            genes = np.argsort(-lead, kind="stable")[: (lead > 0).sum()]
            score = scores[types[0]] if types else np.nan
            doubts = self._doubts(rise, types[0]) if types else (False, -1)
            found.append(Named(leaves, types, score, *second, genes, *doubts))
        return sorted(found, key=lambda named: -self.profiles.sizes[named.leaves].sum())
