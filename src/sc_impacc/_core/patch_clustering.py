"""One minipatch: cut it out of the sparse matrix and cluster it (Algorithm 1, steps 1-2)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .distances import as_points, pairwise
from .settings import Settings
from .simd import kernel
from .threads import SERIAL, Threads
from .trees import build_tree, cut_at_quantile

Scaling = tuple[np.ndarray, np.ndarray] | None
"""Each gene's mean and standard deviation, if genes are scaled."""


@dataclass(frozen=True)
class Patch:
    cells: np.ndarray
    genes: np.ndarray
    values: np.ndarray
    detected: np.ndarray
    """In how many of the cells each gene is not zero."""
    points: np.ndarray
    """The values in the form that the metric compares."""
    labels: np.ndarray


@kernel
def _gather(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    n_genes: int,
    cells: np.ndarray,
    genes: np.ndarray,
) -> np.ndarray:
    m = len(genes)
    slots = np.full(n_genes, m, np.uint32)  # other genes land in a spare slot: no branch
    for j in range(m):
        slots[genes[j]] = j
    values, row = np.empty((len(cells), m), np.float32), np.empty(m + 1, np.float32)
    for i in range(len(cells)):
        row[:] = 0
        start, stop = indptr[cells[i]], indptr[cells[i] + 1]
        columns, entries = indices[start:stop], data[start:stop]
        for k in range(len(columns)):
            row[slots[np.uint32(columns[k])]] = entries[k]
        for j in range(m):
            values[i, j] = row[j]
    return values


def dense_patch(matrix: sparse.csr_matrix, cells: np.ndarray, genes: np.ndarray) -> np.ndarray:
    return _gather(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1], cells, genes)


def scaled(values: np.ndarray, genes: np.ndarray, scaling: Scaling) -> np.ndarray:
    if scaling is None:
        return values
    mean, sd = scaling
    return ((values - mean[genes]) / sd[genes]).astype(np.float32)


def cluster_patch(
    matrix: sparse.csr_matrix,
    cells: np.ndarray,
    genes: np.ndarray,
    settings: Settings,
    scaling: Scaling = None,
    threads: Threads = SERIAL,
) -> Patch:
    values = dense_patch(matrix, cells, genes)
    detected = np.count_nonzero(values, axis=0)
    values = scaled(values, genes, scaling)
    points = as_points(values, settings.metric)
    tree = build_tree(pairwise(points, settings.metric, threads), settings.linkage)
    return Patch(
        cells, genes, values, detected, points, cut_at_quantile(tree, settings.cut_quantile)
    )
