"""Every cell votes: in each patch it joins the cluster whose centre is closest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from .distances import CORRELATIONS, Metric, as_points, nearest, pairwise, unit_rows
from .patch_clustering import Patch, Scaling, dense_patch, scaled
from .simd import LANES, aligned_zeros, best_lane, in_lanes, kernel, scatter_add
from .threads import SERIAL, Threads
from .votes import vote_dtype

# The running sums of a tile, 64 bytes a cell, stay in or next to the first-level cache.
TILE_CELLS = 512
_HAVE_MEANS = (*CORRELATIONS, "manhattan", "euclidean", "sqeuclidean", "cosine")


@kernel
def _transpose(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, n_genes: int, tile_cells: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_cells = len(indptr) - 1
    starts = np.zeros((-(-n_cells // tile_cells), n_genes + 2), np.int64)
    offsets, values = np.empty(len(data), np.uint16), np.empty_like(data)
    for tile in range(len(starts)):
        low, high = tile * tile_cells, min((tile + 1) * tile_cells, n_cells)
        counts, cursor = starts[tile, 2:], starts[tile, 1:]
        for gene in indices[indptr[low] : indptr[high]]:
            counts[np.uint32(gene)] += 1
        starts[tile, :2] = indptr[low]
        for gene in range(n_genes):
            counts[gene] += cursor[gene]
        for cell in range(low, high):
            genes = indices[indptr[cell] : indptr[cell + 1]]
            entries = data[indptr[cell] : indptr[cell + 1]]
            for k in range(len(genes)):
                gene = np.uint32(genes[k])
                place = np.uint64(cursor[gene])
                offsets[place], values[place] = (cell - low) * LANES, entries[k]
                cursor[gene] += 1
    return starts, offsets, values


class Tiles:
    """A block of cells, stored gene by gene within each run of `TILE_CELLS` cells."""

    def __init__(self, block: sparse.csr_matrix) -> None:
        self.block = block

    @cached_property
    def parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        block = self.block
        return _transpose(block.data, block.indices, block.indptr, block.shape[1], TILE_CELLS)


@kernel
def _best_scores(
    starts: np.ndarray,
    offsets: np.ndarray,
    values: np.ndarray,
    genes: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    sums: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Maximise x . weights + bias for each cell and patch, touching only non-zeros.

    A cell's sum runs over genes in one fixed order, whatever block it arrives in.
    """
    n_patches, n_groups, n_genes, _ = weights.shape
    tile_cells = len(sums)
    best = np.empty(tile_cells, np.float32)
    for tile in range(len(starts)):
        low = tile * tile_cells
        n_cells, bounds = min(tile_cells, len(votes) - low), starts[tile]
        for patch in range(n_patches):
            for group in range(n_groups):
                bias = biases[patch, group]
                for cell in range(n_cells):
                    for lane in range(LANES):
                        sums[cell, lane] = bias[lane]
                first = (patch * n_groups + group) * n_genes
                for j in range(n_genes):
                    gene = np.uint32(genes[patch, j])
                    start, stop = bounds[gene], bounds[gene + 1]
                    scatter_add(sums, offsets, values, start, stop, weights, (first + j) * LANES)
                for cell in range(n_cells):
                    lane = best_lane(sums, cell * LANES)
                    if group == 0 or sums[cell, lane] > best[cell]:
                        best[cell] = sums[cell, lane]
                        votes[low + cell, patch] = group * LANES + lane


def patch_centres(patch: Patch, metric: Metric) -> np.ndarray:
    """Each cluster's mean or, where the metric may not suit a mean, its medoid."""
    members = patch.labels == np.arange(patch.labels.max() + 1)[:, None]
    shares = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
    if metric in _HAVE_MEANS:
        return shares @ patch.points
    spread = shares @ squareform(pairwise(patch.points, metric))
    return patch.points[np.where(members, spread, np.inf).argmin(axis=1)]


