"""Marker lists as matrices, and the hierarchy of their cell types."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class TypeLists:
    """Each type's own markers, as boolean (types, genes) matrices, and its parent or -1."""

    positive: np.ndarray
    negative: np.ndarray
    parents: np.ndarray

    @cached_property
    def lineage(self) -> np.ndarray:
        """Whether the column's type is the row's type or one of its ancestors: (types, types)."""
        lineage, above = np.eye(len(self.parents), dtype=bool), self.parents
        while (has_more := above >= 0).any():
            lineage[has_more, above[has_more]] = True
            above = np.where(has_more, self.parents[above], -1)
        return lineage

    @cached_property
    def depth(self) -> np.ndarray:
        """Each type's number of ancestors."""
        return self.lineage.sum(axis=1) - 1

    @cached_property
    def n_own(self) -> np.ndarray:
        """Each type's number of positive markers, without those that it inherits."""
        return self.positive.sum(axis=1)

    @cached_property
    def templates(self) -> np.ndarray:
        """Each type's markers with its ancestors', as (types, genes) booleans.

        A type drops an ancestor's gene by listing it as negative.
        """
        templates = self.positive.copy()
        for kind in np.argsort(self.depth)[(self.depth == 0).sum() :]:
            templates[kind] |= templates[self.parents[kind]] & ~self.negative[kind]
        return templates

    @cached_property
    def broadest(self) -> np.ndarray:
        """For each type, the broadest of its lineage that has markers, or else itself."""
        depths = np.where(self.lineage & (self.n_own > 0), self.depth, np.inf)
        return np.where(np.isinf(depths).all(axis=1), np.arange(len(depths)), depths.argmin(axis=1))

    @cached_property
    def kinship(self) -> np.ndarray:
        """1 for two types of one lineage, and else the cosine of their lists: (types, types)."""
        genes = sparse.csr_matrix(self.templates, dtype=np.float32)
        shared = (genes @ genes.T).toarray()
        overlap = shared / np.sqrt(np.outer(shared.diagonal(), shared.diagonal()) + 1e-9)
        return np.maximum(overlap, self.broadest[:, None] == self.broadest)

    def common_ancestor(self, types: tuple[int, ...]) -> int:
        """Return the finest type that holds all of `types`, or -1."""
        shared = np.flatnonzero(self.lineage[list(types)].all(axis=0))
        return int(shared[self.depth[shared].argmax()]) if len(types) and len(shared) else -1
