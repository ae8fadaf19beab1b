"""What a whole vote table says: from all pairs or, if every cell voted, in linear time."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse

from ..._numerics import memory
from ..._numerics.by_label import point_sums
from ..._numerics.distances import one_minus_upper
from ..._numerics.threads import SERIAL, Threads
from ..._numerics.trees import build_tree
from ..patches.sampling import weighted_draw
from .graph import partner_graph, search_nearby, strongest
from .tally import Tally
from .votes import (
    PAIRS_AT_ONCE,
    ConsensusWith,
    OfSums,
    confusion_of,
    consensus,
    look_up,
    vote_counts,
)

WHOLE_CONSENSUS_CELLS = 10_000  # S then takes 400 MB
_CONFUSION_PARTNERS = 512  # gives a cell's confusion to about 0.01

Result = TypeVar("Result")


class Consensus:
    """The S of any vote table. Once it has been formed whole, every reader shares that."""

    places_any_cell = False

    def __init__(self, votes: np.ndarray, threads: Threads = SERIAL) -> None:
        self.votes, self.threads = votes, threads
        self._whole: np.ndarray | None = None

    @staticmethod
    def of(votes: np.ndarray, threads: Threads = SERIAL) -> "Consensus":
        """Return the fastest kind of consensus that suits these (cells, patches) votes."""
        return (CompleteConsensus if votes.min(initial=0) >= 0 else Consensus)(votes, threads)

    def whole(self) -> np.ndarray:
        """Return S as a dense (cells, cells) matrix."""
        if self._whole is None:
            self._whole = consensus(self.votes, self.votes, self.threads)
        return self._whole

    def tree(self, linkage: str) -> np.ndarray:
        """Return the SciPy linkage matrix of the cells, on 1 - S."""
        return build_tree(one_minus_upper(self.whole()), linkage)

    def _by_rows(self, work: Callable[[np.ndarray, int], Result]) -> list[Result]:
        """Return `work(block, first row)` for consecutive blocks of S, which it must not change."""
        whole, step = self._whole, max(1, PAIRS_AT_ONCE // len(self.votes))
        with_all = ConsensusWith(self.votes) if whole is None else None

        def of_span(low: int, high: int) -> Result:
            return work(with_all(self.votes[low:high]) if with_all else self.whole()[low:high], low)

        return self.threads.over(len(self.votes), step, of_span)

    def per_cell(self, labels: np.ndarray, work: OfSums) -> np.ndarray:
        """Return `work(sums, span)` over spans of cells. `sums` is their S summed by cluster."""
        return np.concatenate(
            self._by_rows(lambda s, low: work(point_sums(s.T, labels).T, slice(low, low + len(s))))
        )

    def between(self, labels: np.ndarray) -> np.ndarray:
        """Return the (clusters, clusters) sums of S over all pairs of cells."""
        return point_sums(self.per_cell(labels, lambda sums, _: sums).astype(float), labels)

    def confusion(self, seed: int) -> np.ndarray:
        """Return each cell's confusion: its mean of S(1 - S)."""
        return np.concatenate(self._by_rows(lambda block, _: confusion_of(block)))

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return sorted cells that can stand for all. With missing votes, only all of them can."""
        return np.arange(len(self.votes))

    def partners(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Return each cell's (cells, partners) strongest partners, and its consensus with them."""
        return tuple(map(np.vstack, zip(*self._by_rows(strongest), strict=True)))

    def kept(self, form: str, n_cells: int, seed: int) -> np.ndarray | sparse.csr_matrix:
        """Return S, dense or sparse, as stored with `n_cells` cells, of which not all voted."""
        if form == "dense" or (form == "auto" and n_cells <= WHOLE_CONSENSUS_CELLS):
            return self.whole()
        return partner_graph(*self.partners(np.random.default_rng(seed)))


class CompleteConsensus(Consensus):
    """The S of a table in which every cell voted in every patch, which allows linear time."""

    places_any_cell = True

    def per_cell(self, labels: np.ndarray, work: OfSums) -> np.ndarray:
        return Tally.of(self.votes, labels, self.threads).per_cell(self.votes, work, self.threads)

    def between(self, labels: np.ndarray) -> np.ndarray:
        return Tally.of(self.votes, labels, self.threads).between()

    def confusion(self, seed: int) -> np.ndarray:
        """Return each cell's confusion, which in large data is taken against a sample."""
        votes, rng = self.votes, np.random.default_rng(seed)
        if len(votes) <= max(WHOLE_CONSENSUS_CELLS, _CONFUSION_PARTNERS):
            return super().confusion(seed)
        partners = ConsensusWith(votes[rng.choice(len(votes), _CONFUSION_PARTNERS, replace=False)])

        def of_span(low: int, high: int) -> np.ndarray:
            return confusion_of(partners(votes[low:high]))

        return np.concatenate(self.threads.over(len(votes), partners.rows_at_once, of_span))

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return `size` sorted cells, drawn so that those of small patch clusters are not lost."""
        counts = vote_counts(self.votes, np.zeros(len(self.votes), np.int64))
        rarity = look_up(self.votes, 1 / np.maximum(counts, 1))[:, 0]
        return np.sort(weighted_draw(rarity, size, rng))

    def partners(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        return search_nearby(self.votes, rng, self.threads)


def require_whole(n_cells: int, what: str, remedy: str) -> None:
    """Raise a MemoryError if the whole S of `n_cells` cells cannot be formed and cut."""
    # S in float32, twice while K is chosen, and its upper half in float64.
    memory.require(12 * n_cells**2, what, remedy)
