"""The learnt space: weighted genes, cells of length 1, and their projection on some axes.

Genes are dealt into blocks, and a cell's *parts* are each block's share of its position.
A patch adds up the parts of some blocks, which is the same as leaving the other genes out.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..._numerics.jit import summing_kernel
from ..._numerics.matrix.expression import moments_of, row_moments
from ..._numerics.matrix.rows import BLOCK_ROWS, csr_from_parts, slice_rows
from ..._numerics.products import even_spans, principal_axes
from ..._numerics.simd import WIDE_LANES, gather_packed, halved, packed
from ..._numerics.threads import Threads
from ..job import Job
from ..pool import Pool
from .axes import can_lift, lifted, shrunken, thinning
from .weights import GeneWeights

_N_BLOCKS = 8  # six of them can be chosen in 28 ways


@summing_kernel
def _project(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    tables: np.ndarray,
    offsets: np.ndarray,
    length: np.float32,
    rows: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    sums: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Fill the (cells, blocks, components) `parts` of CSR rows.

    Each cell's entries are sorted by block, and each block is summed in registers.

    `places` has each column's row of the tables, above four bits for its block. Genes outside the
    space have weight 0 and a block of their own, so that there is no branch.
    """
    n_blocks, room = parts.shape[1], len(rows) // len(ends)
    for cell in range(len(parts)):
        for block in range(len(ends)):
            ends[block] = block * room
        squares = np.float32(1e-30)
        for k in range(np.uint64(indptr[cell]), np.uint64(indptr[cell + 1])):
            column = np.uint32(indices[k])
            place, value = places[column], data[k] * weights[column]
            end = ends[place & np.uint32(15)]
            rows[end], values[end] = place >> np.uint32(4), value
            ends[place & np.uint32(15)] = end + np.uint32(1)
            squares += value * value
        factor = length / np.sqrt(squares)
        for block in range(n_blocks):
            for i in range(len(sums)):
                sums[i] = 0
            for table in range(len(tables)):
                first, stop = block * room, ends[block]
                gather_packed(sums, table * WIDE_LANES, rows, values, first, stop, tables[table])
            part, offset = parts[cell, block], offsets[block]
            for i in range(len(part)):
                part[i] = sums[i] * factor - offset[i]


