"""Naming the leaves of a tree from marker lists, by a vote of randomly weighted lists.

Each draw weighs the genes at random and votes for the list that best matches a leaf. The leaf
takes the finest type that has a majority, counting its subtypes' votes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._clustering.clusters.tree import Tree
from .._numerics.by_label import point_sums
from .type_lists import TypeLists

_PRIOR_CELLS = 3  # a leaf of so few is half its cluster
_BACKGROUND = 0.7  # of a gene's usual level; under 1, so that a sample of one type can be named
_POWER = 0.75  # a gene at half its peak, or its full detection, counts for more than half
_WELL_DETECTED = 0.65  # of a leaf's cells, for a gene to count as one
_N_DRAWS = 40
_LEAST_COSINE = 0.37
_CLEAR_COSINE = 0.55  # of some leaf; others that fit the list best then need no least cosine
_LEAST_FIT = 0.3  # of that of a list's best leaf; more if other types lie between
_LEAST_LEAD = 0.35  # of that same fit, over the fit of the cells with other names
_MAJORITY = 0.6


def _rise(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return (leaves, genes) levels as 0 at a gene's background and 1 at its peak."""
    excess = np.maximum(levels - _BACKGROUND * np.average(levels, 0, weights), 0)
    # A peak is at least one count, or a gene that is hardly seen would peak by chance.
    return ((excess / np.maximum(excess.max(axis=0), 1)) ** _POWER).astype(np.float32)


def _needed(n_genes: np.ndarray) -> np.ndarray:
    """Return how many of so many markers must be seen: two of five, and three of twelve."""
    return np.log(np.maximum(n_genes, 1) + 0.5)


