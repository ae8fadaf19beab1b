"""The non-zeros of one patch: CSR without the overhead of SciPy's classes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .jit import kernel


@kernel
def _cut(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    n_genes: int,
    cells: np.ndarray,
    genes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    m = np.uint32(len(genes))
    slots = np.full(n_genes, m, np.uint32)
    for j in range(m):
        slots[genes[j]] = j
    room = 1
    for cell in cells:
        room += min(indptr[cell + 1] - indptr[cell], len(genes))
    values, columns = np.empty(room, np.float32), np.empty(room, np.uint32)
    starts, place = np.zeros(len(cells) + 1, np.int64), np.uint64(0)
    for i in range(len(cells)):
        for k in range(np.uint64(indptr[cells[i]]), np.uint64(indptr[cells[i] + 1])):
            # Every entry is written, and overwritten unless it is wanted: there is no branch.
            slot = slots[np.uint32(indices[k])]
            values[place], columns[place] = data[k], slot
            place += np.uint64(slot < m)
        starts[i + 1] = place
    return values[:place], columns[:place], starts


@kernel
def _dense(values: np.ndarray, columns: np.ndarray, starts: np.ndarray, n_genes: int) -> np.ndarray:
    dense = np.zeros((len(starts) - 1, n_genes), np.float32)
    for i in range(len(dense)):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            dense[i, columns[k]] = values[k]
    return dense


class Entries(NamedTuple):
    values: np.ndarray
    columns: np.ndarray
    starts: np.ndarray
    n_genes: int

    @classmethod
    def cut_from(cls, matrix: sparse.csr_matrix, cells: np.ndarray, genes: np.ndarray) -> "Entries":
        """From a canonical matrix."""
        parts = _cut(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1], cells, genes)
        return cls(*parts, len(genes))

    @classmethod
    def of(cls, dense: np.ndarray) -> "Entries":
        present = dense != 0
        columns = np.broadcast_to(np.arange(dense.shape[1], dtype=np.uint32), dense.shape)[present]
        starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
        return cls(dense[present].astype(np.float32, copy=False), columns, starts, dense.shape[1])

    def dense(self) -> np.ndarray:
        return _dense(*self)
