"""Each gene's mean, spread and detection rate in groups of cells: all that markers need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..matrix.batches import BatchEffects
from ..matrix.expression import moments_of


@dataclass(frozen=True)
class Profiles:
    """Groups by genes. They may come from a sample of each group."""

    sizes: np.ndarray
    """Of the whole groups, by which they count when they are joined."""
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
    ) -> "Profiles":
        sampled = np.maximum(np.bincount(groups, minlength=len(sizes)), 1)[:, None]
        parts = np.empty((3 if batches is None else 4, len(sizes), values.shape[1]), np.float32)
        for group, count in enumerate(sampled):  # one at a time, so that its sums stay in cache
            cells = np.flatnonzero(groups == group)
            np.multiply(moments_of(values, cells).T[:3], 1 / count, out=parts[:3, group])
        if batches is not None:
            excess = BatchEffects(values, batches, groups=groups).excess(groups)
            parts[3] = np.pad(excess, [(0, len(sizes) - len(excess)), (0, 0)]) / sampled
        return cls(sizes, *parts)

    def joined(self, members: np.ndarray) -> "Profiles":
        """Of unions, where `members` is unions by groups: 1 adds a group, and -1 takes it out."""
        cells = members * self.sizes
        shares = sparse.csr_matrix(
            cells / np.maximum(cells.sum(axis=1, keepdims=True), 1), dtype=np.float32
        )
        parts = self.detected, self.means, self.squares, self.by_batch
        return Profiles(cells.sum(axis=1), *(shares @ part for part in parts if part is not None))

    def of_genes(self, genes: np.ndarray) -> "Profiles":
        parts = self.detected, self.means, self.squares, self.by_batch
        return Profiles(
            self.sizes, *(part.take(genes, axis=1) for part in parts if part is not None)
        )

    def by_label(self, groups: np.ndarray, labels: np.ndarray) -> "Profiles | None":
        """Given each cell's group and label, unless some group has cells of two labels."""
        owners = np.full(len(self.sizes), -1)
        owners[groups] = labels
        members = owners == np.arange(labels.max() + 1)[:, None]
        return self.joined(members) if (owners[groups] == labels).all() else None

    def highest(self) -> np.ndarray:
        """For each gene, the group in which its mean is highest."""
        return np.where(self.sizes[:, None] > 0, self.means, -np.inf).argmax(axis=0)
