"""Ward.D on Pearson distances, from sparse rows to labels: the vote flavour's usual patch.

It gives the labels of `distances.pairwise` and `trees`, but for ties and single precision.
"""

import numpy as np

from .chains import merge_by_chains
from .entries import Entries
from .jit import kernel
from .simd import WIDE_LANES, aligned_zeros, gather_wide

_MOST_CANCELLED = 100  # times the variance, a row's squared mean would cost two digits


@kernel
def _pearson_distances(
    values: np.ndarray,
    genes: np.ndarray,
    starts: np.ndarray,
    tile: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Fill the (cells, cells) `out` with 1 - the Pearson correlation of CSR rows.

    Return False if the rows lie too far from zero to be centred after they are multiplied.
    """
    n, m, means, factors = len(out), len(tile), scratch[0], scratch[1]
    for i in range(n):
        total = squares = 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += values[k]
            squares += np.float64(values[k]) * values[k]
        spread = squares - total * total / m
        if total * total / m > _MOST_CANCELLED * spread:
            return False
        factors[i] = 1 / np.sqrt(spread) if spread > 0 else 0
        means[i] = total / np.sqrt(m) * factors[i]
    for low in range(0, n, WIDE_LANES):
        high = min(low + WIDE_LANES, n)
        for j in range(low, high):
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                tile[genes[k], j - low] = values[k] * factors[j]
        for i in range(high):
            gather_wide(out, i * out.shape[1] + low, genes, values, starts[i], starts[i + 1], tile)
            row, factor, mean = out[i], factors[i], means[i]
            for j in range(np.uint64(low), np.uint64(low + WIDE_LANES)):
                distance = np.float32(1) - row[j] * factor + mean * means[j]
                row[j] = distance if distance > 0 else np.float32(0)
        for j in range(low, high):
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                tile[genes[k], j - low] = 0
            for i in range(np.uint64(j)):
                out[j, i] = out[i, j]
    return True


@kernel
def _label(homes: np.ndarray, heights: np.ndarray, rank: int, labels: np.ndarray) -> None:
    """Undo the merges that are higher than the one of this `rank`."""
    labels[0], n_labels = 0, 1
    for j in range(1, len(labels)):
        lower = 0
        for other in range(np.uint64(1), np.uint64(len(labels))):
            lower += heights[other] < heights[j]
        labels[j] = n_labels if lower > rank else labels[homes[j]]
        n_labels += lower > rank


def pearson_ward(values: Entries, quantile: float) -> np.ndarray | None:
    """Return a patch's labels at a quantile of Ward's heights, or None if they'd be inexact."""
    n = len(values.starts) - 1
    width = (-(-n // WIDE_LANES) | 1) * WIDE_LANES  # no power of two, or columns share cache sets
    distances, scratch = aligned_zeros((n, width)), np.zeros((2, width), np.float32)
    tile = aligned_zeros((values.n_genes, WIDE_LANES))
    if not _pearson_distances(*values[:3], tile, scratch, distances):
        return None
    homes, heights, _ = merge_by_chains(distances, is_ward=True)
    labels = np.empty(n, np.int64)
    _label(homes, heights, int(quantile * (n - 2) + 1e-9), labels)
    return labels
