"""Weighted linear models with moderated variances (Smyth 2004), and voom (Law et al. 2014)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma, stdtr, stdtrit

from .._numerics.matrix.rows import BLOCK_VALUES
from .._numerics.threads import spans


class Effects(NamedTuple):
    """Log2 fold changes, with their 95% intervals and p-values. All are of one shape."""

    log2_fold_change: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p_value: np.ndarray


def _prior(variances: np.ndarray, df: int) -> tuple[float, float]:
    """Return the value and the degrees of freedom of the variances' prior, by their log moments."""
    variances = np.maximum(variances, 1e-5 * (np.median(variances) or 1))
    logs = np.log(variances) - digamma(df / 2) + np.log(df / 2)
    excess = logs.var(ddof=1) - polygamma(1, df / 2) if len(logs) > 1 else 0
    if excess <= 1e-7:
        return float(variances.mean()), np.inf
    half = brentq(lambda x: polygamma(1, x) - excess, 1e-8, 1e8)
    return float(np.exp(logs.mean() + digamma(half) - np.log(half))), 2 * half


def moderated_effects(
    values: np.ndarray,
    weights: np.ndarray,
    matrix: np.ndarray,
    n_tested: int,
    most_prior_df: float = 1e12,
) -> Effects:
    """Return the (rows, n_tested) last coefficients of the (samples, coefficients) `matrix`.

    `values` and `weights` are (rows, samples). With no degree of freedom left, only the changes
    are not NaN.
    """
    n_samples, size = matrix.shape
    products = (matrix[:, :, None] * matrix[:, None]).reshape(n_samples, -1)
    coefficients, unscaled = np.empty((len(values), size)), np.empty((len(values), n_tested))
    for block in (slice(*span) for span in spans(len(values), BLOCK_VALUES // size**2 + 1)):
        sides = np.zeros((len(values[block]), size, 1 + n_tested))
        sides[..., 0] = (weights[block] * values[block]) @ matrix
        sides[:, -n_tested:, 1:] = np.eye(n_tested)
        solved = np.linalg.solve((weights[block] @ products).reshape(-1, size, size), sides)
        coefficients[block] = solved[..., 0]
        unscaled[block] = solved[:, -n_tested:, 1:].diagonal(axis1=1, axis2=2)
    changes = coefficients[:, -n_tested:]
    if not (df := n_samples - size):
        return Effects(changes, *np.full((3, *changes.shape), np.nan))
    variances = (weights * (values - coefficients @ matrix.T) ** 2).sum(axis=1) / df
    prior, prior_df = _prior(variances, df)
    prior_df = min(prior_df, most_prior_df)
    errors = np.sqrt(unscaled * ((df * variances + prior_df * prior) / (df + prior_df))[:, None])
    total_df = min(df + prior_df, df * len(values))
    reach = errors * stdtrit(total_df, 0.975)
    p_values = 2 * stdtr(total_df, -np.abs(changes / errors))
    return Effects(changes, changes - reach, changes + reach, p_values)


def voom(
    counts: np.ndarray, depths: np.ndarray, matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log2 counts per million of (genes, samples) `counts`, and their weights.

    A weight is the inverse of the variance that genes of that expected count have.
    """
    from statsmodels.nonparametric.smoothers_lowess import lowess  # slow to import

    logs, offsets = np.log2(counts + 0.5), np.log2((depths + 1) / 1e6)
    values = logs - offsets
    fitted = values @ np.linalg.pinv(matrix).T @ matrix.T
    if not (df := np.subtract(*matrix.shape)) or np.allclose(values, fitted):
        return values, np.ones_like(values)
    roots, levels = (((values - fitted) ** 2).sum(axis=1) / df) ** 0.25, logs.mean(axis=1)
    trend = lowess(roots, levels, frac=0.5, delta=0.01 * np.ptp(levels), missing="none")
    return values, np.interp(fitted + offsets, *trend.T).clip(0.01) ** -4
