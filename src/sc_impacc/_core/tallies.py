"""What a flavour does with a clustered patch, and which cells it then asks for."""

from typing import Protocol

import numpy as np
from scipy import sparse

from .distances import Metric
from .patch_clustering import Patch, Scaling
from .simd import kernel
from .threads import Threads
from .votes import NO_VOTE, vote_dtype
from .voting import LearntPatches, Tiles, patch_centres

_N_WITNESSES = 128


class Tally(Protocol):
    def add(self, patch: Patch, burn_in: bool) -> None: ...

    def confusion(self) -> np.ndarray | None:
        """Each cell's confusion so far; None before the first vote."""

    def need(self) -> np.ndarray:
        """How much each cell would gain from being in the next patch."""

    def without_vote(self) -> np.ndarray:
        """The cells that have not voted yet."""

    def votes(self) -> np.ndarray: ...


@kernel
def _update_pairs(
    pairs: np.ndarray, cells: np.ndarray, labels: np.ndarray, inverse: np.ndarray, sums: np.ndarray
) -> None:
    """Count one patch, and move each cell's sum of S(1 - S) by what changed."""
    n_cells = len(sums)
    changes = np.zeros(len(cells))
    for a in range(len(cells)):
        offset = cells[a] * (2 * n_cells - cells[a] - 3) // 2 - 1
        row_change = 0.0
        for b in range(a + 1, len(cells)):
            pair = np.uint64(offset + cells[b])
            together, apart = pairs[pair, 0], pairs[pair, 1]
            before = together * apart * inverse[together + apart]
            same = np.uint64(labels[a] == labels[b])
            now_together, now_apart = together + same, apart + np.uint64(1) - same
            pairs[pair, 0], pairs[pair, 1] = now_together, now_apart
            change = now_together * now_apart * inverse[now_together + now_apart] - before
            row_change += change
            changes[b] += change
        sums[cells[a]] += changes[a] + row_change


class MemberTally:
    """The paper's: a patch's own cells vote, and the confused are wanted (Algorithm 2)."""

    MAX_PATCHES = np.iinfo(np.uint16).max

    def __init__(self, n_cells: int) -> None:
        self._pairs = np.zeros((n_cells * (n_cells - 1) // 2, 2), np.uint16)
        self._inverse_squares = 1 / np.maximum(np.arange(self.MAX_PATCHES + 1.0), 1) ** 2
        self._sums, self._times_sampled = np.zeros(n_cells), np.zeros(n_cells)
        self._patches: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, patch: Patch, burn_in: bool) -> None:
        _update_pairs(self._pairs, patch.cells, patch.labels, self._inverse_squares, self._sums)
        self._times_sampled[patch.cells] += 1
        self._patches.append((patch.cells, patch.labels))

    def confusion(self) -> np.ndarray:
        return np.maximum(self._sums, 0) / len(self._sums)

    def need(self) -> np.ndarray:
        return self.confusion() * len(self._patches) / np.maximum(self._times_sampled, 1)

    def without_vote(self) -> np.ndarray:
        return np.flatnonzero(self._times_sampled == 0)

    def votes(self) -> np.ndarray:
        dtype = vote_dtype(max(int(labels.max()) for _, labels in self._patches) + 1)
        votes = np.full((len(self._sums), len(self._patches)), NO_VOTE, dtype)
        for column, (cells, labels) in zip(votes.T, self._patches, strict=True):
            column[cells] = labels
        return votes


@kernel
def _update_witnesses(
    together: np.ndarray, votes: np.ndarray, witness_votes: np.ndarray, n_patches: int
) -> np.ndarray:
    n_witnesses = len(witness_votes)
    sums = np.empty(len(votes))
    for cell in range(len(votes)):
        row, vote, total = together[cell], votes[cell], 0
        for witness in range(n_witnesses):
            row[witness] += vote == witness_votes[witness]
            total += np.int32(row[witness]) * np.int32(n_patches - row[witness])
        sums[cell] = total
    return sums / (n_witnesses * n_patches**2)


class CentreTally:
    """Every cell votes once the burn-in is over, and those in small clusters are wanted.

    Confusion is followed against a few witness cells, which keeps it linear.
    """

    def __init__(
        self,
        matrix: sparse.csr_matrix,
        metric: Metric,
        scaling: Scaling,
        rng: np.random.Generator,
        threads: Threads,
    ) -> None:
        n_cells = matrix.shape[0]
        self._tiles, self._metric, self._scaling = Tiles(matrix), metric, scaling
        self._threads = threads
        self._witnesses = rng.permutation(n_cells)[:_N_WITNESSES]
        self._together = np.zeros((n_cells, len(self._witnesses)), np.uint16)
        self._confusion: np.ndarray | None = None
        self._rarity = np.zeros(n_cells)
        self._genes: list[np.ndarray] = []
        self._centres: list[np.ndarray] = []
        self._columns: list[np.ndarray] = []

    def add(self, patch: Patch, burn_in: bool) -> None:
        if burn_in:
            return
        centres = patch_centres(patch, self._metric)
        learnt = LearntPatches.collect([patch.genes], [centres], self._metric, self._scaling)
        column = learnt.cast(self._tiles, self._threads)[:, 0]
        self._genes.append(patch.genes)
        self._centres.append(centres)
        self._columns.append(column)
        self._rarity += 1 / np.bincount(column)[column]
        self._confusion = _update_witnesses(
            self._together, column, column[self._witnesses], len(self._columns)
        )

    def confusion(self) -> np.ndarray | None:
        return self._confusion

    def need(self) -> np.ndarray:
        return np.sqrt(self._rarity)

    def without_vote(self) -> np.ndarray:
        return np.arange(0 if self._columns else len(self._rarity))

    def votes(self) -> np.ndarray:
        return np.column_stack(self._columns)

    def learnt(self) -> LearntPatches:
        return LearntPatches.collect(self._genes, self._centres, self._metric, self._scaling)
