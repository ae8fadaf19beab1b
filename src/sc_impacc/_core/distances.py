"""Distances between the cells of one patch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import distance

from .simd import kernel, summing_kernel
from .threads import SERIAL, Threads

Metric = str | Callable[[np.ndarray, np.ndarray], float]

CORRELATIONS = ("pearson", "spearman")
_ALIASES = {"cityblock": "manhattan", "correlation": "pearson"}
_TILE_CELLS = 64


def metric_name(metric: Metric) -> Metric:
    """Our name for a metric, after checking that it exists."""
    if callable(metric):
        return metric
    metric = _ALIASES.get(metric, metric) if isinstance(metric, str) else metric
    if metric not in ("manhattan", *CORRELATIONS):
        try:
            distance.pdist(np.array([[0.0], [1.0], [1.0]]), metric)
        except (ValueError, TypeError):
            raise ValueError(
                f"metric={metric!r} is unknown. Use 'pearson', 'spearman', 'manhattan', "
                "'euclidean', another name from scipy.spatial.distance.pdist, or a function."
            ) from None
    return metric


@summing_kernel
def unit_rows(patch: np.ndarray) -> np.ndarray:
    """Rows centred and of length 1, so that products are correlations. Flat rows are 0."""
    unit = np.zeros_like(patch)
    for i in range(len(patch)):
        row, target = patch[i], unit[i]
        total = squares = 0.0
        for j in range(len(row)):
            shifted = np.float64(row[j]) - row[0]  # exactly 0 along a flat row
            total += shifted
            squares += shifted * shifted
        spread = squares - total * total / len(row)
        if spread > 0:
            mean, factor = row[0] + total / len(row), 1 / np.sqrt(spread)
            for j in range(len(row)):
                target[j] = (row[j] - mean) * factor
    return unit


def as_points(patch: np.ndarray, metric: Metric) -> np.ndarray:
    """The form in which `metric` compares rows."""
    if metric == "spearman":
        from scipy.stats import rankdata  # slow to import

        patch = rankdata(patch, axis=1).astype(patch.dtype)
    return unit_rows(np.ascontiguousarray(patch)) if metric in CORRELATIONS else patch


@kernel
def _one_minus_upper(products: np.ndarray) -> np.ndarray:
    n = len(products)
    condensed = np.empty(n * (n - 1) // 2)
    start = 0
    for i in range(n - 1):
        source, target = products[i, i + 1 :], condensed[start : start + n - 1 - i]
        for j in range(len(source)):
            target[j] = max(1.0 - source[j], 0.0)
        start += len(source)
    return condensed


@kernel
def _nonzeros(patch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """CSR parts and row sums, after shifting each gene with negative values up to 0."""
    n, m = patch.shape
    floor = np.zeros(m, patch.dtype)
    for i in range(n):
        for j in range(m):
            floor[j] = min(floor[j], patch[i, j])
    values, genes = np.empty(n * m + 1), np.empty(n * m + 1, np.uint32)
    starts, totals = np.zeros(n + 1, np.int64), np.zeros(n)
    count = 0
    for i in range(n):
        for j in range(m):
            values[count], genes[count] = np.float64(patch[i, j]) - floor[j], j
            count += patch[i, j] != floor[j]
        starts[i + 1] = count
        for value in values[starts[i] : count]:
            totals[i] += value
    return values, genes, starts, totals


@kernel
def _manhattan_tiles(
    values: np.ndarray,
    genes: np.ndarray,
    starts: np.ndarray,
    totals: np.ndarray,
    n_genes: int,
    first_tile: int,
    tile_step: int,
    condensed: np.ndarray,
) -> None:
    """|a - b| = a + b - 2 min(a, b), and the minimum is 0 wherever a is."""
    n = len(totals)
    tile, shared = np.zeros((n_genes, _TILE_CELLS)), np.empty(_TILE_CELLS)
    for low in range(first_tile * _TILE_CELLS, n, tile_step * _TILE_CELLS):
        high = min(low + _TILE_CELLS, n)
        tile[:] = 0
        for j in range(low, high):
            for k in range(starts[j], starts[j + 1]):
                tile[genes[k], j - low] = values[k]
        for i in range(high - 1):
            shared[:] = 0
            for k in range(starts[i], starts[i + 1]):
                value, column = values[k], tile[genes[k]]
                for lane in range(len(column)):
                    shared[lane] += value if value < column[lane] else column[lane]
            offset = i * (2 * n - i - 3) // 2 - 1
            for j in range(max(low, i + 1), high):
                condensed[offset + j] = max(totals[i] + totals[j] - 2 * shared[j - low], 0.0)


def _manhattan(patch: np.ndarray, threads: Threads) -> np.ndarray:
    n, m = patch.shape
    parts = _nonzeros(patch)
    condensed = np.empty(n * (n - 1) // 2)
    shares = threads.count if n > 2 * _TILE_CELLS else 1
    threads.over(shares, 1, lambda i, _: _manhattan_tiles(*parts, m, i, shares, condensed))
    return condensed


def _by_scipy(function: Callable[..., np.ndarray], metric: Metric, *points: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        result = function(*points, "cityblock" if metric == "manhattan" else metric)
    if (result < -1e-9).any():
        raise ValueError("`metric` gave a negative distance. It must return 0 or more.")
    # Several metrics are undefined for a cell with nothing in the patch: call it far.
    finite = np.isfinite(result)
    return np.where(finite, np.maximum(result, 0), result[finite].max(initial=0) + 1)


def pairwise(points: np.ndarray, metric: Metric, threads: Threads = SERIAL) -> np.ndarray:
    """Condensed distances between the rows of `as_points(patch, metric)`."""
    if metric in CORRELATIONS:
        return _one_minus_upper(points @ points.T)
    if metric == "manhattan":
        return _manhattan(points, threads)
    if metric == "euclidean":
        centred = points - points.mean(axis=0, dtype=np.float64)
        products = centred @ centred.T
        norms = np.diag(products)
        squares = distance.squareform(norms[:, None] + norms - 2 * products, checks=False)
        return np.sqrt(np.maximum(squares, 0))
    return _by_scipy(distance.pdist, metric, points)


def nearest(points: np.ndarray, centres: np.ndarray, metric: Metric) -> np.ndarray:
    """For each row of `points`, the closest row of `centres`."""
    if metric in CORRELATIONS:
        return (points.astype(np.float64) @ unit_rows(centres).T).argmax(axis=1)
    return _by_scipy(distance.cdist, metric, points, centres).argmin(axis=1)
