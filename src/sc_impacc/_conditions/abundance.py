"""Which groups of cells became more or less common."""

import numpy as np
import pandas as pd

from .._numerics.fdr import adjusted
from .design import Design
from .genes import LEAST_CELLS
from .linear_model import Effects, moderated_effects

_MOST_PRIOR_DF = 4  # a few groups say little of how alike their variances are
_LEAST_SPREAD = 0.01  # the variance of a group's log size between samples, beyond that of counting


def yardsticks(n_cells: np.ndarray) -> np.ndarray:
    """Return the groups that most samples have, or none if they are too few for a median."""
    common = np.flatnonzero(np.median(n_cells, axis=1) >= LEAST_CELLS)
    return common if len(common) > 2 else common[:0]


def abundance_effects(design: Design, n_cells: np.ndarray, members: np.ndarray) -> pd.DataFrame:
    """Return a row for each node and contrast, from (groups, samples) `n_cells`.

    Shares must add up, so when one group falls the others seem to rise. So the median group's
    change is taken off every one. `members` is (nodes, groups).
    """
    model, n_groups = design.model(np.ones(n_cells.shape[1], bool)), len(n_cells)
    counts, totals = members @ n_cells, n_cells.sum(axis=0)
    # The pseudocount follows the total, or a zero would be a rise in the smaller samples.
    logs = np.log2(counts + 0.5 * totals / totals.mean())
    shares, solver = logs - np.log2(totals), np.linalg.pinv(model.matrix)
    coefficients = shares @ solver.T
    residuals = shares - coefficients @ model.matrix.T
    if len(common := yardsticks(n_cells)):
        coefficients -= np.median(coefficients[common], axis=0)
        # The noise is that of a group's share or, if larger, of its ratio to the other groups.
        relative = residuals - residuals[common].mean(axis=0)
        is_larger = relative.var(axis=1) > residuals.var(axis=1)
        residuals[is_larger] = relative[is_larger]
    values = coefficients @ model.matrix.T + residuals
    counting = 1 / (counts.sum(axis=1, keepdims=True) * totals / totals.sum() + 0.5)
    df = max(np.subtract(*model.matrix.shape), 1)
    spreads = (residuals**2).sum(axis=1) / df * np.log(2) ** 2 - counting.mean(axis=1)
    weights = 1 / (counting + max(np.median(spreads[:n_groups]), _LEAST_SPREAD))
    effects = moderated_effects(
        values, weights, model.matrix, len(model.conditions), _MOST_PRIOR_DF
    )
    for part in effects[1:]:
        part[:, ~model.is_replicated] = np.nan
    p_values = effects.p_value.T
    q_values = np.c_[adjusted(p_values[:, :n_groups]), adjusted(p_values)[:, n_groups:]].T
    nodes, contrasts = np.indices(q_values.shape)
    columns = zip(
        ("group", "contrast", *Effects._fields, "q_value"),
        (nodes, contrasts, *effects, q_values),
        strict=True,
    )
    return pd.DataFrame({name: column.ravel() for name, column in columns})