@dataclass(frozen=True)
class LearntPatches:
    """All that is needed to cast the votes of any cell."""

    genes: np.ndarray
    """Patches by genes: columns of the matrix."""
    centres: np.ndarray
    """Patches by clusters by genes, padded with zeros."""
    n_clusters: np.ndarray
    metric: Metric
    scaling: Scaling = None

    @classmethod
    def collect(
        cls, genes: list[np.ndarray], centres: list[np.ndarray], metric: Metric, scaling: Scaling
    ) -> "LearntPatches":
        n_clusters = np.array([len(patch) for patch in centres])
        padded = np.zeros((len(centres), n_clusters.max(), len(genes[0])), np.float32)
        for target, patch in zip(padded, centres, strict=True):
            target[: len(patch)] = patch
        return cls(np.array(genes, np.int32), padded, n_clusters, metric, scaling)

    @cached_property
    def _linear_form(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights and biases whose highest score is the closest centre, in groups of lanes."""
        n_patches, width, n_genes = self.centres.shape
        weights = self.centres
        if self.metric == "pearson":
            weights = unit_rows(weights.reshape(-1, n_genes)).reshape(weights.shape)
            bias = np.zeros((n_patches, width))
        else:
            bias = -0.5 * (weights.astype(np.float64) ** 2).sum(axis=2)
        if self.scaling is not None:
            mean, sd = (part[self.genes][:, None] for part in self.scaling)
            weights = weights / sd
            bias -= (weights * mean).sum(axis=2)
        n_groups = -(-width // LANES)
        biases = np.full((n_patches, n_groups * LANES), -np.inf, np.float32)
        biases[:, :width] = np.where(np.arange(width) < self.n_clusters[:, None], bias, -np.inf)
        return in_lanes(weights), biases.reshape(n_patches, n_groups, LANES)

    def cast(self, tiles: Tiles, threads: Threads = SERIAL) -> np.ndarray:
        """The vote table of a block of cells."""
        if self.metric in ("pearson", "euclidean"):
            return self._cast_linear(tiles, threads)
        votes = self._empty_votes(tiles)

        def cast_span(low: int, high: int) -> None:
            for patch, genes in enumerate(self.genes):
                values = dense_patch(tiles.block, np.arange(low, high), genes)
                centres = self.centres[patch, : self.n_clusters[patch]]
                points = as_points(scaled(values, genes, self.scaling), self.metric)
                votes[low:high, patch] = nearest(points, centres, self.metric)

        threads.over(len(votes), TILE_CELLS, cast_span)
        return votes

    def _cast_linear(self, tiles: Tiles, threads: Threads) -> np.ndarray:
        votes = self._empty_votes(tiles)
        starts, offsets, values = tiles.parts
        weights, biases = self._linear_form

        def cast_span(low: int, high: int) -> None:
            cells = slice(low * TILE_CELLS, high * TILE_CELLS)
            sums = aligned_zeros((TILE_CELLS, LANES))
            model = (self.genes, weights, biases)
            _best_scores(starts[low:high], offsets, values, *model, sums, votes[cells])

        threads.over(len(starts), max(4, -(-len(starts) // threads.count)), cast_span)
        return votes

    def on_columns(self, columns: np.ndarray, n_columns: int) -> "LearntPatches":
        """The same patches for a wider matrix, in which our genes lie at `columns`."""
        scaling = self.scaling
        if scaling is not None:
            mean, sd = np.zeros(n_columns), np.ones(n_columns)
            mean[columns], sd[columns] = scaling
            scaling = mean, sd
        return replace(self, genes=columns[self.genes].astype(np.int32), scaling=scaling)

    def without(self, missing: np.ndarray) -> "LearntPatches":
        """The same patches, where the genes marked `missing` favour no cluster."""
        absent = missing[self.genes][:, None]
        neutral = np.zeros((), np.float32)
        if self.metric in CORRELATIONS:
            present = np.maximum((~absent).sum(axis=2, keepdims=True), 1)
            neutral = (self.centres * ~absent).sum(axis=2, keepdims=True) / present
        return replace(self, centres=np.where(absent, neutral, self.centres).astype(np.float32))

    def _empty_votes(self, tiles: Tiles) -> np.ndarray:
        return np.empty((tiles.block.shape[0], len(self.genes)), vote_dtype(self.centres.shape[1]))


def cast_votes(
    patches: LearntPatches,
    prepare: Callable[[sparse.csr_matrix], sparse.csr_matrix],
    block: sparse.csr_matrix,
) -> np.ndarray:
    """The streaming pass's work on one block of the input."""
    return patches.cast(Tiles(prepare(block)))
