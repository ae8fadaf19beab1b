"""Each gene's mean, spread and detection rate in groups of cells: all that markers need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..matrix.batches import BatchEffects
from ..matrix.expression import group_moments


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
        moments = group_moments(values, groups, len(sizes))
        parts = [moments[:, :, power] for power in range(3)]
        if batches is not None:
            excess = BatchEffects(values, batches, groups=groups).excess(groups)
            parts.append(np.pad(excess, [(0, len(sizes) - len(excess)), (0, 0)]))
        return cls(sizes, *((part / sampled).astype(np.float32) for part in parts))

    def joined(self, members: np.ndarray) -> "Profiles":
        """Of unions, where `members` is unions by groups, and boolean."""
        cells = members * self.sizes
        shares = (cells / np.maximum(cells.sum(axis=1, keepdims=True), 1)).astype(np.float32)
        parts = self.detected, self.means, self.squares, self.by_batch
        return Profiles(cells.sum(axis=1), *(shares @ part for part in parts if part is not None))

    def highest(self) -> np.ndarray:
        """For each gene, the group in which its mean is highest."""
        return np.where(self.sizes[:, None] > 0, self.means, -np.inf).argmax(axis=0)
