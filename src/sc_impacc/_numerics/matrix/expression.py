"""What scale the values are on, and the scale on which they are clustered."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from ..jit import kernel, summing_kernel
from ..simd import aligned_zeros
from ..threads import SERIAL, Threads
from .rows import BLOCK_ROWS, Rows, csr_from_parts, keep_columns

Scale = Literal["counts", "linear", "logged", "scaled"]
UNLOGGED = ("counts", "linear")

# log2 of a million is 20, so no logged TPM or count comes near this.
LARGEST_LOG = 25.0
_LARGEST_SHARE = 1.01
_USUAL_DEPTH = 10_000
_HASHED_ENTRIES = 128  # of a cell; if these and the total agree, so does the rest


@dataclass(frozen=True)
class Summary:
    """Some numbers for each cell, from one pass over the values. The extremes are of non-zeros."""

    totals: np.ndarray
    detected: np.ndarray
    minima: np.ndarray
    maxima: np.ndarray
    whole: np.ndarray
    """Whether all of a cell's values are whole numbers."""
    digests: np.ndarray
    """A hash of each cell's values, by which copies are found."""

    @classmethod
    def of(cls, block: sparse.csr_matrix) -> "Summary":
        """Return the summary of a canonical (cells, genes) block."""
        data, detected = block.data, np.diff(block.indptr)
        extremes, whole = np.zeros((2, len(detected)), np.float32), np.empty(len(detected), bool)
        _find_extremes(data, data.view(np.int32), block.indptr, extremes.view(np.int32), whole)
        totals = row_moments(data, block.indptr)[:, 0].copy()
        digests = _digests(
            data.view(np.uint32), block.indices, block.indptr, totals.view(np.uint64)
        )
        return cls(totals, detected, extremes[0], extremes[1], whole, digests)

    @property
    def lowest(self) -> float:
        """The lowest value, or 0 if that is lower."""
        return float(self.minima.min(initial=0))

    @property
    def highest(self) -> float:
        """The highest value, or 0 if that is higher."""
        return float(self.maxima.max(initial=0))

    @property
    def are_shares(self) -> bool:
        """Whether the totals are equal, as after depth normalisation that no log has followed."""
        filled = self.totals > 0
        totals, maxima = self.totals[filled], self.maxima[filled]
        # Among a few cells they are close by chance, and among copies of one cell they must be.
        tolerance = 1e-3 if len(totals) > 3 else 1e-6
        are_equal = np.ptp(totals) <= tolerance * totals.max() and np.ptp(maxima) > 0
        return bool(are_equal or totals.max() < _LARGEST_SHARE)

    @cached_property
    def scale(self) -> Scale:
        """The scale that the values seem to be on."""
        if self.lowest < 0:
            return "scaled"
        if self.whole.all():
            return "counts"
        return "linear" if self.highest > LARGEST_LOG or self.are_shares else "logged"


@kernel
def _find_extremes(
    data: np.ndarray, bits: np.ndarray, indptr: np.ndarray, extremes: np.ndarray, whole: np.ndarray
) -> None:
    """Write the bits of each CSR row's least and greatest entry, and whether all are `whole`.

    `bits` is `data` as integers, whose extremes are vectorised. They order as the values do once a
    negative one has all its bits but the sign flipped.
    """
    flip, sign = np.int32(0x7FFFFFFF), np.int32(31)
    for row in range(len(whole)):
        least, greatest, n_fractions = flip, np.int32(~flip), np.int32(0)
        for i in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            key = np.int32(bits[i] ^ (bits[i] >> sign & flip))
            least, greatest = key if key < least else least, key if key > greatest else greatest
            n_fractions = np.int32(n_fractions + (np.rint(data[i]) != data[i]))
        whole[row] = n_fractions == 0
        if least <= greatest:
            extremes[0, row] = least ^ (least >> sign & flip)
            extremes[1, row] = greatest ^ (greatest >> sign & flip)


