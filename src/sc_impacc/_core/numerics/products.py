"""Sparse matrices times dense ones, and the singular vectors that follow from that."""

import numpy as np
from scipy import sparse

from .jit import kernel
from .simd import WIDE_LANES, gather_wide, in_lanes
from .threads import Threads

_ROWS_AT_ONCE = 1024
_SPARE_VECTORS = 14  # makes 50 components one vector of 64 lanes
_KRYLOV_BLOCKS = 4  # with fewer, the weak components that part sibling types are half noise
_ROUNDING = 1e-5


@kernel
def _multiply(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, tables: np.ndarray, out: np.ndarray
) -> None:
    for part in range(len(tables)):
        for row in range(len(out)):
            offset = row * out.shape[1] + part * WIDE_LANES
            gather_wide(out, offset, indices, data, indptr[row], indptr[row + 1], tables[part])


def sparse_dot(matrix: sparse.csr_matrix, dense: np.ndarray, threads: Threads) -> np.ndarray:
    """`matrix @ dense` in float32. A row's result does not depend on the other rows."""
    tables = in_lanes(dense.T, WIDE_LANES)
    out = np.zeros((matrix.shape[0], len(tables) * WIDE_LANES), np.float32)

    def fill(low: int, high: int) -> None:
        _multiply(matrix.data, matrix.indices, matrix.indptr[low:], tables, out[low:high])

    threads.over(len(out), _ROWS_AT_ONCE, fill)
    return out[:, : dense.shape[1]]


def _principal_directions(vectors: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The singular values over `least` of a tall matrix, and their right vectors."""
    squares, rotation = np.linalg.eigh(vectors.T @ vectors)
    real = squares > max(least**2, 1e-20)
    return np.sqrt(squares[real][::-1]), rotation[:, real][:, ::-1]


def principal_axes(
    matrix: sparse.csr_matrix,
    means: np.ndarray,
    count: int,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[np.ndarray, np.ndarray]:
    """Singular values and right vectors of `matrix - means`, from a block Krylov space.

    One more than `count` is returned, if the rank allows.
    """
    transposed, (n_rows, n_columns) = matrix.T.tocsr(), matrix.shape
    width = min(count + _SPARE_VECTORS, n_rows, n_columns)
    scores = [rng.standard_normal((n_rows, width), np.float32)]
    basis = np.empty((n_columns, 0))
    for _ in range(_KRYLOV_BLOCKS):
        axes = sparse_dot(transposed, scores[-1] - scores[-1].mean(axis=0), threads).astype(float)
        rounding = _ROUNDING * float(np.linalg.norm(axes))
        axes -= basis @ (basis.T @ axes)
        lengths, rotation = _principal_directions(axes, rounding)
        if not len(lengths):
            break
        axes = axes @ (rotation / lengths)
        basis = np.hstack([basis, axes])
        scores.append(sparse_dot(matrix, axes, threads) - (means @ axes).astype(np.float32))
    if len(scores) == 1:
        return np.empty(0), basis
    values, rotation = _principal_directions(
        np.hstack(scores[1:]), 1e-3 * np.linalg.norm(scores[1])
    )
    return values[: count + 1], basis @ rotation[:, : count + 1]
