"""Whether a query as a whole fits its reference."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._clustering.typicality import Typicality

JUDGED_CELLS = 2000
_POOR_FIT = 2.0  # in novelty; the reference's own cells have a median under 0.5
_LEAST_MARKERS = 0.6  # other protocols and donors keep more, and other tissues less
_MOST_MISPLACED = 0.05  # an embedding by the same model gives about a fifth of this


class Misfit(NamedTuple):
    """The two ways in which a whole query can fail to fit."""

    foreign: np.ndarray
    """For each batch, whether its cells lack the markers of the clusters that they fit best."""
    misplaced: bool
    """Whether the embedding puts many cells in clusters that their expression rules out."""

    @classmethod
    def of(
        cls,
        typicality: Typicality,
        values: sparse.csr_matrix,
        batches: np.ndarray | None,
        where_embedded: np.ndarray | None = None,
    ) -> "Misfit":
        """Judge a sample of the query, given its novelty in the clusters of an embedding."""
        batches = np.zeros(values.shape[0], int) if batches is None else batches
        at_best = typicality.novelty(values)
        foreign = [
            np.median(at_best[own]) > _POOR_FIT
            and typicality.marker_share(values[own]) < _LEAST_MARKERS
            for own in np.unique(batches)[:, None] == batches
        ]
        worse = 0 if where_embedded is None else np.mean(where_embedded - at_best > _POOR_FIT)
        return cls(np.array(foreign), bool(worse > _MOST_MISPLACED))
