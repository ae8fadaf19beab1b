"""Each cell's strongest partners in S, found in time linear in cells.

Sorting the cells by their votes in a few patches brings like cells together, so each
is compared only with those near it in several such orders. The search is approximate;
every value that it keeps is exact.
"""

import numpy as np
from scipy import sparse

from ..._numerics.jit import kernel
from ..._numerics.simd import LOOK_AHEAD, VOTE_LANES, count_equal, prefetch
from ..._numerics.threads import Threads
from ..patches.gene_voting import NO_VOTE
from .votes import CELLS_AT_ONCE, padded

N_PARTNERS = 15  # Scanpy's number of neighbours
_N_ORDERS, _REACH = 6, 16  # the partners found have over 97% of the best ones' consensus


@kernel
def _sort_keys(votes: np.ndarray, patches: np.ndarray, bits: int) -> np.ndarray:
    """Return for each cell one integer that packs its votes in `patches`, in `bits` each."""
    keys = np.empty(len(votes), np.uint64)
    for cell in range(len(votes)):
        key = np.uint64(0)
        for patch in patches:
            key = (key << np.uint64(bits)) | np.uint64(votes[cell, patch])
        keys[cell] = key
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
    around = np.empty(2 * _REACH + 1, np.int32)
    for i in range(low, high):
        coming = cells[min(i + LOOK_AHEAD, len(cells) - 1)] * (last + 1)
        prefetch(partners, coming)
        prefetch(counts, coming)
        mine, strengths = partners[cells[i]], counts[cells[i]]
        first, stop = max(i - _REACH, 0), min(i + _REACH + 1, len(cells))
        around[:] = 0
        for start in range(0, width, VOTE_LANES):
            count_equal(
                around, stop - first, table, i * width + start, table, first * width + start, width
            )
        for j in range(first, stop):
            count = around[j - first]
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


def search_nearby(
    votes: np.ndarray, rng: np.random.Generator, threads: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's (cells, N_PARTNERS) strongest partners, and its consensus with them."""
    n_cells, n_patches = votes.shape
    table = padded(votes, NO_VOTE)
    spare = table.shape[1] - n_patches  # the padding agrees with itself
    partners = np.full((n_cells, N_PARTNERS), -1, np.int32)
    counts = np.full((n_cells, N_PARTNERS), spare, np.uint16)
    bits = max(int(votes.max()).bit_length(), 1)

    def shuffled(generator: np.random.Generator) -> np.ndarray:
        patches = generator.permutation(n_patches)
        # Distinct keys make the order the same under any sorting algorithm.
        ties, spare_bits = generator.permutation(n_cells), n_cells.bit_length()
        return np.argsort(
            _sort_keys(votes, patches[: (64 - spare_bits) // bits], bits) << np.uint64(spare_bits)
            | ties.astype(np.uint64)
        )

    for order in threads.map(shuffled, rng.spawn(_N_ORDERS)):

        def meet(low: int, high: int, order: np.ndarray = order) -> None:
            first = max(low - _REACH, 0)
            cells = order[first : high + _REACH]
            _meet_neighbours(
                table.take(cells, axis=0), cells, low - first, high - first, partners, counts
            )

        threads.over(n_cells, CELLS_AT_ONCE, meet)

    return partners, (counts - spare) / np.float32(n_patches)


def strongest(block: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the exact partners and their consensus, for rows of S from row `first` on."""
    block = block.copy()
    block[np.arange(len(block)), first + np.arange(len(block))] = 0
    partners = np.argpartition(-block, min(N_PARTNERS, block.shape[1] - 1))[:, :N_PARTNERS]
    return partners.astype(np.int32), np.take_along_axis(block, partners, axis=1)


def partner_graph(partners: np.ndarray, values: np.ndarray) -> sparse.csr_matrix:
    """Return the (cells, cells) graph of each cell's partners, symmetric and with no diagonal."""
    found = values > 0
    indptr = np.concatenate([[0], np.cumsum(found.sum(axis=1))])
    directed = sparse.csr_matrix((values[found], partners[found], indptr), (len(values),) * 2)
    directed.sort_indices()
    return directed.maximum(directed.T)