@dataclass(frozen=True)
class Naming:
    """The vote for one tree. `expression` and `detected` are (leaves, listed genes of the data).

    Expression is a mean of logged values, in units of a single count.
    """

    expression: np.ndarray
    detected: np.ndarray
    tree: Tree
    lists: TypeLists
    is_of_type: np.ndarray | None = None
    """Whether an earlier vote gave the leaf that type or a subtype of it: (leaves, types)."""

    def repeated(self) -> "Naming":
        """Return a second vote, which also judges a subtype's genes among its parent's cells.

        Monocytes have more S100A4 than any T cell, but it still tells memory T cells from naive.
        """
        return replace(self, is_of_type=self.support >= _MAJORITY)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each leaf's number of cells."""
        return np.bincount(self.tree.leaves)

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        """Return (leaves, genes) values drawn towards their cluster's, a small leaf's the most."""
        owners = self.tree.owners
        shares = self.sizes / np.bincount(owners, self.sizes)[owners]
        clusters = point_sums(shares[:, None] * values, owners)
        trust = (self.sizes / (self.sizes + _PRIOR_CELLS))[:, None]
        return trust * values + (1 - trust) * clusters[owners]

    @cached_property
    def on(self) -> np.ndarray:
        """How far each gene is on, from 0 to 1: (leaves, genes)."""
        sizes, owners, levels = self.sizes, self.tree.owners, self._smoothed(self.expression)
        # A large cluster counts less in the usual level, so that its own markers stand out.
        weights = sizes / np.sqrt(np.bincount(owners, sizes))[owners]
        on = _rise(levels, weights)
        if self.is_of_type is not None:
            for kind in np.flatnonzero(self.is_of_type.any(axis=0)):
                leaves = self.is_of_type[:, kind]
                block = np.ix_(leaves, self.lists.positive[self.lists.parents == kind].any(axis=0))
                on[block] = np.maximum(on[block], _rise(levels[block], weights[leaves]))
        return on

    @cached_property
    def _seen(self) -> np.ndarray:
        """How far each gene counts as seen: 1 if it is on and well detected. (leaves, genes)."""
        # With deep sequencing, a trace of any gene is detected, so its level must be real too.
        detection = self._smoothed(np.minimum(self.detected, self.expression))
        return np.minimum(detection / _WELL_DETECTED, 1) ** _POWER * (self.on > 0)

    @cached_property
    def _has_genes(self) -> np.ndarray:
        """Whether enough of a type's own markers are on and detected: (leaves, types).

        Negative markers that are half as strong refute a type, and its subtypes with it.
        """
        lists, strong = self.lists, (self._seen * self.on).T
        positive, negative = sparse.csr_matrix(lists.positive), self._negative
        is_refuted = sparse.csr_matrix(lists.lineage) @ (negative @ strong > positive @ strong / 2)
        return ((positive @ self._seen.T > _needed(lists.n_own)[:, None]) & ~is_refuted).T

    @cached_property
    def _templates(self) -> sparse.csr_matrix:
        """1 for each type's markers and its ancestors': (types, genes)."""
        return sparse.csr_matrix(self.lists.templates, dtype=np.float32)

    @cached_property
    def _negative(self) -> sparse.csr_matrix:
        """1 for each type's negative markers: (types, genes)."""
        return sparse.csr_matrix(self.lists.negative, dtype=np.float32)

    def cosines(self, on: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted cosine of (rows, genes) `on` with each template: (rows, types).

        A type loses by each listed gene that is on and that it does not explain, and once more if
        it lists that gene as negative.
        """
        contrary = (self._negative @ (on * weights).T).T
        lengths = (on**2 @ weights)[:, None] * (self._templates @ weights + contrary)
        return (self._templates @ (on * weights).T).T / np.sqrt(lengths + 1e-9)

    def _votes(self) -> np.ndarray:
        """Return each type's share of the draws: (leaves, types). The rest vote for none."""
        votes = np.zeros(self._has_genes.shape)
        # A sum of two uniform numbers is seldom near 0, so that no gene quite drops out.
        draws = np.random.default_rng(0).random((2, _N_DRAWS, self.on.shape[1]), np.float32)
        for weights in draws.sum(axis=0):
            cosines = self.cosines(self.on, weights) * self._has_genes
            wins = (cosines == cosines.max(axis=1, keepdims=True)) & (cosines > 0)
            best = (cosines * wins).max(axis=0)
            is_clear = (best >= _CLEAR_COSINE) @ self.lists.lineage
            wins &= (cosines >= _LEAST_COSINE) | is_clear
            votes += wins / np.maximum(wins.sum(axis=1, keepdims=True), 1)
        return votes / _N_DRAWS

    def _shared(self, votes: np.ndarray) -> np.ndarray:
        """Return the votes, each shared with the types that the leaf's genes do not rule out.

        Two lists that overlap are told apart by the genes that the winner alone has, or by most
        of the other's negative markers.
        """
        lists, shared = self.lists, np.zeros_like(votes)
        contrary = (self._negative @ (self._seen * self.on).T).T
        is_possible = self._has_genes & (contrary <= _MAJORITY * lists.negative.sum(axis=1))
        for kind in np.flatnonzero(votes.any(axis=0)):
            lacked = ~lists.templates[:, lists.templates[kind]]
            is_alike = self._seen[:, lists.templates[kind]] @ lacked.T < _needed(lacked.sum(axis=1))
            is_rival = ~(lacked.all(axis=1) | lists.lineage[kind] | lists.lineage[:, kind])
            is_alike &= is_rival & is_possible
            is_alike[:, kind] = True
            shared += votes[:, [kind]] * is_alike / is_alike.sum(axis=1, keepdims=True)
        return shared

    def _fits_well(self, votes: np.ndarray) -> np.ndarray:
        """Return whether a leaf comes close enough to each list's best leaf: (leaves, types).

        A type that has no list often has some genes of one that does, as B cells have those of
        dendritic cells. But it lies elsewhere in the tree, with other types in between.
        """
        members, fits = self.tree.members, (self._templates @ self.on.T).T
        own = votes @ self.lists.kinship
        # What the cells of other names have of a list, such as ribosomal genes, is no evidence.
        others = (votes.sum(axis=1, keepdims=True) - own) * self.sizes[:, None]
        floors = (others * fits).sum(axis=0) / np.maximum(others.sum(axis=0), self.sizes @ own + 1)
        kin = (members * self.sizes) @ own
        strangers, least = 1 - kin / (members @ self.sizes)[:, None], np.empty_like(fits)
        for kind, best in enumerate(fits.argmax(axis=0)):
            path = np.flatnonzero(members[:, best])
            between = strangers[path[members[path].argmax(axis=0)], kind]
            least[:, kind] = (_LEAST_FIT + (1 - _LEAST_FIT) * between) * fits[best, kind]
        return (fits >= least) & (fits - floors >= _LEAST_LEAD * fits.max(axis=0))

    @cached_property
    def support(self) -> np.ndarray:
        """The share of the draws that vote for each type or a subtype of it: (leaves, types)."""
        lists, votes = self.lists, self._shared(self._votes())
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
        if support[tied].sum() < _MAJORITY:
            return ()
        within = lists.lineage[:, tied].T & (support >= _MAJORITY * support[tied, None])
        return tuple(np.where(within, lists.depth, -1).argmax(axis=1).tolist())
