"""The voting kernel: each cell's highest-scoring centre in every patch, from sparse rows.

Cells are taken a tile at a time and turned gene by gene. A rare gene is added to the
sums of just the cells that have it. A common gene is stored densely, so that its sums
stay in registers. Adding a zero changes nothing, so both ways give the same bits, and a
cell's votes do not depend on the block that it arrives in.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .jit import kernel
from .simd import (
    DENSE_CELLS,
    LANES,
    LOOK_AHEAD,
    aligned_zeros,
    best_lane,
    dense_product,
    prefetch,
    scatter_add,
)

# The running sums of a tile, 64 bytes a cell, stay in the first-level cache.
TILE_CELLS = 384
# A scattered term costs about this many dense ones.
_SCATTER_COST = 5
# Rows of a power of two would all compete for the same cache sets.
_DENSE_STRIDE = TILE_CELLS + LANES


class Tile(NamedTuple):
    """A few hundred cells, stored gene by gene."""

    starts: np.ndarray
    """Gene g's entries are starts[g]..starts[g + 1] of the next two."""
    offsets: np.ndarray
    values: np.ndarray
    dense_starts: np.ndarray
    """Where each common gene's row of `dense` begins; -1 for the others."""
    dense: np.ndarray
    n_cells: int


@kernel
def _transpose(data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, n_genes: int) -> tuple:
    """Return the fields of the `Tile` of some CSR rows."""
    n_cells = len(indptr) - 1
    starts = np.zeros(n_genes + 2, np.uint32)
    counts, cursor = starts[2:], starts[1:]
    for gene in indices[indptr[0] : indptr[-1]]:
        counts[np.uint32(gene)] += 1
    dense_starts, n_dense = np.full(n_genes, -1, np.int64), 0
    for gene in range(n_genes):
        if counts[gene] * _SCATTER_COST >= TILE_CELLS:
            dense_starts[gene] = n_dense * _DENSE_STRIDE
            n_dense += 1
        counts[gene] += cursor[gene]
    offsets, values = np.empty(starts[-1], np.uint16), np.empty(starts[-1], np.float32)
    for cell in range(n_cells):
        genes = indices[indptr[cell] : indptr[cell + 1]]
        entries = data[indptr[cell] : indptr[cell + 1]]
        for k in range(len(genes)):
            gene = np.uint32(genes[k])
            place = cursor[gene]
            offsets[place], values[place] = cell * LANES, entries[k]
            cursor[gene] = place + 1
    dense = np.zeros(n_dense * _DENSE_STRIDE, np.float32)
    for gene in range(n_genes):
        if dense_starts[gene] >= 0:
            row = dense[dense_starts[gene] :]
            for place in range(starts[gene], starts[gene + 1]):
                row[np.uint32(offsets[place] // LANES)] = values[place]
    return starts, offsets, values, dense_starts, dense, n_cells


def tile_of(block: sparse.csr_matrix, low: int, high: int) -> Tile:
    """Return the tile of the rows from `low` to `high`, which are at most `TILE_CELLS`."""
    return Tile(
        *_transpose(block.data, block.indices, block.indptr[low : high + 1], block.shape[1])
    )


@kernel
def _best_scores(
    tile: Tile,
    genes: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    sums: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Fill the (cells, patches) `votes` of one tile."""
    starts, offsets, values, dense_starts, dense, n_cells = tile
    n_patches, n_groups, n_genes, _ = weights.shape
    best, rows = np.empty(n_cells, np.float32), np.empty(n_genes, np.int64)
    for patch in range(n_patches):
        n_dense = 0
        while n_dense < n_genes and dense_starts[genes[patch, n_dense]] >= 0:
            rows[n_dense] = dense_starts[genes[patch, n_dense]]
            for line in range(0, 4 * LANES, LANES):
                prefetch(dense, rows[n_dense] + line)
            n_dense += 1
        for group in range(n_groups):
            first, bias = (patch * n_groups + group) * n_genes * LANES, biases[patch, group]
            for cell in range(0, n_cells, DENSE_CELLS):
                dense_product(sums, cell, bias, dense, rows, n_dense, weights, first)
            for j in range(n_dense, n_genes):
                coming = starts[np.uint32(genes[patch, min(j + LOOK_AHEAD, n_genes - 1)])]
                prefetch(offsets, coming)
                prefetch(values, coming)
                prefetch(values, coming + LANES)
                gene = np.uint32(genes[patch, j])
                start, stop = starts[gene], starts[gene + 1]
                scatter_add(sums, offsets, values, start, stop, weights, first + j * LANES)
            for cell in range(n_cells):
                lane = best_lane(sums, cell * LANES)
                if group == 0 or sums[cell, lane] > best[cell]:
                    best[cell] = sums[cell, lane]
                    votes[cell, patch] = group * LANES + lane


def best_scores(
    tiles: list[Tile], genes: np.ndarray, weights: np.ndarray, biases: np.ndarray, votes: np.ndarray
) -> None:
    """Fill `votes` with the centre that maximises x . weights + bias.

    It is fastest if each patch lists its genes from the commonest down.
    """
    sums = aligned_zeros((TILE_CELLS, LANES))
    for number, tile in enumerate(tiles):
        _best_scores(tile, genes, weights, biases, sums, votes[number * TILE_CELLS :])
