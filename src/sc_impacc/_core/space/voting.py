"""Every cell votes in the space: for the patch cluster that a linear rule gives it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..numerics.jit import kernel
from ..numerics.simd import DENSE_CELLS, LANES, aligned_zeros, best_lane, dense_product, in_lanes
from ..patches.voting import vote_dtype

TILE_CELLS = 64  # one patch's points of a tile, 13 kB, stay in the first-level cache
_SHRINKAGE = 0.3  # a few hundred cells give a rough covariance


def discriminant(points: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights and biases whose highest score is the closest cluster mean.

    Distance is Mahalanobis', so directions in which every cluster is spread count less.
    """
    members = (labels == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
    means = members @ points / members.sum(axis=1, keepdims=True)
    residuals = points - means[labels]
    scatter = (residuals.T @ residuals).astype(np.float64) / len(points)
    level = np.trace(scatter) / len(scatter) + 1e-6
    scatter = (1 - _SHRINKAGE) * scatter / level + _SHRINKAGE * np.eye(len(scatter))
    weights = linalg.cho_solve(linalg.cho_factor(scatter), means.T).T
    return weights, -0.5 * (weights * means).sum(axis=1)


def as_tiles(parts: np.ndarray) -> np.ndarray:
    """Tiles by blocks by components by cells, so that the kernel works along the cells."""
    n_cells, *inner = parts.shape
    tiles = aligned_zeros((-(-n_cells // TILE_CELLS), *inner, TILE_CELLS))
    whole, rest = divmod(n_cells, TILE_CELLS)
    by_cell = tiles.transpose(0, 3, 1, 2)
    by_cell[:whole] = parts[: n_cells - rest].reshape(whole, TILE_CELLS, *inner)
    by_cell[whole:, :rest] = parts[n_cells - rest :]
    return tiles


@kernel
def _vote(
    tiles: np.ndarray,
    blocks: np.ndarray,
    n_clusters: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    starts: np.ndarray,
    points: np.ndarray,
    sums: np.ndarray,
    scratch: np.ndarray,
    votes: np.ndarray,
) -> None:
    n_groups, n_dims = weights.shape[1:3]
    factors, best = scratch[0], scratch[1]
    for tile in range(len(tiles)):
        for patch in range(len(blocks)):
            for i in range(len(points)):
                points[i] = 0
            for block in blocks[patch]:
                part = tiles[tile, block]
                for i in range(len(points)):
                    points[i] += part[i]
            for cell in range(len(factors)):
                factors[cell] = 1e-30
            for start in starts:
                row = points[start:]
                for cell in range(len(factors)):
                    factors[cell] += row[cell] * row[cell]
            for cell in range(len(factors)):
                factors[cell] = np.float32(1) / np.sqrt(factors[cell])
            for start in starts:
                row = points[start:]
                for cell in range(len(factors)):
                    row[cell] *= factors[cell]
            for group in range((n_clusters[patch] + LANES - 1) // LANES):
                first, bias = (patch * n_groups + group) * n_dims * LANES, biases[patch, group]
                for cell in range(0, TILE_CELLS, DENSE_CELLS):
                    dense_product(sums, cell, bias, points, starts, n_dims, weights, first)
                for cell in range(TILE_CELLS):
                    lane = best_lane(sums, cell * LANES)
                    if group == 0 or sums[cell, lane] > best[cell]:
                        best[cell] = sums[cell, lane]
                        votes[tile * TILE_CELLS + cell, patch] = group * LANES + lane


@dataclass(frozen=True)
class SpacePatches:
    """All that is needed to cast the votes of any cell, given its parts."""

    blocks: np.ndarray
    """Patches by the blocks of genes that each one takes."""
    weights: np.ndarray
    """Patches by clusters by components, padded with zeros."""
    biases: np.ndarray
    n_clusters: np.ndarray

    @classmethod
    def of_one(cls, blocks: np.ndarray, points: np.ndarray, labels: np.ndarray) -> "SpacePatches":
        weights, biases = (part[None].astype(np.float32) for part in discriminant(points, labels))
        return cls(blocks[None].astype(np.int64), weights, biases, np.array([labels.max() + 1]))

    @classmethod
    def collect(cls, singles: Sequence["SpacePatches"]) -> "SpacePatches":
        n_clusters = np.concatenate([patch.n_clusters for patch in singles])
        shape = len(singles), n_clusters.max(), singles[0].weights.shape[2]
        weights, biases = np.zeros(shape, np.float32), np.zeros(shape[:2], np.float32)
        for row, (patch, count) in enumerate(zip(singles, n_clusters, strict=True)):
            weights[row, :count], biases[row, :count] = patch.weights[0], patch.biases[0]
        return cls(np.vstack([patch.blocks for patch in singles]), weights, biases, n_clusters)

    @cached_property
    def _in_lanes(self) -> tuple[np.ndarray, np.ndarray]:
        weights = in_lanes(self.weights)
        biases = np.zeros((len(weights), weights.shape[1] * LANES), np.float32)
        biases[:, : self.biases.shape[1]] = self.biases
        biases[np.arange(biases.shape[1]) >= self.n_clusters[:, None]] = -np.inf
        return weights, biases.reshape(len(weights), -1, LANES)

    def cast(self, tiles: np.ndarray, n_cells: int) -> np.ndarray:
        """The vote table. A cell's votes do not depend on the cells beside it."""
        n_patches, width, n_dims = self.weights.shape
        votes = np.empty((len(tiles) * TILE_CELLS, n_patches), vote_dtype(width))
        _vote(
            tiles.reshape(*tiles.shape[:2], -1),
            self.blocks,
            self.n_clusters,
            *self._in_lanes,
            np.arange(n_dims) * TILE_CELLS,
            aligned_zeros((n_dims * TILE_CELLS,)),
            aligned_zeros((TILE_CELLS, LANES)),
            aligned_zeros((2, TILE_CELLS)),
            votes,
        )
        return votes[:n_cells]
