"""Distances between the cells of one patch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import distance

from .entries import Entries
from .jit import kernel, summing_kernel
from .simd import WIDE_LANES, aligned_zeros, gather_min
from .threads import SERIAL, Threads

Metric = str | Callable[[np.ndarray, np.ndarray], float]

CORRELATIONS = ("pearson", "spearman")
_CELLS_TO_SHARE = 1000  # for fewer, waking a thread costs more than it saves
_ALIASES = {"cityblock": "manhattan", "correlation": "pearson"}


def metric_name(metric: Metric) -> Metric:
    """Return our name for a metric, or raise a ValueError if there is no such metric."""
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
    """Return the rows centred and of length 1, so that products are correlations.

    Flat rows are 0.
    """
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


@kernel
def one_minus_upper(products: np.ndarray) -> np.ndarray:
    """Return SciPy's condensed distances, 1 - similarity, from a square matrix."""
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
def _row_totals(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return each row's sum, in the order of the minima, so that equal cells lie at exactly 0."""
    totals = np.zeros(len(starts) - 1, np.float32)
    for i in range(len(totals)):
        total = np.float32(0)
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += values[k]
        totals[i] = total
    return totals


@kernel
def _manhattan_tiles(
    values: np.ndarray,
    genes: np.ndarray,
    starts: np.ndarray,
    totals: np.ndarray,
    tile: np.ndarray,
    lows: np.ndarray,
    condensed: np.ndarray,
) -> None:
    """Fill in the Manhattan distances to the tiles of cells that start at `lows`.

    It uses |a - b| = a + b - 2 min(a, b), where the minimum is 0 wherever a is.
    """
    n, shared = len(totals), np.empty(WIDE_LANES, np.float32)
    for low in lows:
        high = min(low + WIDE_LANES, n)
        for j in range(low, high):
            for k in range(starts[j], starts[j + 1]):
                tile[genes[k], j - low] = values[k]
        for i in range(high - 1):
            for lane in range(WIDE_LANES):
                shared[lane] = 0
            gather_min(shared, 0, genes, values, starts[i], starts[i + 1], tile)
            first = max(low, i + 1)
            target = condensed[i * (2 * n - i - 3) // 2 - 1 + first :]
            others, minima = totals[first:high], shared[first - low :]
            for j in range(len(others)):
                target[j] = max(np.float64(totals[i]) + others[j] - 2.0 * minima[j], 0.0)
        for j in range(low, high):
            for k in range(starts[j], starts[j + 1]):
                tile[genes[k], j - low] = 0


def _manhattan(patch: np.ndarray | Entries, threads: Threads) -> np.ndarray:
    """Return the condensed Manhattan distances between the rows of a patch."""
    if isinstance(patch, Entries) and patch.values.min(initial=0) < 0:
        patch = patch.dense()
    if not isinstance(patch, Entries):
        patch = Entries.of(patch - patch.min(axis=0))
    n, m = len(patch.starts) - 1, patch.n_genes
    parts = *patch[:3], _row_totals(patch.values, patch.starts)
    lows = np.arange(0, n, WIDE_LANES)
    condensed = np.empty(n * (n - 1) // 2)
    shares = threads.count if n >= _CELLS_TO_SHARE else 1

    def fill(share: int) -> None:
        _manhattan_tiles(
            *parts, aligned_zeros((m, WIDE_LANES)), lows[share::shares].copy(), condensed
        )

    list(threads.map(fill, range(shares)))
    return condensed


def _by_scipy(function: Callable[..., np.ndarray], metric: Metric, *points: Any) -> np.ndarray:
    """Return SciPy's `pdist` or `cdist`, with every distance finite and not negative."""
    with np.errstate(all="ignore"):
        result = function(*points, "cityblock" if metric == "manhattan" else metric)
    if (result < -1e-9).any():
        raise ValueError("`metric` gave a negative distance. It must return 0 or more.")
    # Several metrics are undefined for a cell with nothing in the patch: call it far.
    finite = np.isfinite(result)
    return np.where(finite, np.maximum(result, 0), result[finite].max(initial=0) + 1)


def pairwise(points: np.ndarray | Entries, metric: Metric, threads: Threads = SERIAL) -> np.ndarray:
    """Return the condensed distances between rows, which for a correlation are `unit_rows`.

    Only Manhattan takes `Entries`.
    """
    if metric == "manhattan" or isinstance(points, Entries):
        return _manhattan(points, threads)
    if metric in CORRELATIONS:
        return one_minus_upper(points @ points.T)
    if metric == "euclidean":
        centred = points - points.mean(axis=0, dtype=np.float64)
        products = centred @ centred.T
        norms = np.diag(products)
        squares = distance.squareform(norms[:, None] + norms - 2 * products, checks=False)
        return np.sqrt(np.maximum(squares, 0))
    return _by_scipy(distance.pdist, metric, points)


def nearest(points: np.ndarray, centres: np.ndarray, metric: Metric) -> np.ndarray:
    """Return for each row of `points` the closest row of `centres`."""
    if metric in CORRELATIONS:
        return (points.astype(np.float64) @ unit_rows(centres).T).argmax(axis=1)
    return _by_scipy(distance.cdist, metric, points, centres).argmin(axis=1)
