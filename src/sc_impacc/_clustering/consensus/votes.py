"""The vote table, and the consensus S as a view of it.

`votes[i, t]` is cell i's cluster in patch t, or -1 if it cast no vote there.
"""

from collections.abc import Callable

import numpy as np

from ..._numerics.jit import kernel, summing_kernel
from ..._numerics.simd import (
    LANES,
    VOTE_LANES,
    aligned_zeros,
    count_bits,
    count_equal,
    gather_add,
    in_lanes,
)
from ..._numerics.threads import SERIAL, Threads
from ..patches.gene_voting import NO_VOTE

PAIRS_AT_ONCE = 1_000_000
_COLUMNS_AT_ONCE = 192
CELLS_AT_ONCE = 32_768

OfSums = Callable[[np.ndarray, slice], np.ndarray]


def padded(votes: np.ndarray, missing: int) -> np.ndarray:
    """Return the votes with rows filled up to whole vectors, and absent votes set to `missing`.

    Give the two sides of a comparison different values of it, so that it never matches.
    """
    n_cells, n_patches = votes.shape
    table = aligned_zeros((n_cells, -(-n_patches // VOTE_LANES) * VOTE_LANES), votes.dtype)
    table[:, :n_patches] = votes
    table[:, n_patches:] = missing
    if missing != NO_VOTE:
        table[table == NO_VOTE] = missing
    return table


@kernel
def _count_pairs(left: np.ndarray, right: np.ndarray, counts: np.ndarray) -> None:
    """Fill the (left, right) `counts` with the number of patches in which two cells vote alike."""
    width = left.shape[1]
    row = np.empty(_COLUMNS_AT_ONCE, np.int32)
    for low in range(0, len(right), _COLUMNS_AT_ONCE):
        n_columns = min(_COLUMNS_AT_ONCE, len(right) - low)
        for i in range(len(left)):
            row[:] = 0
            for start in range(0, width, VOTE_LANES):
                count_equal(
                    row, n_columns, left, i * width + start, right, low * width + start, width
                )
            target = counts[i, low:]
            for j in range(n_columns):
                target[j] = row[j]


def _presence(votes: np.ndarray) -> np.ndarray:
    """Return (words, cells) bits, one for each patch in which a cell voted."""
    bits = np.packbits(np.ascontiguousarray(votes >= 0), axis=1)
    return np.pad(bits, [(0, 0), (0, -bits.shape[1] % 8)]).view(np.uint64).T.copy()


@kernel
def _divide_by_shared(left: np.ndarray, right: np.ndarray, counts: np.ndarray) -> None:
    """Divide each pair's count by the number of patches in which both cells voted."""
    shared = np.empty(right.shape[1], np.int64)
    for i in range(len(counts)):
        for j in range(len(shared)):
            shared[j] = 0
        for word in range(len(left)):
            own, others = left[word, i], right[word]
            for j in range(len(shared)):
                shared[j] += count_bits(own & others[j])
        for j in range(len(shared)):
            counts[i, j] /= np.float32(max(shared[j], 1))


class ConsensusWith:
    """The consensus of any cells with one fixed set of cells."""

    def __init__(self, votes: np.ndarray) -> None:
        self._together, self._present = padded(votes, -2), _presence(votes)
        self._lowest = votes.min(initial=0)
        self.rows_at_once = max(1, PAIRS_AT_ONCE // max(len(votes), 1))

    def __call__(self, votes: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if out is None:
            out = np.empty((len(votes), len(self._together)), np.float32)
        _count_pairs(padded(votes, NO_VOTE), self._together, out)
        if votes.min(initial=self._lowest) > NO_VOTE:
            out /= votes.shape[1]
        else:
            _divide_by_shared(_presence(votes), self._present, out)
        return out


def consensus(rows: np.ndarray, columns: np.ndarray, threads: Threads = SERIAL) -> np.ndarray:
    """Return the (rows, columns) block of S between two sets of rows of the vote table."""
    block = np.empty((len(rows), len(columns)), np.float32)
    with_columns = ConsensusWith(columns)

    def fill(low: int, high: int) -> None:
        with_columns(rows[low:high], block[low:high])

    threads.over(len(rows), with_columns.rows_at_once, fill)
    return block


@summing_kernel
def confusion_of(block: np.ndarray) -> np.ndarray:
    """Return each row's mean of S(1 - S)."""
    means = np.empty(len(block), np.float32)
    for i in range(len(block)):
        total = 0.0
        for j in range(block.shape[1]):
            total += block[i, j] * (np.float32(1) - block[i, j])
        means[i] = total / block.shape[1]
    return means


@kernel
def _count_votes(votes: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Add the votes to the (groups, patches, votes) `counts`, and return those."""
    for cell in range(len(votes)):
        group, row = counts[labels[cell]], votes[cell]
        for patch in range(len(row)):
            group[patch, np.uint32(row[patch])] += 1
    return counts


def vote_counts(votes: np.ndarray, labels: np.ndarray, n_votes: int = 0) -> np.ndarray:
    """Return the (patches, votes, groups) number of a group's cells that cast each vote."""
    shape = labels.max() + 1, votes.shape[1], n_votes or int(votes.max()) + 1
    return _count_votes(votes, labels, np.zeros(shape, np.int32)).transpose(1, 2, 0)


@kernel
def _look_up(votes: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """Return what `look_up` does before it divides, given the table in groups of lanes."""
    n_parts, n_patches, n_votes, _ = tables.shape
    means = np.zeros((len(votes), n_parts * LANES), np.float32)
    rows, weights = np.empty(n_patches, np.uint32), np.ones(n_patches, np.float32)
    for cell in range(len(votes)):
        for patch in range(n_patches):
            rows[patch] = patch * n_votes + votes[cell, patch]
        for part in range(n_parts):
            offset = (cell * n_parts + part) * LANES
            gather_add(means, offset, rows, weights, 0, n_patches, tables[part])
    return means


def look_up(votes: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return the (cells, groups) mean over patches of `table[patch, vote]`. No vote may be missing.

    With each group's vote shares as the table, this is a cell's mean consensus with the group, in
    time linear in cells.
    """
    n_patches, n_votes, n_groups = table.shape
    table = np.pad(table, [(0, 0), (0, max(int(votes.max(initial=0)) + 1 - n_votes, 0)), (0, 0)])
    tables = in_lanes(table.reshape(-1, n_groups).T).reshape(-1, n_patches, table.shape[1], LANES)
    return _look_up(np.ascontiguousarray(votes), tables)[:, :n_groups] / np.float32(n_patches)
