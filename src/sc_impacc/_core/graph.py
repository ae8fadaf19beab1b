"""Each cell's strongest partners in S, found in time linear in cells.

Sorting the cells by their votes in a few patches brings like cells together, so each
is compared only with those near it in several such orders. The search is approximate;
every value that it keeps is exact.
"""

import numpy as np
from scipy import sparse

from .simd import VOTE_LANES, count_equal, kernel
from .threads import Threads
from .votes import NO_VOTE, ConsensusWith, is_complete, padded

N_PARTNERS = 15
_N_ORDERS, _REACH = 8, 24
_CELLS_AT_ONCE = 16_384


@kernel
def _sort_keys(votes: np.ndarray, patches: np.ndarray, bits: int, ties: np.ndarray) -> np.ndarray:
    keys = np.empty(len(votes), np.uint64)
    for cell in range(len(votes)):
        key = np.uint64(0)
        for patch in patches:
            key = (key << np.uint64(bits)) | np.uint64(votes[cell, patch])
        keys[cell] = (key << np.uint64(8)) | np.uint64(ties[cell])
    return keys


@kernel
def _meet_neighbours(
    table: np.ndarray,
    cells: np.ndarray,
    low: int,
    high: int,
    partners: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Offer rows low..high of `table`, which belong to `cells`, the rows around them."""
    width, last = table.shape[1], partners.shape[1] - 1
    for i in range(low, high):
        mine, strengths = partners[cells[i]], counts[cells[i]]
        for j in range(max(i - _REACH, 0), min(i + _REACH + 1, len(cells))):
            count = 0
            for start in range(0, width, VOTE_LANES):
                count += count_equal(table, i * width + start, table, j * width + start)
            if count <= strengths[last] or i == j:
                continue
            known = False
            for place in range(last + 1):
                known |= mine[place] == cells[j]
            if known:
                continue
            place = last
            while place and strengths[place - 1] < count:
                mine[place], strengths[place] = mine[place - 1], strengths[place - 1]
                place -= 1
            mine[place], strengths[place] = cells[j], count


def _search_nearby(
    votes: np.ndarray, rng: np.random.Generator, threads: Threads
) -> tuple[np.ndarray, np.ndarray]:
    n_cells, n_patches = votes.shape
    table = padded(votes, NO_VOTE)
    spare = table.shape[1] - n_patches  # the padding agrees with itself
    partners = np.full((n_cells, N_PARTNERS), -1, np.int32)
    counts = np.full((n_cells, N_PARTNERS), spare, np.uint16)
    bits = max(int(votes.max()).bit_length(), 1)

    def shuffled(generator: np.random.Generator) -> np.ndarray:
        patches = generator.permutation(n_patches)
        ties = generator.integers(2**8, size=n_cells, dtype=np.uint8)
        return np.argsort(_sort_keys(votes, patches[: 56 // bits], bits, ties), kind="stable")

    for order in threads.map(shuffled, rng.spawn(_N_ORDERS)):

        def meet(low: int, high: int, order: np.ndarray = order) -> None:
            first = max(low - _REACH, 0)
            cells = order[first : high + _REACH]
            _meet_neighbours(table[cells], cells, low - first, high - first, partners, counts)

        threads.over(n_cells, _CELLS_AT_ONCE, meet)

    return partners, (counts - spare) / np.float32(n_patches)


def _search_all(votes: np.ndarray, threads: Threads) -> tuple[np.ndarray, np.ndarray]:
    """For a table with missing votes, whose run was quadratic already."""
    with_all = ConsensusWith(votes)

    def of_span(low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
        block = with_all(votes[low:high])
        block[np.arange(high - low), np.arange(low, high)] = 0
        partners = np.argpartition(-block, min(N_PARTNERS, len(votes) - 1))[:, :N_PARTNERS]
        return partners.astype(np.int32), np.take_along_axis(block, partners, axis=1)

    partners, values = zip(*threads.over(len(votes), with_all.rows_at_once, of_span), strict=True)
    return np.vstack(partners), np.vstack(values)


def partner_graph(
    votes: np.ndarray, rng: np.random.Generator, threads: Threads
) -> sparse.csr_matrix:
    """Symmetric, and with no diagonal."""
    complete = is_complete(votes)
    partners, values = (
        _search_nearby(votes, rng, threads) if complete else _search_all(votes, threads)
    )
    found = values > 0
    indptr = np.concatenate([[0], np.cumsum(found.sum(axis=1))])
    directed = sparse.csr_matrix((values[found], partners[found], indptr), (len(votes),) * 2)
    directed.sort_indices()
    return directed.maximum(directed.T)
