"""Each gene's mean, spread and detection rate in groups of cells: all that markers need."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._numerics.matrix.batch_effects import BatchEffects
from ..._numerics.matrix.expression import moments_of
from ..._numerics.threads import SERIAL, Threads

_GROUPS_AT_ONCE = 16


def union_shares(members: np.ndarray, sizes: np.ndarray) -> sparse.csr_matrix:
    """Return the (unions, groups) matrix that averages groups of these `sizes` into unions."""
    cells = members * sizes
    shares = cells / np.maximum(cells.sum(axis=1, keepdims=True), 1)
    return sparse.csr_matrix(shares, dtype=np.float32)


def members_by_label(groups: np.ndarray, labels: np.ndarray, n_groups: int) -> np.ndarray | None:
    """Return which groups each label holds, as (labels, groups), or None if a group has two."""
    owners = np.full(n_groups, -1)
    owners[groups] = labels
    members = owners == np.arange(labels.max() + 1)[:, None]
    return members if (owners[groups] == labels).all() else None


@dataclass(frozen=True)
class Profiles:
    """The (groups, genes) detection rates, means and mean squares, perhaps of a sample."""

    sizes: np.ndarray
    """The numbers of cells of the whole groups, by which they count when they are joined."""
    detected: np.ndarray
    means: np.ndarray
    squares: np.ndarray
    by_batch: np.ndarray | None = None
    """How much of each mean the group's batches explain."""

    @classmethod
    def of(
        cls,
        values: sparse.csr_matrix,
        groups: np.ndarray,
        sizes: np.ndarray,
        batches: np.ndarray | None = None,
        threads: Threads = SERIAL,
    ) -> "Profiles":
        """Return the profiles of (cells, genes) values, whose cells belong to these `groups`."""
        sampled = np.maximum(np.bincount(groups, minlength=len(sizes)), 1)[:, None]
        parts = np.empty((3 if batches is None else 4, len(sizes), values.shape[1]), np.float32)

        def of_groups(low: int, high: int) -> None:
            for group in range(low, high):  # one at a time, so that its sums stay in cache
                moments = moments_of(values, np.flatnonzero(groups == group)).T[:3]
                np.multiply(moments, 1 / sampled[group], out=parts[:3, group])

        threads.over(len(sizes), _GROUPS_AT_ONCE, of_groups)
        if batches is not None:
            excess = BatchEffects(values, batches, groups=groups).excess(groups)
            parts[3] = np.pad(excess, [(0, len(sizes) - len(excess)), (0, 0)]) / sampled
        return cls(sizes, *parts)

    def _mapped(self, sizes: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> "Profiles":
        """Return profiles of these `sizes`, with `change` applied to each (groups, genes) table."""
        tables = self.detected, self.means, self.squares, self.by_batch
        return Profiles(sizes, *(change(table) for table in tables if table is not None))

    def joined(self, members: np.ndarray) -> "Profiles":
        """Return the profiles of unions.

        In the (unions, groups) `members`, -1 takes a group out.
        """
        shares = union_shares(members, self.sizes)
        return self._mapped(members @ self.sizes, lambda table: shares @ table)

    def of_genes(self, genes: np.ndarray) -> "Profiles":
        """Return the profiles over some genes."""
        return self._mapped(self.sizes, lambda table: table.take(genes, axis=1))

    def by_label(self, groups: np.ndarray, labels: np.ndarray) -> "Profiles | None":
        """Return the profiles by the cells' `labels`, or None if one of `groups` has two labels."""
        members = members_by_label(groups, labels, len(self.sizes))
        return None if members is None else self.joined(members)

    def of_block(self, groups: list[int], genes: np.ndarray | None = None) -> "Profiles":
        """Return the profiles of a few groups, over some genes or all."""
        block = groups if genes is None else np.ix_(np.array(groups, int), genes)
        return self._mapped(self.sizes[groups], lambda table: table[block])

    def highest(self) -> np.ndarray:
        """Return for each gene the group in which its mean is highest."""
        return np.where(self.sizes[:, None] > 0, self.means, -np.inf).argmax(axis=0)


class Rates(NamedTuple):
    """The (groups, genes) share of cells that have each gene, and the groups' sizes."""

    detected: np.ndarray
    sizes: np.ndarray