def unit_length(points: np.ndarray) -> np.ndarray:
    """Return the points scaled to length 1 along their last axis. Zeros stay zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", points, points))
    return points / np.maximum(lengths, 1e-20)[..., None]


def positions(parts: np.ndarray) -> np.ndarray:
    """Return the (cells, components) sums of the parts, scaled to length 1 for cosine distances."""
    return unit_length(np.einsum("ibj->ij", parts))


@dataclass(frozen=True)
class Space:
    """A linear map from expression to a few components: a weighted, shrunken PCA."""

    genes: np.ndarray
    """The sorted columns of the input. The other arrays have a row for each."""
    weights: np.ndarray
    blocks: np.ndarray
    loadings: np.ndarray
    means: np.ndarray
    squares: np.ndarray
    """The mean square of the pool's cells once they have length 1, as `means` is their mean."""
    has_lift: bool = False
    """Whether the last component is left uncentred."""

    @classmethod
    def learn(cls, pool: Pool, chosen: GeneWeights, job: Job) -> "Space":
        """Return the space of the pool's cells, over the `chosen` genes."""
        n_components, rng, threads = job.settings.n_components, job.rng, job.threads

        def of_span(span: tuple[int, int]) -> tuple[sparse.csr_matrix, np.ndarray]:
            kept = slice_rows(chosen.values, *span)
            data = kept.data * chosen.weights.take(kept.indices)
            squares = np.maximum(row_moments(data, kept.indptr)[:, 1], 1e-30)
            data /= np.repeat(np.sqrt(squares, dtype=np.float32), np.diff(kept.indptr))
            cells = csr_from_parts(data, kept.indices, kept.indptr, kept.shape[1])
            return cells, moments_of(cells, np.arange(cells.shape[0]))

        parts, moments = zip(
            *threads.map(of_span, pairwise(even_spans(len(pool.cells)))), strict=True
        )
        _, means, squares, _ = np.sum(moments, axis=0).T / len(pool.cells)
        values, axes = principal_axes(list(parts), means, n_components, rng, threads)
        is_logged = pool.transform.log or pool.scale == "logged"
        if has_lift := is_logged and can_lift(values, len(means), n_components):
            thinned = [thinning(chosen.values, chosen.weights)] if pool.scale == "counts" else []
            loadings = lifted(values / len(pool.cells) ** 0.5, axes, means, thinned, n_components)
        else:
            loadings = shrunken(values, axes, n_components)
        loadings = halved(loadings)
        # Dealt like cards from the most important down, so that no block lacks them.
        n_blocks = min(_N_BLOCKS, len(means))
        hands = rng.permuted(np.tile(np.arange(n_blocks), (len(means), 1)), axis=1).ravel()
        blocks = hands[np.argsort(np.argsort(-(loadings**2).sum(axis=1), kind="stable"))]
        return cls(
            pool.genes[chosen.genes].astype(np.int32),
            chosen.weights,
            blocks.astype(np.uint8),
            loadings.astype(np.float32),
            means.astype(np.float32),
            squares.astype(np.float32),
            has_lift,
        )

    @property
    def n_blocks(self) -> int:
        """The number of blocks into which the genes are dealt."""
        return int(self.blocks.max()) + 1

    @cached_property
    def _linear_form(self) -> tuple[np.ndarray, np.ndarray, np.float32]:
        """The packed loadings, each block's centring offset, and length that a cell is given."""
        present = self.weights > 0
        centred = self.loadings * (self.means * present)[:, None]
        offsets = np.array([centred[self.blocks == b].sum(axis=0) for b in range(self.n_blocks)])
        if self.has_lift:
            offsets[:, -1] -= np.bincount(self.blocks, self.loadings[:, -1] * self.means)
        length = np.float32(1 if present.all() else np.sqrt(self.squares[present].sum()))
        return packed(self.loadings), offsets, length

    def parts(self, block: sparse.csr_matrix, columns: np.ndarray | None = None) -> np.ndarray:
        """Return the (cells, blocks, components) parts of transformed (cells, genes) values.

        `columns` are those of the input that `block` holds, if not all.
        """
        tables, offsets, length = self._linear_form
        own = self.genes if columns is None else np.searchsorted(columns, self.genes)
        places = np.full(block.shape[1], self.n_blocks, np.uint32)
        weights = np.zeros(block.shape[1], np.float32)
        places[own], weights[own] = np.arange(len(own)) << 4 | self.blocks, self.weights
        room = (self.n_blocks + 1) * (int(np.diff(block.indptr).max(initial=1)) | 16)
        parts = np.empty((block.shape[0], *offsets.shape), np.float32)
        _project(
            block.data,
            block.indices,
            block.indptr,
            places,
            weights,
            tables,
            offsets,
            length,
            np.empty(room, np.uint32),
            np.empty(room, np.float32),
            np.empty(self.n_blocks + 1, np.uint32),
            np.empty(len(tables) * WIDE_LANES, np.float32),
            parts,
        )
        return parts

    def of_pool(self, pool: Pool, threads: Threads) -> np.ndarray:
        """Return the (cells, blocks, components) parts of the pool's cells."""

        def of_span(low: int, high: int) -> np.ndarray:
            return self.parts(slice_rows(pool.clustered, low, high), pool.genes)

        return np.concatenate(threads.over(len(pool.cells), BLOCK_ROWS // 2, of_span))

    def without(self, missing: np.ndarray) -> "Space":
        """Return the same space, where the columns marked `missing` count as at their mean."""
        return replace(self, weights=np.where(missing[self.genes], np.float32(0), self.weights))
