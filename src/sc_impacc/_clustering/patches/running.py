"""The votes so far: who votes in a clustered patch, and which cells are wanted next."""

from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..._numerics.jit import kernel, summing_kernel
from .gene_voting import NO_VOTE, vote_dtype
from .patch_clustering import Patch

_N_LANDMARKS = 64  # enough for a quantile of confusion, which only says when to stop
_APART = 2**16  # a pair's count is its times together, plus this for each time apart

Rule = TypeVar("Rule")


class RunningVotes(Protocol):
    """A vote table that grows by one patch at a time."""

    lag: int
    """How many patches may be drawn before an earlier one is counted."""
    chance_hits: int
    """How many of a gene's first hits earn it no score."""

    def cast(self, patch: Patch, turn: int) -> Any:
        """Return what `add` needs of a patch, or None if nobody votes. It may run on any thread.

        `turn` counts the patches from the end of the burn-in.
        """

    def add(self, cast: Any) -> None: ...

    def confusion(self) -> np.ndarray:
        """Return each cell's confusion so far."""

    def need(self) -> np.ndarray:
        """Return how much each cell would gain from being in the next patch."""

    def without_vote(self) -> np.ndarray:
        """Return the cells that have not voted yet."""

    def votes(self) -> np.ndarray: ...


@summing_kernel
def _update_pairs(
    pairs: np.ndarray, cells: np.ndarray, labels: np.ndarray, sums: np.ndarray
) -> None:
    """Count one patch, and move each cell's sum of S(1 - S) by what changed."""
    n_cells = len(sums)
    changes = np.zeros(len(cells))
    counts = np.empty(len(cells), np.uint32)
    for a in range(len(cells)):
        offset = cells[a] * (2 * n_cells - cells[a] - 3) // 2 - 1
        later, their_labels, their_changes = cells[a + 1 :], labels[a + 1 :], changes[a + 1 :]
        # Memory first and arithmetic after, so that the second loop is vectorised.
        for b in range(len(later)):
            pair = np.uint64(offset + later[b])
            counts[b] = pairs[pair]
            pairs[pair] += 1 if their_labels[b] == labels[a] else _APART
        row_change = 0.0
        for b in range(len(later)):
            together, apart = np.float64(counts[b] % _APART), np.float64(counts[b] // _APART)
            same = np.float64(their_labels[b] == labels[a])
            before, after = max(together + apart, 1.0) ** 2, (together + apart + 1) ** 2
            change = (
                (together + same) * (apart + 1 - same) * before - together * apart * after
            ) / (before * after)
            row_change += change
            their_changes[b] += change
        sums[cells[a]] += changes[a] + row_change


class MemberVotes:
    """The paper's votes: only a patch's own cells vote, and confused are wanted (Algorithm 2)."""

    lag = chance_hits = 0

    def __init__(self, n_cells: int) -> None:
        self._pairs = np.zeros(n_cells * (n_cells - 1) // 2, np.uint32)
        self._sums, self._times_sampled = np.zeros(n_cells), np.zeros(n_cells)
        self._patches: list[tuple[np.ndarray, np.ndarray]] = []

    def cast(self, patch: Patch, turn: int) -> tuple[np.ndarray, np.ndarray]:
        return patch.cells, patch.labels

    def add(self, cast: tuple[np.ndarray, np.ndarray]) -> None:
        _update_pairs(self._pairs, *cast, self._sums)
        self._times_sampled[cast[0]] += 1
        self._patches.append(cast)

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
def _update_landmarks(
    together: np.ndarray,
    votes: np.ndarray,
    landmark_votes: np.ndarray,
    n_patches: int,
    sums: np.ndarray,
) -> None:
    """Count one patch in the (landmarks, cells) `together`, and add the confusion to `sums`."""
    for landmark in range(len(together)):
        row, vote = together[landmark], landmark_votes[landmark]
        for cell in range(len(votes)):
            row[cell] += votes[cell] == vote
            sums[cell] += np.float32(row[cell]) * (np.float32(n_patches) - np.float32(row[cell]))


class EveryCellVotes(Generic[Rule]):
    """Every cell votes once the burn-in is over, and those in small clusters are wanted.

    Confusion is followed against a few landmark cells, which keeps it linear.
    """

    lag = 7  # keeps eight threads busy, and the weights little behind
    chance_hits = 1  # in so small a patch, a barely detected gene wins once by chance

    def __init__(
        self,
        vote: Callable[[Patch], tuple[Rule, np.ndarray]],
        rarity: np.ndarray,
        power: float,
        rng: np.random.Generator,
        votes_in: Callable[[int], bool] = lambda turn: True,
    ) -> None:
        """`vote` gives a patch's rule and the votes by it. A cell's need is `rarity**power`.

        `votes_in` says in which of the patches after the burn-in the cells vote.
        """
        self._vote, self._power, self._votes_in = vote, power, votes_in
        self.rarity = rarity.copy()
        """Each cell's sum, over the patches, of 1 / the size of its cluster."""
        self.rules: list[Rule] = []
        self._landmarks = rng.permutation(len(rarity))[:_N_LANDMARKS]
        self._together = np.zeros((len(self._landmarks), len(rarity)), np.int16)
        self._confusion: np.ndarray = np.zeros(len(rarity), np.float32)
        self._columns: list[np.ndarray] = []

    def cast(self, patch: Patch, turn: int) -> tuple[Rule, np.ndarray] | None:
        return self._vote(patch) if turn >= 0 and self._votes_in(turn) else None

    def add(self, cast: tuple[Rule, np.ndarray]) -> None:
        rule, votes = cast
        self.rules.append(rule)
        self._columns.append(votes)
        self.rarity += (1 / np.maximum(np.bincount(votes), 1)).take(votes)
        sums, n_patches = np.zeros(len(votes), np.float32), len(self._columns)
        _update_landmarks(self._together, votes, votes[self._landmarks], n_patches, sums)
        self._confusion = sums / (len(self._landmarks) * n_patches**2)

    def confusion(self) -> np.ndarray:
        return self._confusion

    def need(self) -> np.ndarray:
        return self.rarity**self._power

    def without_vote(self) -> np.ndarray:
        return np.arange(0 if self._columns else len(self.rarity))

    def votes(self) -> np.ndarray:
        return np.column_stack(self._columns)
