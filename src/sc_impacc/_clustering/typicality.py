"""How much worse than usual a cell is explained by a set of expression profiles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._numerics.distances import unit_rows
from .._numerics.matrix.expression import group_sums, row_moments
from .._numerics.matrix.rows import BLOCK_ROWS, csr_from_parts, slice_rows
from .._numerics.products import sparse_dot
from .._numerics.simd import in_lanes
from .._numerics.threads import Threads

_MAD_TO_SD = 1.4826
_N_MARKERS, _TINY = 20, 1e-9


@dataclass(frozen=True)
class Typicality:
    """Profiles, and how well cells of a given depth usually correlate with each."""

    profiles: np.ndarray
    """The (groups, genes) mean expression. Genes that do not count are NaN."""
    offsets: np.ndarray
    slope: float = 0.0
    spread: float = 1.0

    @classmethod
    def learn(
        cls, matrix: sparse.csr_matrix, profiles: np.ndarray, threads: Threads, *, strict: bool
    ) -> "Typicality":
        """Fit the usual correlation of (cells, genes) values with their closest profile, by depth.

        `strict` asks more of a group that fits badly, which else would take any cell.
        """
        blank = cls(profiles.astype(np.float32), np.zeros(len(profiles)))
        parts = threads.over(
            matrix.shape[0], BLOCK_ROWS, lambda *span: blank._fit(slice_rows(matrix, *span))
        )
        closest, fit, depth = map(np.concatenate, zip(*parts, strict=True))

        def by_group(values: np.ndarray) -> np.ndarray:
            groups = (values[closest == group] for group in range(len(profiles)))
            return np.array([np.median(group if len(group) else values) for group in groups])

        centred = depth - by_group(depth)[closest]
        slope = centred @ (fit - by_group(fit)[closest]) / max(centred @ centred, 1e-9)
        offsets = by_group(fit - slope * depth)
        spread = _MAD_TO_SD * np.median(np.abs(fit - slope * depth - offsets[closest]))
        if strict:
            offsets = np.clip(np.median(fit - slope * depth), offsets, offsets + spread)
        return replace(blank, offsets=offsets, slope=float(slope), spread=max(float(spread), 1e-3))

    def on_columns(self, columns: np.ndarray, n_columns: int) -> "Typicality":
        """Return the same for a wider matrix, in which our genes lie at `columns`."""
        profiles = np.full((len(self.profiles), n_columns), np.nan, np.float32)
        profiles[:, columns] = self.profiles
        return replace(self, profiles=profiles)

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The standardised profiles in groups of lanes, and whether each gene counts."""
        counted = ~np.isnan(self.profiles[0])
        weights = np.zeros_like(self.profiles)
        weights[:, counted] = unit_rows(np.ascontiguousarray(self.profiles[:, counted]))
        return in_lanes(weights), counted

    def closest(self, means: np.ndarray, genes: np.ndarray) -> np.ndarray:
        """Return the best profile for each row of `means`, whose columns are these `genes`."""
        whole = np.zeros((len(means), self.profiles.shape[1]), np.float32)
        whole[:, genes] = means
        return self._fit(sparse.csr_matrix(whole))[0]

    def _fit(
        self, block: sparse.csr_matrix, groups: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each cell's closest or given profile, log signal-to-noise ratio and log depth."""
        weights, counted = self._weights
        data = block.data if counted.all() else block.data * counted.take(block.indices)
        products = sparse_dot(
            weights,
            len(self.profiles),
            csr_from_parts(data, block.indices, block.indptr, len(counted)),
        )
        total, squares = row_moments(data, block.indptr).T
        variance = np.maximum(squares - total**2 / counted.sum(), 1e-12)
        groups = products.argmax(axis=1) if groups is None else groups
        shared = np.maximum(products[np.arange(len(groups)), groups], 0)
        explained = np.clip(shared**2 / variance, 1e-3, 1 - 1e-3)
        depth = np.log1p(np.diff(block.indptr))
        return groups, np.log(explained / (1 - explained)), depth

    def novelty(self, block: sparse.csr_matrix, groups: np.ndarray | None = None) -> np.ndarray:
        """Return by how many standard deviations each cell's fit falls short of the usual."""
        closest, fit, depth = self._fit(block, groups)
        return ((self.offsets[closest] + self.slope * depth - fit) / self.spread).astype(np.float32)

    def marker_share(self, block: sparse.csr_matrix) -> float:
        """Return the share of their closest profile's markers that the median cell has.

        Another protocol lowers the fit as much as another tissue does, but it keeps the markers.
        """
        counted, closest = self._weights[1], self._fit(block)[0]
        profiles, sizes = self.profiles[:, counted], np.bincount(closest)
        if profiles.min() < 0 or len(profiles) < 2:  # with no zero or no rival, nothing marks
            return 0.0
        sums, shares = group_sums(block, closest, len(sizes))[:, counted], np.zeros(len(sizes))
        for group in np.flatnonzero(sums.any(axis=1)):
            own = profiles[group] + _TINY
            lead = own - np.median(np.delete(profiles, group, axis=0), axis=0)
            top = np.argsort(-lead * np.abs(lead) / own)[:_N_MARKERS]
            found = sums[group, top] * own.sum() / sums[group].sum()
            shares[group] = np.minimum(found / own[top], 1).mean()
        return float(np.quantile(shares, 0.5, weights=sizes, method="inverted_cdf"))
