"""Each gene's mean, spread and detection rate in groups of cells: all that markers need."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._numerics.matrix.batch_effects import BatchEffects
from ..._numerics.matrix.expression import moments_of
from ..._numerics.matrix.rows import csr_from_parts
from ..._numerics.threads import SERIAL, Threads


def _union_shares(members: np.ndarray, sizes: np.ndarray) -> sparse.csr_matrix:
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

    @staticmethod
    def of(
        values: sparse.csr_matrix,
        groups: np.ndarray,
        sizes: np.ndarray,
        batches: np.ndarray | None = None,
    ) -> "Profiles":
        """Return the profiles of (cells, genes) values, whose cells belong to these `groups`."""
        return SparseProfiles.of(values, groups, sizes, batches).dense()

    def _mapped(self, sizes: np.ndarray, change: Callable[[np.ndarray], np.ndarray]) -> "Profiles":
        """Return profiles of these `sizes`, with `change` applied to each (groups, genes) table."""
        tables = self.detected, self.means, self.squares, self.by_batch
        return Profiles(sizes, *(change(table) for table in tables if table is not None))

    def joined(self, members: np.ndarray) -> "Profiles":
        """Return the profiles of unions.

        In the (unions, groups) `members`, -1 takes a group out.
        """
        shares = _union_shares(members, self.sizes)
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


def tables_over(
    genes: Sequence[np.ndarray], values: Iterable[np.ndarray], n_genes: int
) -> list[sparse.csr_matrix]:
    """Return a (groups, genes) matrix for each array of `values`, given each group's `genes`."""
    columns = np.concatenate(genes, dtype=np.int32)
    starts = np.cumsum([0, *map(len, genes)], dtype=np.int32)
    return [csr_from_parts(own, columns, starts, n_genes) for own in values]


class SparseProfiles(NamedTuple):
    """`Profiles` that hold only the genes which a group has. A leaf of an atlas has few."""

    sizes: np.ndarray
    tables: list[sparse.csr_matrix]
    """The (groups, genes) detection rates, means and mean squares, with entries in like places."""
    by_batch: np.ndarray | None

    @classmethod
    def of(
        cls,
        values: sparse.csr_matrix,
        groups: np.ndarray,
        sizes: np.ndarray,
        batches: np.ndarray | None = None,
        threads: Threads = SERIAL,
    ) -> "SparseProfiles":
        """Return the profiles of (cells, genes) values, whose cells belong to these `groups`."""
        sampled = np.maximum(np.bincount(groups, minlength=len(sizes)), 1)[:, None]

        def of_group(group: int) -> tuple[np.ndarray, np.ndarray]:
            moments = moments_of(values, np.flatnonzero(groups == group))
            genes = np.flatnonzero(moments[:, 0] > 0)
            means = moments.take(genes, axis=0).T[:3] * (1 / sampled[group])
            return genes, means.astype(np.float32, order="C")

        genes, means = zip(*threads.map(of_group, range(len(sizes)), len(sizes)), strict=True)
        by_batch = None
        if batches is not None:
            excess = BatchEffects(values, batches, groups=groups).excess(groups)
            excess = np.pad(excess, [(0, len(sizes) - len(excess)), (0, 0)])
            by_batch = (excess / sampled).astype(np.float32)
        return cls(sizes, tables_over(genes, np.hstack(means), values.shape[1]), by_batch)

    def dense(self, genes: np.ndarray | slice = np.s_[:]) -> Profiles:
        """Return the profiles over some genes or all, with the zeros filled in."""
        detected, means, squares = (table[:, genes].toarray() for table in self.tables)
        by_batch = None if self.by_batch is None else self.by_batch[:, genes]
        return Profiles(self.sizes, detected, means, squares, by_batch)

    def joined(self, members: np.ndarray) -> Profiles:
        """Return the profiles of the unions in the (unions, groups) `members`."""
        shares = _union_shares(members, self.sizes)
        detected, means, squares = ((shares @ table).toarray() for table in self.tables)
        by_batch = None if self.by_batch is None else shares @ self.by_batch
        return Profiles(members @ self.sizes, detected, means, squares, by_batch)


class Rates(NamedTuple):
    """The (groups, genes) share of cells that have each gene, and the groups' sizes."""

    detected: np.ndarray
    sizes: np.ndarray
