"""Whether a query as a whole fits its reference."""

from typing import NamedTuple

import numpy as np

from ..matrix.pool import sample_cells
from ..numerics.threads import Threads
from .reference import Query, Reference

_JUDGED_CELLS = 2000
_POOR_FIT = 2.0  # in novelty; the reference's own cells have a median under 0.5
_LEAST_MARKERS = 0.6  # other protocols and donors keep more, and other tissues less
_MOST_MISPLACED = 0.05  # an embedding by the same model gives about a fifth of this


class Misfit(NamedTuple):
    foreign: np.ndarray
    """For each batch, whether its cells lack the markers of the clusters that they fit best."""
    misplaced: bool
    """Whether the embedding puts many cells in clusters that their expression rules out."""

    @classmethod
    def of(
        cls, reference: Reference, query: Query, novelty: np.ndarray, seed: int, threads: Threads
    ) -> "Misfit":
        cells = sample_cells(
            len(novelty), query.batches, _JUDGED_CELLS, np.random.default_rng(seed)
        )
        batches = np.zeros(len(cells), int) if query.batches is None else query.batches[cells]
        values, typicality = reference.values(query, cells, threads), reference.typicality
        at_best = typicality.novelty(values)
        foreign = [
            np.median(at_best[own]) > _POOR_FIT
            and typicality.marker_share(values[own]) < _LEAST_MARKERS
            for own in np.unique(batches)[:, None] == batches
        ]
        misplaced = np.mean(novelty[cells] - at_best > _POOR_FIT) > _MOST_MISPLACED
        return cls(np.array(foreign), bool(misplaced) and query.embedding is not None)
