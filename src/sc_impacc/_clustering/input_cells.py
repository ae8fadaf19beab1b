"""The cells that a run is given, and subsets of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.matrix.expression import Summary, Transform
from .._numerics.matrix.logs import log_base
from .._numerics.matrix.rows import BLOCK_ROWS, Rows, some_of
from .job import Job

WIDE_BLOCK = 3 * BLOCK_ROWS  # so that each branch has enough of a block's cells to pay for a call
_FEWEST_DISTINCT = 20  # cells; patches need some to draw from, even if they are copies


class CellSubset(NamedTuple):
    """Some cells of the input, with their (cells, genes) values as given, batches and embedding."""

    cells: np.ndarray
    given: sparse.csr_matrix
    batches: np.ndarray | None
    embedding: np.ndarray | None

    @property
    def features(self) -> Any:
        """What a model places the cells by: the user's embedding, or else the values."""
        return self.given if self.embedding is None else self.embedding

    def some(self, rows: np.ndarray) -> "CellSubset":
        """Return the cells at these positions."""
        return CellSubset(*(None if field is None else field[rows] for field in self))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: Sequence["CellSubset"]) -> "CellSubset":
        """Return the cells of several subsets, one after another."""
        if len(parts) == 1:
            return parts[0]
        cells, given, *beside = zip(*parts, strict=True)
        others = (None if own[0] is None else np.concatenate(own) for own in beside)
        return cls(np.concatenate(cells), sparse.vstack(given, "csr"), *others)


def repeated(summary: Summary, batches: np.ndarray | None) -> np.ndarray:
    """Return, for each cell, whether another with the same values stands for it.

    Copies would be each other's only neighbours. The first stands for them all or, with `batches`,
    any one, so that a sample that was joined twice keeps cells under both its names.
    """
    digests, repeats = summary.digests, np.zeros(len(summary.digests), bool)
    ordered = np.sort(digests[summary.detected > 0])
    if not _FEWEST_DISTINCT <= np.count_nonzero(np.diff(ordered)) + 1 < len(ordered):
        return repeats
    order = np.arange(len(digests))
    if batches is not None:
        order = np.random.default_rng(0).permutation(order)
    repeats[:] = summary.detected > 0
    repeats[order[np.unique(digests[order], return_index=True)[1]]] = False
    return repeats


def _of_subset(work: Callable[..., Any], block: Any, cells: Any, *beside: Any) -> Any:
    """Return `work` on a block as a subset, and on the last of the arrays `beside` it."""
    return work(CellSubset(cells, block, *beside[:-1]), beside[-1])


@dataclass(frozen=True)
class Matrix:
    """The input, what a first pass found in it, and how it is to be transformed."""

    rows: Rows
    summary: Summary
    transform: Transform
    sample: tuple[np.ndarray, sparse.csr_matrix]
    """The random cells of the pool, and their rows, which that pass kept."""
    marked: np.ndarray
    """Whether each cell is a doublet or damaged. Such cells are placed, but not learnt from."""
    batches: np.ndarray | None = None
    """Each cell's batch, numbered without gaps, if there are several."""
    embedding: np.ndarray | None = None
    """The user's (cells, components) embedding, which stands for the learnt space."""

    @property
    def empty(self) -> np.ndarray:
        """Whether each cell has no value but zero."""
        return self.summary.detected == 0

    @property
    def log_base(self) -> float | None:
        """The base of the logarithm, if the values came logged."""
        return log_base(self.sample[1]) if self.summary.scale == "logged" else None

    @cached_property
    def repeats(self) -> np.ndarray:
        """For each cell, whether it is a copy of another, from which nothing more can be learnt."""
        return repeated(self.summary, self.batches)

    def subset(self, cells: np.ndarray, given: sparse.csr_matrix) -> CellSubset:
        """Return these `cells` with their batches and embedding, `given` their rows."""
        return CellSubset(
            cells, given, some_of(self.batches, cells), some_of(self.embedding, cells)
        )

    def map(self, work: Callable[..., Any], values: Any, job: Job, stage: str) -> Iterator[Any]:
        """Yield `work(subset, its part of the (cells,) values)` for each block, in one pass."""
        beside = np.arange(len(values)), self.batches, self.embedding, values
        rows = replace(self.rows, beside=beside, block_rows=WIDE_BLOCK)
        advance = job.progress(stage, len(values))
        for result in rows.map(partial(_of_subset, work), job.threads):
            advance(min(WIDE_BLOCK, len(values)))
            yield result

    def stack(
        self, work: Callable[..., tuple[np.ndarray, ...]], job: Job, *above: np.ndarray
    ) -> list[np.ndarray]:
        """Return the stacked results of `work(features, batches, *above)`, from one pass.

        `above` is what the first level says of each cell, if further ones are to be added.
        """
        beside, block_rows = (self.batches, *above), WIDE_BLOCK if above else BLOCK_ROWS
        if (embedding := self.embedding) is None:
            rows = replace(self.rows, beside=beside, block_rows=block_rows)
            return rows.stack(work, job.threads, job.progress("voting", rows.shape[0]))

        def of_span(low: int, high: int) -> tuple[np.ndarray, ...]:
            return work(embedding[low:high], *(some_of(own, slice(low, high)) for own in beside))

        parts = job.threads.over(len(embedding), block_rows, of_span)
        return [np.concatenate(part) for part in zip(*parts, strict=True)]
