"""Sparse matrices times dense ones, and the singular vectors that follow from that."""

from collections.abc import Iterable
from functools import partial, reduce
from operator import iadd

import numpy as np
from scipy import sparse

from .jit import kernel
from .simd import LANES, WIDE_LANES, gather_add, gather_packed, halved, packed
from .threads import Threads

_ROWS_AT_ONCE = 2048  # their scores stay in the second-level cache
_SPARE_VECTORS = 14  # makes 50 components one vector of 64 lanes
_KRYLOV_BLOCKS = 4  # with fewer, the weak components that part sibling types are half noise
_ROUNDING = 1e-4


@kernel
def _multiply(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, tables: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the product of CSR rows and the dense `tables`."""
    lanes = out.shape[1] // len(tables)
    for part in range(len(tables)):
        for row in range(len(out)):
            offset, start, stop = row * out.shape[1] + part * lanes, indptr[row], indptr[row + 1]
            if lanes == LANES:
                gather_add(out, offset, indices, data, start, stop, tables[part])
            else:
                gather_packed(out, offset, indices, data, start, stop, tables[part])


def sparse_dot(tables: np.ndarray, width: int, matrix: sparse.csr_matrix) -> np.ndarray:
    """Return `matrix @ dense`, given `packed(dense)` or `in_lanes(dense.T)`, and its width."""
    lanes = LANES if tables.shape[2] == LANES else WIDE_LANES
    out = np.zeros((len(matrix.indptr) - 1, len(tables) * lanes), np.float32)
    _multiply(matrix.data, matrix.indices, matrix.indptr, tables, out)
    return out[:, :width]


def even_spans(n_rows: int) -> np.ndarray:
    """Return the edges of an even number of equal blocks of rows, for `principal_axes`."""
    return np.linspace(0, n_rows, 2 * -(-n_rows // (2 * _ROWS_AT_ONCE)) + 1).astype(int)


def _roots(gram: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the singular values over `least`, and their right vectors, from a Gram matrix."""
    squares, rotation = np.linalg.eigh(gram)
    real = squares > max(least**2, 1e-20)
    return np.sqrt(squares[real][::-1]), rotation[:, real][:, ::-1]


def principal_axes(
    blocks: list[sparse.csr_matrix],
    means: np.ndarray,
    count: int,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the singular values and (genes, components) axes of the stacked, centred `blocks`.

    The method is randomised block Krylov iteration (Musco & Musco 2015).

    One more than `count` is returned, if the rank allows. They hold about three digits.
    """
    means, n_rows = means.astype(np.float32), sum(block.shape[0] for block in blocks)
    transposed = list(threads.map(lambda block: block.tocsc(), blocks))
    width = min(count + _SPARE_VECTORS, n_rows, len(means))

    def back(number: int, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores = halved(scores)
        return sparse_dot(packed(scores), scores.shape[1], transposed[number]), scores.sum(axis=0)

    def centred_sum(parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        products, totals = zip(*parts, strict=True)
        return reduce(iadd, products, np.outer(-means, sum(totals)))

    def there_and_back(axes: np.ndarray, tables: np.ndarray, last: bool, number: int) -> tuple:
        scores = sparse_dot(tables, axes.shape[1], blocks[number]) - means @ axes
        return scores, None if last else back(number, scores)

    noise = [rng.random((block.shape[0], width), np.float32) - 0.5 for block in blocks]
    returned = tuple(threads.map(lambda i: back(i, noise[i]), range(len(blocks))))
    room, found = np.empty((len(means), _KRYLOV_BLOCKS * width), np.float32), []
    basis = room[:, :0]
    for step in range(_KRYLOV_BLOCKS):
        axes = centred_sum(returned)
        rounding = _ROUNDING * float(np.linalg.norm(axes))
        for _ in range(2 if step else 0):  # in single precision, once leaves some of it behind
            axes -= basis @ (basis.T @ axes)
        lengths, rotation = _roots((exact := axes.astype(float)).T @ exact, rounding)
        if not len(lengths):
            break
        basis = room[:, : basis.shape[1] + len(lengths)]
        basis[:, -len(lengths) :] = axes = axes @ (rotation / lengths).astype(np.float32)
        axes = halved(axes)
        work = partial(there_and_back, axes, packed(axes), step == _KRYLOV_BLOCKS - 1)
        scores, returned = zip(*threads.map(work, range(len(blocks))), strict=True)
        found.append(scores)
    if not found:
        return np.empty(0), basis

    def products(parts: tuple[np.ndarray, ...]) -> np.ndarray:
        return (joined := np.hstack(parts)).T @ joined

    gram = np.sum(list(threads.map(products, zip(*found, strict=True))), axis=0, dtype=float)
    values, rotation = _roots(gram, 3e-3 * np.sqrt(np.trace(gram[:width, :width])))
    return values[: count + 1], basis @ rotation[:, : count + 1].astype(np.float32)
