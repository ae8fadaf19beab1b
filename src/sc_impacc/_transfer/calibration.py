"""Turning discriminant scores into probabilities, by the scores of cells that were held out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import log_softmax, softmax

_BIAS_PENALTY = 0.1  # a type of a few cells keeps a bias near 0
_SHIFT_ROUNDS = 10
_PRIOR_CELLS = 5  # a batch of fewer is hardly shifted


@dataclass(frozen=True)
class Calibration:
    """Temperature scaling with a bias for each type (Guo et al. 2017)."""

    sharpness: float
    """The inverse temperature."""
    biases: np.ndarray
    centres: np.ndarray
    """(types, types): the mean scores of each type's held-out cells."""

    @classmethod
    def learn(cls, scores: np.ndarray, types: np.ndarray, weights: np.ndarray) -> "Calibration":
        """Fit the (cells, types) held-out `scores` to those cells' `types`, by likelihood."""
        from scipy.optimize import minimize  # slow to import

        n_cells, n_types = scores.shape
        if not n_cells:  # every type is one cell, so nothing is known of the errors
            return cls(1e-6, np.zeros(n_types), np.zeros((n_types, n_types)))
        scores = scores - scores.mean(axis=1, keepdims=True)
        weights = weights / weights.mean()
        # Platt's targets: without one error among n cells, the next is right n + 1 times in n + 2.
        doubt = 1 / (n_cells + 2)
        targets = np.eye(n_types, dtype=np.float32)[types] * (1 - doubt) + doubt / n_types

        def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
            values = position * steps
            scaled, biases = np.float32(np.exp(values[0])) * scores, values[1:]
            logs = log_softmax(scaled + biases.astype(np.float32), axis=1)
            errors = weights[:, None] * (np.exp(logs) - targets)
            slopes = np.r_[np.vdot(errors, scaled), errors.sum(axis=0) + _BIAS_PENALTY * biases]
            misses = np.einsum("ij,ij->i", logs, targets).astype(np.float64)
            total = _BIAS_PENALTY * (biases @ biases) / 2 - weights @ misses
            return total, slopes * steps

        # In these steps the loss is about equally curved each way, and few rounds are needed.
        steps = (np.r_[n_cells, np.bincount(types, weights, n_types)] / 10 + _BIAS_PENALTY) ** -0.5
        bounds = [(-12 / steps[0], 3 / steps[0])] + [(None, None)] * n_types
        start, options = np.r_[-1 / steps[0], np.zeros(n_types)], {"maxiter": 50, "ftol": 1e-5}
        best = steps * minimize(loss, start, jac=True, bounds=bounds, options=options).x
        centres = pd.DataFrame(scores).groupby(types).mean().reindex(range(n_types)).to_numpy(float)
        return cls(float(np.exp(best[0])), best[1:], centres)

    def probabilities(self, scores: np.ndarray) -> np.ndarray:
        """Return the (cells, types) probabilities of (cells, types) scores."""
        return softmax(self.sharpness * scores + self.biases, axis=1)

    def batch_shifts(self, scores: np.ndarray, batches: np.ndarray) -> np.ndarray:
        """Return the (batches, types) shift of each batch's scores from those of its cells' types.

        Types and the shift are estimated in turn, so it does not depend on which types a batch has.
        """
        scores = scores - scores.mean(axis=1, keepdims=True)
        shifts = np.zeros((batches.max() + 1, scores.shape[1]))
        for batch, shift in enumerate(shifts):
            own = scores[batches == batch]
            for _ in range(_SHIFT_ROUNDS):
                types = (self.sharpness * (own - shift) + self.biases).argmax(axis=1)
                shift[:] = np.nansum(own - self.centres[types], axis=0) / (len(own) + _PRIOR_CELLS)
        return shifts
