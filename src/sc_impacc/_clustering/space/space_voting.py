"""Every cell votes in the space: for the patch cluster that a linear rule gives it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._numerics.jit import kernel
from ..._numerics.simd import WIDE_LANES, aligned_zeros, gather_wide, keep_higher
from ..patches.gene_voting import stacked, vote_dtype

TILE_CELLS = WIDE_LANES  # one patch's points of a tile, 13 kB, stay in the first-level cache
SHRINKAGE = 0.3  # a few hundred cells give a rough covariance


def shrinkage_lda(points: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (clusters, components) weights and the biases of shrinkage LDA, with equal priors.

    The highest score is the closest cluster mean by Mahalanobis distance, so directions in which
    every cluster is spread count less.
    """
    members = (labels == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
    means = members @ points / members.sum(axis=1, keepdims=True)
    residuals = points - means[labels]
    scatter = (residuals.T @ residuals).astype(np.float64) / len(points)
    mean_variance = np.trace(scatter) / len(scatter) + 1e-6
    scatter = (1 - SHRINKAGE) * scatter / mean_variance + SHRINKAGE * np.eye(len(scatter))
    weights = np.linalg.solve(scatter, means.T).T
    return weights, -0.5 * (weights * means).sum(axis=1)


def as_tiles(parts: np.ndarray) -> np.ndarray:
    """Return (cells, blocks, components) parts as (tiles, blocks, components, cells)."""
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
    order: np.ndarray,
    rows: np.ndarray,
    n_clusters: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    dims: np.ndarray,
    ones: np.ndarray,
    points: np.ndarray,
    scratch: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Fill the (cells, patches) `votes`, tile by tile.

    Patches come in `order`, so that those with the same blocks share one sum.

    `rows[patch]` are the first rows of its blocks in a tile.
    """
    lengths, scores, best, winners = scratch[0], scratch[1], scratch[2], scratch[3]
    for tile in range(len(tiles)):
        for turn in range(len(order)):
            patch, fresh = order[turn], turn == 0
            for i in range(rows.shape[1]):
                fresh |= rows[patch, i] != rows[order[turn - 1], i]
            if fresh:
                for cell in range(TILE_CELLS):
                    lengths[cell] = 1e-30
                for dim in range(len(dims)):
                    point = points[dim]
                    for cell in range(TILE_CELLS):
                        point[cell] = 0
                    gather_wide(point, 0, rows[patch], ones, 0, len(ones), tiles[tile, dim:])
                    for cell in range(TILE_CELLS):
                        lengths[cell] += point[cell] * point[cell]
                for cell in range(TILE_CELLS):
                    lengths[cell] = np.sqrt(lengths[cell])
            for cell in range(TILE_CELLS):
                best[cell], winners[cell] = -np.inf, 0
            for cluster in range(n_clusters[patch]):
                bias = biases[patch, cluster]
                for cell in range(TILE_CELLS):
                    scores[cell] = bias * lengths[cell]  # for points that are not of length 1
                gather_wide(scores, 0, dims, weights[patch, cluster], 0, len(dims), points)
                keep_higher(best, winners, scores, np.float32(cluster))
            for cell in range(TILE_CELLS):
                votes[tile * TILE_CELLS + cell, patch] = winners[cell]


@dataclass(frozen=True)
class SpacePatches:
    """The linear rules of the second round's patches, by which a cell votes given its parts."""

    blocks: np.ndarray
    """The (patches, blocks taken) blocks of genes."""
    weights: np.ndarray
    """The (patches, clusters, components) weights, padded with zeros."""
    biases: np.ndarray
    n_clusters: np.ndarray

    @classmethod
    def collect(cls, rules: Sequence[tuple[np.ndarray, ...]]) -> "SpacePatches":
        """Return some patches, each given as its blocks and its `shrinkage_lda`."""
        blocks, weights, biases = zip(*rules, strict=True)
        n_clusters = np.array([len(own) for own in biases])
        return cls(np.array(blocks, np.int64), stacked(weights), stacked(biases), n_clusters)

    def cast(self, tiles: np.ndarray, n_cells: int) -> np.ndarray:
        """Return the (cells, patches) votes.

        A cell's votes do not depend on the cells beside it.
        """
        n_patches, width, n_dims = self.weights.shape
        votes = np.empty((len(tiles) * TILE_CELLS, n_patches), vote_dtype(width))
        _vote(
            tiles.reshape(len(tiles), -1, TILE_CELLS),
            np.lexsort(self.blocks.T),
            self.blocks * n_dims,
            self.n_clusters,
            self.weights,
            self.biases,
            np.arange(n_dims),
            np.ones(self.blocks.shape[1], np.float32),
            aligned_zeros((n_dims, TILE_CELLS)),
            aligned_zeros((4, TILE_CELLS)),
            votes,
        )
        return votes[:n_cells]
