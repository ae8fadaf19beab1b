"""The non-zeros of one patch: CSR without the overhead of SciPy's classes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .jit import kernel
from .simd import LANES, prefetch


@kernel
def _cut(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    cells: np.ndarray,
    wanted: np.ndarray,
    slots: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Copy the `wanted` genes of some CSR rows to `values`, `columns` and `starts`.

    `slots` has those genes' new columns. `wanted` is a table of bytes, so that it stays in cache.
    """
    place = np.uint64(0)
    for i in range(len(cells)):
        coming = cells[min(i + 1, len(cells) - 1)]
        for k in range(indptr[coming], indptr[coming + 1], LANES):
            prefetch(indices, k)
            prefetch(data, k)
        first, start = place, np.uint64(indptr[cells[i]])
        for k in range(np.uint64(indptr[cells[i] + 1]) - start):
            # Every position is written, and overwritten unless it is wanted: there is no branch.
            columns[place] = k
            place += np.uint64(wanted[np.uint32(indices[start + k])])
        for j in range(first, place):
            k = start + columns[j]
            values[j], columns[j] = data[k], slots[np.uint32(indices[k])]
        starts[i + 1] = place


@kernel
def _fill(values: np.ndarray, columns: np.ndarray, starts: np.ndarray, dense: np.ndarray) -> None:
    """Write CSR entries into a `dense` matrix of zeros."""
    for i in range(len(dense)):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            dense[i, columns[k]] = values[k]


class Entries(NamedTuple):
    """A (cells, genes) patch in CSR form."""

    values: np.ndarray
    columns: np.ndarray
    starts: np.ndarray
    n_genes: int

    @classmethod
    def cut_from(cls, matrix: sparse.csr_matrix, cells: np.ndarray, genes: np.ndarray) -> "Entries":
        """Return these cells and genes of a canonical matrix."""
        wanted, slots = np.zeros(matrix.shape[1], np.uint8), np.empty(matrix.shape[1], np.uint32)
        wanted[genes], slots[genes] = 1, np.arange(len(genes))
        starts = np.zeros(len(cells) + 1, np.int64)
        room = min(len(cells) * len(genes), len(matrix.data)) + 1
        values, columns = np.empty(room, np.float32), np.empty(room, np.uint32)
        _cut(
            matrix.data,
            matrix.indices,
            matrix.indptr,
            cells,
            wanted,
            slots,
            values,
            columns,
            starts,
        )
        return cls(values[: starts[-1]], columns[: starts[-1]], starts, len(genes))

    @classmethod
    def of(cls, dense: np.ndarray) -> "Entries":
        """Return the non-zeros of a dense patch."""
        present = dense != 0
        columns = np.broadcast_to(np.arange(dense.shape[1], dtype=np.uint32), dense.shape)[present]
        starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
        return cls(dense[present].astype(np.float32, copy=False), columns, starts, dense.shape[1])

    def dense(self) -> np.ndarray:
        """Return the patch as a dense (cells, genes) matrix."""
        dense = np.zeros((len(self.starts) - 1, self.n_genes), np.float32)
        _fill(self.values, self.columns, self.starts, dense)
        return dense
