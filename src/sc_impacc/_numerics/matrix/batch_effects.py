"""What the batches alone would make of a group of cells, so that it can be taken out."""

import numpy as np
from scipy import sparse

from .expression import group_sums


class BatchEffects:
    """How far each gene's rate in each batch lies from its rate over all cells."""

    def __init__(
        self,
        values: sparse.csr_matrix,
        batches: np.ndarray,
        depths: np.ndarray | None = None,
        groups: np.ndarray | None = None,
    ) -> None:
        """Estimate the effects. A rate is a sum of `values` over a sum of `depths`, or of cells.

        With `groups` of like cells, batches are compared within those by least squares, so that a
        type which one batch alone has is not taken for that batch's effect.
        """
        self._batches = batches
        self._depths = np.ones(len(batches)) if depths is None else depths
        totals = np.bincount(batches, self._depths)
        sums = group_sums(values, batches, len(totals))
        self._effects = sums / np.maximum(totals, 1e-300)[:, None] - sums.sum(axis=0) / totals.sum()
        if groups is not None:
            mix = self._mix(groups, slice(None))
            shares = mix.T / np.maximum(mix.sum(axis=1), 1e-300)
            # The plain estimate counts as one cell, for batches that share no group.
            prior = self._depths.mean()
            self._effects = np.linalg.solve(
                np.diag(totals + prior) - shares @ mix,
                sums - shares @ group_sums(values, groups, len(mix)) + prior * self._effects,
            )

    def _mix(self, labels: np.ndarray, cells: np.ndarray | slice) -> np.ndarray:
        """Return the (groups, batches) summed depths of `cells`, which have these `labels`."""
        shape = int(labels.max()) + 1, len(self._effects)
        places = labels.astype(np.int64) * shape[1] + self._batches[cells]
        return np.bincount(places, self._depths[cells], shape[0] * shape[1]).reshape(shape)

    def excess(
        self,
        labels: np.ndarray,
        cells: np.ndarray | slice = slice(None),
        genes: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """Return how much of each group's sum its batches explain, as (groups, genes).

        `labels` are those of `cells`.
        """
        return self._mix(labels, cells) @ self._effects[:, genes]
