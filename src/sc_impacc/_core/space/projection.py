"""The learnt space: weighted genes, cells of length 1, and shrunken principal components.

Genes are dealt into blocks, and a cell's *parts* are each block's share of its position.
A patch adds up the parts of some blocks, which is the same as leaving the other genes out.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..matrix.expression import group_means, row_moments
from ..matrix.pool import Pool
from ..matrix.rows import csr_from_parts, keep_columns
from ..numerics.jit import kernel
from ..numerics.products import principal_axes
from ..numerics.simd import WIDE_LANES, gather_wide, in_lanes
from ..numerics.threads import Threads
from .weights import GeneWeights

_N_BLOCKS = 8  # six of them can be chosen in 28 ways
_WHITENING = 0.25  # so that the lineages' large components do not drown those of sibling types


@kernel
def _project(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    slots: np.ndarray,
    blocks: np.ndarray,
    weights: np.ndarray,
    tables: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    parts: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Sort each cell's entries by block, and sum each block in registers.

    Genes outside the space have the last slot, of weight 0, and an extra block: no branch.
    """
    n_blocks, room = parts.shape[1], len(rows) // len(ends)
    for cell in range(len(parts)):
        for block in range(len(ends)):
            ends[block] = block * room
        total = np.float32(0)
        for k in range(np.uint64(indptr[cell]), np.uint64(indptr[cell + 1])):
            slot = slots[np.uint32(indices[k])]
            value, place = data[k] * weights[slot], ends[blocks[slot]]
            rows[place], values[place] = slot, value
            ends[blocks[slot]] = place + np.uint32(1)
            total += value * value
        squares[cell] = total
        for block in range(n_blocks):
            for table in range(len(tables)):
                offset = ((cell * n_blocks + block) * len(tables) + table) * WIDE_LANES
                gather_wide(parts, offset, rows, values, block * room, ends[block], tables[table])


def unit_length(points: np.ndarray) -> np.ndarray:
    return points / np.maximum(np.sqrt((points * points).sum(axis=-1, keepdims=True)), 1e-20)


def _shrunken(values: np.ndarray, axes: np.ndarray, n_components: int) -> np.ndarray:
    """The first component that is left out stands for noise, and the rest lose that much."""
    if len(values) < 2:
        return axes if len(values) else np.zeros((len(axes), 1))
    count = min(n_components, len(values) - 1)
    signal = np.maximum(1 - (values[count] / values[:count]) ** 2, 1e-6)
    return axes[:, :count] * np.sqrt(signal) * (values[0] / values[:count]) ** _WHITENING


@dataclass(frozen=True)
class Space:
    genes: np.ndarray
    """Sorted columns of the input. The other fields have a row for each."""
    weights: np.ndarray
    blocks: np.ndarray
    loadings: np.ndarray
    means: np.ndarray
    squares: np.ndarray
    """The mean, and the mean square, of the pool's cells once they have length 1."""

    @classmethod
    def learn(
        cls,
        pool: Pool,
        chosen: GeneWeights,
        n_components: int,
        rng: np.random.Generator,
        threads: Threads,
    ) -> "Space":
        kept, everyone = keep_columns(pool.clustered, chosen.genes), np.zeros(len(pool.cells), int)
        data = kept.data * chosen.weights[kept.indices]
        lengths = np.sqrt(np.maximum(row_moments(data, kept.indptr)[:, 1], 1e-30), dtype=np.float32)
        data /= np.repeat(lengths, np.diff(kept.indptr))
        cells, squared = (
            csr_from_parts(values, kept.indices, kept.indptr, kept.shape[1])
            for values in (data, data * data)
        )
        means, squares = (group_means(matrix, everyone, 1)[0] for matrix in (cells, squared))
        loadings = _shrunken(
            *principal_axes(cells, means, n_components, rng, threads), n_components
        )
        # Dealt like cards from the most important down, so that no block lacks them.
        n_blocks = min(_N_BLOCKS, len(means))
        hands = rng.permuted(np.tile(np.arange(n_blocks), (len(means), 1)), axis=1).ravel()
        blocks = hands[np.argsort(np.argsort(-(loadings**2).sum(axis=1), kind="stable"))]
        return cls(
            pool.genes[chosen.genes].astype(np.int32),
            chosen.weights,
            blocks.astype(np.uint8),
            *(part.astype(np.float32) for part in (loadings, means, squares)),
        )

    @property
    def n_blocks(self) -> int:
        return int(self.blocks.max()) + 1

    @cached_property
    def _linear_form(self) -> tuple[np.ndarray, np.ndarray, np.float32]:
        present = self.weights > 0
        centred = self.loadings * (self.means * present)[:, None]
        offsets = np.array([centred[self.blocks == b].sum(axis=0) for b in range(self.n_blocks)])
        length = np.float32(1 if present.all() else np.sqrt(self.squares[present].sum()))
        return in_lanes(self.loadings.T, WIDE_LANES), offsets, length

    def parts(self, block: sparse.csr_matrix, columns: np.ndarray | None = None) -> np.ndarray:
        """Cells by blocks by components. `columns` are those of the input that `block` holds."""
        tables, offsets, length = self._linear_form
        own = self.genes if columns is None else np.searchsorted(columns, self.genes)
        slots = np.full(block.shape[1], len(own), np.uint32)
        slots[own] = np.arange(len(own))
        room = (self.n_blocks + 1) * int(np.diff(block.indptr).max(initial=1))
        parts = np.zeros((block.shape[0], self.n_blocks, len(tables) * WIDE_LANES), np.float32)
        squares = np.empty(len(parts), np.float32)
        _project(
            block.data,
            block.indices,
            block.indptr,
            slots,
            np.append(self.blocks, self.n_blocks).astype(np.uint8),
            np.append(self.weights, np.float32(0)),
            tables,
            np.empty(room, np.uint32),
            np.empty(room, np.float32),
            np.empty(self.n_blocks + 1, np.uint32),
            parts,
            squares,
        )
        factors = length / np.sqrt(np.maximum(squares, np.float32(1e-30)))
        return parts[:, :, : offsets.shape[1]] * factors[:, None, None] - offsets

    def without(self, missing: np.ndarray) -> "Space":
        """The same space, where the columns marked `missing` count as being at their mean."""
        return replace(self, weights=np.where(missing[self.genes], np.float32(0), self.weights))
