"""Undoing the logarithm of values that came logged, whose base nobody recorded."""

import numpy as np
from scipy import sparse

from .rows import csr_from_parts

_BASES = np.e, 2.0, 10.0  # Scanpy's comes first, and wins where nothing tells them apart
JUDGED_CELLS = 500
"""Enough cells to tell the scale and the depth of all."""
_FEW_COUNTS = 6  # larger ratios are close to some whole number by chance
_WHOLE, _EQUAL = 0.02, 0.5
_LARGEST_TOTAL = 3e7  # well above TPM, and above the reads of a deep cell


def unlogged(values: sparse.csr_matrix, base: float) -> sparse.csr_matrix:
    """Return base**x - 1 of the (cells, genes) values."""
    data = np.expm1(np.minimum(values.data * np.float32(np.log(base)), np.float32(60)))
    return csr_from_parts(data, values.indices, values.indptr, values.shape[1])


def _over_least(values: sparse.csr_matrix) -> np.ndarray:
    """Return each stored entry over the least of its cell."""
    sizes = np.diff(values.indptr)
    least = np.minimum.reduceat(values.data, values.indptr[:-1][sizes > 0])
    return values.data / np.repeat(np.maximum(least, 1e-9), sizes[sizes > 0])


def _distance_from_counts(ratios: np.ndarray) -> float:
    """Return how far the `ratios` to a cell's least value are from whole numbers: at most 0.5."""
    ratios = ratios[(ratios > 1.001) & (ratios < _FEW_COUNTS)]
    return float(np.median(np.abs(ratios - np.rint(ratios)))) if len(ratios) else 0.5


def counts_behind(values: sparse.csr_matrix, base: float | None) -> sparse.csr_matrix | None:
    """Return the counts of normalised (cells, genes) values, or None if they were no counts.

    A cell's least value was one count. `base` is that of the logarithm, if one was taken.
    """
    ratios = _over_least(unlogged(values, base) if base else values)
    if ratios.max(initial=0) > 1.001 and _distance_from_counts(ratios) > _WHOLE:
        return None
    return csr_from_parts(np.rint(ratios), values.indices, values.indptr, values.shape[1])


def log_base(values: sparse.csr_matrix) -> float:
    """Return the base, e, 2 or 10, to which the (cells, genes) values are log(1 + x).

    The right base gives back multiples of one count or, failing that, the most equal totals.
    """
    filled = np.flatnonzero(np.diff(values.indptr))
    if not len(filled):
        return _BASES[0]
    values = values[filled[:: -(-len(filled) // JUDGED_CELLS)]]
    linear = [unlogged(values, base) for base in _BASES]
    distances = [_distance_from_counts(_over_least(own)) for own in linear]
    if min(distances) < _WHOLE:
        return _BASES[int(np.argmin(distances))]
    totals = np.log([np.ravel(own.sum(axis=1, dtype=np.float64)) for own in linear])
    spreads = np.where(
        np.median(totals, axis=1) < np.log(_LARGEST_TOTAL), totals.std(axis=1), np.inf
    )
    # Any spread grows with the logarithm of the base, which alone would favour 2.
    spreads /= np.log(_BASES)
    return _BASES[int(spreads.argmin())] if spreads.min() < _EQUAL * spreads[0] else _BASES[0]
