"""Naming the leaves of a tree from marker lists, by a vote of randomly weighted lists.

Each draw weighs the genes at random and votes for the list that best matches a leaf. The leaf
takes the finest type that has a majority, counting its subtypes' votes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .._clustering.clusters.tree import Tree
from .type_lists import TypeLists

_PRIOR_CELLS = 4  # a leaf of so few is half its cluster, and sets half a peak
_BACKGROUND = 0.8  # of a gene's usual level; under 1, so that a sample of one type can be named
_LEAST_PEAK = 0.6  # a level; without it, a gene that is hardly seen would peak by chance
_MOST_RISE, _RISE_POWER = 1.5, 0.75
_DETECTED, _WELL_DETECTED = 0.2, 0.6  # shares of cells: to be fully on, and to count as one gene
_ENOUGH_GENES, _ENOUGH_SHARE = 3, 0.4  # well-detected genes, or this share of a short list
_NEGATIVE_WEIGHT = 0.25
_N_DRAWS, _WEIGHT_SHAPE = 40, 10  # the weights follow a gamma distribution
_LEAST_COSINE = 0.3
_SOFTNESS = 0.04  # lists whose merits differ by less share a draw's vote
_SUBTYPE_BONUS = 0.05  # a subtype that has its genes beats a parent that fits as well
_COHESION = 0.7  # the weight of a leaf's distance from the other leaves of a type
_LEAST_FIT, _FIT_FROM_AFAR = 0.3, 0.7  # of a list's best leaf; more if other types lie between
_LEAST_LEAD = 0.25  # of that leaf's fit, over the fit of cells with other names
_MAJORITY, _MOST_TIED = 0.51, 4


@dataclass(frozen=True)
class Naming:
    """The vote for one tree. `expression` and `detected` are (leaves, listed genes).

    Expression is a mean of logged values, in units of a single count.
    """

    expression: np.ndarray
    detected: np.ndarray
    tree: Tree
    lists: TypeLists
    gene_weights: np.ndarray
    """1, or less for a gene whose absence from the data says little."""

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each leaf's number of cells."""
        return np.bincount(self.tree.leaves)

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        """Return (leaves, genes) values drawn towards their cluster's, a small leaf's the most."""
        owners, leaves = self.tree.owners, np.arange(len(self.sizes))
        shares = self.sizes / np.bincount(owners, self.sizes)[owners]
        clusters = sparse.csr_matrix((shares, (owners, leaves))) @ values
        trust = (self.sizes / (self.sizes + _PRIOR_CELLS))[:, None]
        return trust * values + (1 - trust) * clusters[owners]

    @cached_property
    def _detection(self) -> np.ndarray:
        """The share of each leaf's cells that really have each gene: (leaves, genes)."""
        # With deep sequencing, a trace of any gene is detected, so its level must be real too.
        return self._smoothed(np.minimum(self.detected, self.expression))

    @cached_property
    def on(self) -> np.ndarray:
        """How far each gene is on: 0 at its background, about 1 at its peak. (leaves, genes)."""
        sizes, owners = self.sizes, self.tree.owners
        # A large cluster counts less in the usual level, so that its own markers stand out.
        usual = np.average(self.expression, 0, sizes / np.sqrt(np.bincount(owners, sizes))[owners])
        excess = self.expression - _BACKGROUND * usual
        peak = (excess * (sizes / (sizes + _PRIOR_CELLS))[:, None]).max(axis=0)
        rise = np.clip(self._smoothed(excess) / np.maximum(peak, _LEAST_PEAK), 0, _MOST_RISE)
        return (rise**_RISE_POWER * np.minimum(self._detection / _DETECTED, 1)).astype(np.float32)

    @cached_property
    def _has_genes(self) -> np.ndarray:
        """Whether several of a type's own markers are on and detected: (leaves, types).

        A subtype also needs that of the types between it and its lineage.
        """
        lists = self.lists
        counted = np.minimum(self._detection / _WELL_DETECTED, 1) * (self.on > 0)
        found = sparse.csr_matrix(lists.positive) @ counted.T
        is_short = np.minimum(_ENOUGH_GENES, _ENOUGH_SHARE * lists.n_own) > found.T
        steps = lists.lineage & (lists.broadest != np.arange(len(lists.parents)))
        return ~is_short & (is_short @ sparse.csr_matrix(steps.T) == 0) & (lists.n_own > 0)

    @cached_property
    def _signed(self) -> sparse.csr_matrix:
        """The templates as (types, genes) weights."""
        templates = self.lists.templates
        return sparse.csr_matrix(np.where(templates < 0, np.float32(-_NEGATIVE_WEIGHT), templates))

    @cached_property
    def _positive(self) -> sparse.csr_matrix:
        return self._signed.maximum(0)

    def cosines(self, on: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted cosine of (rows, genes) `on` with each template: (rows, types).

        A type loses by each listed gene that is on and that it does not explain.
        """
        lengths = np.outer(on**2 @ weights, self._positive @ weights)
        return (self._signed @ (on * weights).T).T / np.sqrt(lengths + 1e-9)

    def _vote(self, penalties: np.ndarray | float) -> np.ndarray:
        """Return each type's share of the draws: (leaves, types). The rest vote for none."""
        votes = np.zeros(self._has_genes.shape)
        bonus = _SUBTYPE_BONUS * self.lists.lineage[:, self.lists.n_own > 0].sum(axis=1)
        draws = np.random.default_rng(0).gamma(_WEIGHT_SHAPE, size=(_N_DRAWS, self.on.shape[1]))
        for weights in (draws * self.gene_weights).astype(np.float32):
            cosines = np.maximum(self.cosines(self.on, weights), 0) * self._has_genes
            merits = cosines / (cosines.max(axis=1, keepdims=True) + 1e-9) + bonus - penalties
            shares = softmax(np.where(cosines > 0, merits / _SOFTNESS, -1e9), axis=1)
            votes += shares * (cosines >= _LEAST_COSINE)
        return votes / _N_DRAWS

    def _distances(self, votes: np.ndarray) -> np.ndarray:
        """Return each leaf's relative distance from the centre of each type's leaves."""
        shares = votes * np.sqrt(self.sizes)[:, None]
        centres = shares.T @ self.on / (shares.sum(axis=0)[:, None] + 1e-3)
        return cdist(self.on, centres) / (np.linalg.norm(self.on, axis=1, keepdims=True) + 1e-9)

    def _fits_well(self, votes: np.ndarray) -> np.ndarray:
        """Return whether a leaf comes close enough to each list's best leaf: (leaves, types).

        A type that has no list often has some genes of one that does, as B cells have those of
        dendritic cells. But it lies elsewhere in the tree, with other types in between. Nor does
        a list count that fits the cells of other names as well.
        """
        lists, members = self.lists, self.tree.members
        fits = (self._signed @ (self.on * self.gene_weights).T).T
        own = votes @ lists.kinship
        others = (votes.sum(axis=1, keepdims=True) - own) * self.sizes[:, None]
        floors = (others * fits).sum(axis=0) / np.maximum(others.sum(axis=0), self.sizes @ own + 1)
        strangers = 1 - (members * self.sizes) @ own / (members @ self.sizes)[:, None]
        least = np.empty_like(fits)
        for kind, best in enumerate(fits.argmax(axis=0)):
            path = np.flatnonzero(members[:, best])
            between = strangers[path[members[path].argmax(axis=0)], kind]
            least[:, kind] = (_LEAST_FIT + _FIT_FROM_AFAR * between) * fits[best, kind]
        return (fits >= least) & (fits - floors >= _LEAST_LEAD * fits.max(axis=0))

    @cached_property
    def support(self) -> np.ndarray:
        """The share of the draws that vote for each type or a subtype of it: (leaves, types)."""
        lists = self.lists
        votes = self._vote(_COHESION * self._distances(self._vote(0)))
        is_earned = self._fits_well(votes) | (lists.n_own == 0)
        for kind in np.argsort(-lists.depth):  # a vote that is not earned goes to the parent
            if lists.parents[kind] >= 0:
                votes[:, lists.parents[kind]] += votes[:, kind] * ~is_earned[:, kind]
            votes[:, kind] *= is_earned[:, kind]
        return votes @ lists.lineage

    def types_of(self, leaf: int) -> tuple[int, ...]:
        """Return the finest type with a majority, or the lineages that share one, or none."""
        support, lists = self.support[leaf], self.lists
        if (has_majority := support >= _MAJORITY).any():
            return (int(np.where(has_majority, lists.depth, -1).argmax()),)
        tied = np.flatnonzero((lists.parents < 0) & (support > support.max() / 2))
        if len(tied) > _MOST_TIED or support[tied].sum() < _MAJORITY:
            return ()
        within = lists.lineage[:, tied].T & (support >= _MAJORITY * support[tied, None])
        return tuple(np.where(within, lists.depth, -1).argmax(axis=1).tolist())