@kernel
def _digests(
    bits: np.ndarray, indices: np.ndarray, indptr: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Return a hash of each row's total and some evenly spaced entries, all given as bits."""
    digests = np.empty(len(totals), np.uint64)
    for row in range(len(totals)):
        count = indptr[row + 1] - indptr[row]
        digest = totals[row] + np.uint64(count)
        for i in range(indptr[row], indptr[row + 1], count // _HASHED_ENTRIES + 1):
            digest ^= digest >> np.uint64(29)
            digest += np.uint64(indices[i]) << np.uint64(32) | np.uint64(bits[i])
            digest *= np.uint64(0x9E3779B97F4A7C15)
        digests[row] = digest
    return digests


@summing_kernel
def row_moments(data: np.ndarray, indptr: np.ndarray) -> np.ndarray:
    """Return the (rows, 2) sum and sum of squares of each CSR row."""
    moments = np.zeros((len(indptr) - 1, 2))
    for row in range(len(moments)):
        total = squares = 0.0
        values = data[indptr[row] : indptr[row + 1]]
        for i in range(len(values)):
            total += values[i]
            squares += np.float64(values[i]) * values[i]
        moments[row, 0], moments[row, 1] = total, squares
    return moments


def _first_pass(block: sparse.csr_matrix, wanted: np.ndarray) -> tuple[Summary, sparse.csr_matrix]:
    """Return a block's summary, and its `wanted` rows."""
    return Summary.of(block), block if wanted.all() else block[wanted]


def summarise(rows: Rows, threads: Threads = SERIAL) -> Summary:
    """Return the summary of all rows, in one pass."""
    return _joined(rows, rows.map(Summary.of, threads))


def survey(rows: Rows, cells: np.ndarray, threads: Threads) -> tuple[Summary, sparse.csr_matrix]:
    """Return the summary of all rows and the rows of some sorted `cells`, in one pass."""
    wanted = np.zeros(rows.shape[0], bool)
    wanted[cells] = True
    parts, blocks = zip(*replace(rows, beside=(wanted,)).map(_first_pass, threads), strict=True)
    return _joined(rows, parts), sparse.vstack(blocks, "csr")


def _joined(rows: Rows, parts: Iterable[Summary]) -> Summary:
    """Return the blocks' summaries as one, or raise a ValueError on NaN or infinity."""
    summary = Summary(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
    if len(bad := np.flatnonzero(~np.isfinite(summary.totals))):
        kind = "NaN" if np.isnan(summary.totals[bad[0]]) else "infinite (beyond float32)"
        raise ValueError(
            f"The expression matrix holds {kind} values, first in row "
            f"{bad[0] if rows.cells is None else rows.cells[bad[0]]}. "
            "Replace NaN and inf, or drop the cells or genes that have them."
        )
    return summary


@kernel
def _log_at_depth(
    data: np.ndarray, indptr: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Write to `out` log2(1 + x) of each CSR entry times its row's factor.

    NumPy's log2 is seldom vectorised. This one takes the exponent from the bits, which leaves a
    number m near 1, and sums the series of 2 artanh((m - 1) / (m + 1)).
    """
    one, low = np.float32(1), np.float32(0.5**0.5).view(np.int32)
    for row in range(len(factors)):
        factor = factors[row]
        for i in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            bits = np.float32(data[i] * factor + one).view(np.int32)
            exponent = np.int32(np.int32(bits - low) >> 23)
            near_one = np.int32(bits - (exponent << 23)).view(np.float32)
            ratio, series = (near_one - one) / (near_one + one), np.float32(0)
            for power in 9, 7, 5, 3, 1:
                series = series * ratio * ratio + np.float32(2 / np.log(2) / power)
            out[i] = np.float32(exponent) + series * ratio if bits > 0 else np.float32(np.nan)


@dataclass(frozen=True)
class Transform:
    """Bring each cell to a total of `depth` (0: leave it), then take log2(1 + x) if `log`."""

    log: bool
    depth: float = 0.0

    @classmethod
    def choose(cls, summary: Summary, log: bool | str, normalize: bool) -> "Transform":
        """Return the transform that suits these values, given the options `log` and `normalize`."""
        if log == "auto":
            log = summary.scale in UNLOGGED
        filled = summary.totals > 0
        if not (log and filled.any()):
            return cls(bool(log))
        totals, depth = summary.totals[filled], float(np.median(summary.totals[filled]))
        if np.median(totals / summary.detected[filled]) < 1 and summary.scale == "linear":
            # The log would do nothing. A cell's least value was one count, unless it is a model's.
            counted = min(float(np.median(totals / summary.minima[filled])), _USUAL_DEPTH)
            if counted > depth and (normalize or summary.are_shares):
                return cls(True, counted)
        return cls(True, depth * normalize)

    def __call__(self, block: sparse.csr_matrix) -> sparse.csr_matrix:
        if not self.log:
            return block
        factors, data = np.ones(block.shape[0], np.float32), np.empty_like(block.data)
        if self.depth:
            totals = row_moments(block.data, block.indptr)[:, 0]
            factors[:] = self.depth / np.where(totals != 0, totals, self.depth)
        _log_at_depth(block.data, block.indptr, factors, data)
        return csr_from_parts(data, block.indices, block.indptr, block.shape[1])

    def of_columns(
        self,
        columns: np.ndarray,
        counted: np.ndarray,
        block: sparse.csr_matrix,
        totals: np.ndarray | None = None,
    ) -> sparse.csr_matrix:
        """Return some columns, transformed.

        Depth is `totals`, or the sum over the `counted` columns.
        """
        chosen = block[:, columns]
        if self.log and self.depth:
            if totals is None:
                totals = row_moments((part := keep_columns(block, counted)).data, part.indptr)[:, 0]
            factors = self.depth / np.where(totals > 0, totals, self.depth)
            chosen.data *= np.repeat(factors, np.diff(chosen.indptr))
        return Transform(self.log)(chosen)


@dataclass(frozen=True)
class GeneStats:
    """For each gene: the cells that have it, whether it varies, its mean and its deviation."""

    detected: np.ndarray
    varies: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_matrix, threads: Threads = SERIAL) -> "GeneStats":
        """Return the statistics of (cells, genes) values. A constant gene gets an `sd` of 1."""

        def of_span(low: int, high: int) -> np.ndarray:
            return moments_of(matrix, np.arange(low, high))

        n_cells = matrix.shape[0]
        count, total, squares, _ = np.sum(threads.over(n_cells, BLOCK_ROWS, of_span), axis=0).T
        variance = (squares - total**2 / n_cells) / (n_cells - 1)
        varies = count > 0
        if len(full := np.flatnonzero((count == n_cells) & (variance < 1e-9 * squares / n_cells))):
            varies[full] = np.ptp(matrix[:, full].toarray(), axis=0) > 0  # sums cannot tell
        return cls(count, varies, total / n_cells, np.sqrt(np.where(variance > 0, variance, 1)))


def group_sums(matrix: sparse.csr_matrix, labels: np.ndarray, n_groups: int) -> np.ndarray:
    """Return the (groups, genes) sums of (cells, genes) values."""
    sums = np.zeros((n_groups, matrix.shape[1]))
    _add_by_group(matrix.data, matrix.indices, matrix.indptr, labels.astype(np.int64), sums)
    return sums


@kernel
def _add_moments(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    cells: np.ndarray,
    factors: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the moments of `moments_of` to the flat (genes * 4,) `sums`."""
    for place in range(len(cells)):
        cell, factor = cells[place], factors[place]
        for i in range(np.uint64(indptr[cell]), np.uint64(indptr[cell + 1])):
            gene, value = np.uint64(4) * np.uint32(indices[i]), np.float64(data[i])
            sums[gene] += 1
            sums[gene + np.uint64(1)] += value
            sums[gene + np.uint64(2)] += value * value
            sums[gene + np.uint64(3)] += value * factor


def moments_of(
    matrix: sparse.csr_matrix, cells: np.ndarray, factors: np.ndarray | None = None
) -> np.ndarray:
    """Return (genes, 4) sums over `cells` of x != 0, x, x * x, and x times the cell's factor."""
    sums = aligned_zeros((4 * matrix.shape[1],), np.float64)
    factors = np.ones(len(cells)) if factors is None else factors
    _add_moments(matrix.data, matrix.indices, matrix.indptr, cells, factors, sums)
    return sums.reshape(-1, 4)


@kernel
def _add_by_group(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, labels: np.ndarray, sums: np.ndarray
) -> None:
    """Add each CSR row to its label's row of `sums`."""
    for row in range(len(labels)):
        group = sums[labels[row]]
        for i in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            group[np.uint32(indices[i])] += data[i]
