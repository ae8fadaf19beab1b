"""The false discovery rate. SciPy's takes no NaN, and half a second to import."""

import numpy as np

FDR = 0.05


def adjusted(p_values: np.ndarray) -> np.ndarray:
    """Return the Benjamini-Hochberg q-values along the last axis. NaN is no test, and stays."""
    order = np.argsort(p_values, axis=-1)
    ranked = np.take_along_axis(p_values, order, -1) / np.arange(1, order.shape[-1] + 1)
    ranked *= np.isfinite(p_values).sum(axis=-1, keepdims=True)
    q_values = np.empty_like(ranked)
    np.put_along_axis(
        q_values, order, np.fmin.accumulate(ranked[..., ::-1], axis=-1)[..., ::-1], -1
    )
    return np.minimum(q_values, 1)
