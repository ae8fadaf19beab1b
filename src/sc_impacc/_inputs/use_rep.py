"""`use_rep`: reading the user's embedding from an AnnData."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._messages import some


def given_embedding(adata: AnnData, use_rep: Any, cells: np.ndarray | None) -> np.ndarray:
    if not isinstance(use_rep, str):
        raise TypeError(f"use_rep must be a key of obsm; got {type(use_rep).__name__}.")
    if use_rep not in adata.obsm:
        raise KeyError(f"use_rep={use_rep!r} is not a key of obsm: {some(adata.obsm, 20)}.")
    stored = adata.obsm[use_rep]
    stored = stored.compute() if hasattr(stored, "compute") else stored
    try:
        values = np.asarray(stored.toarray() if sparse.issparse(stored) else stored, np.float32)
    except (TypeError, ValueError):
        values = np.empty(0, np.float32)
    if values.ndim != 2 or not values.shape[1]:
        raise ValueError(f"obsm[{use_rep!r}] must be a table of numbers, cells by components.")
    values = values if cells is None else values[cells]
    if len(bad := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        names = adata.obs_names[bad[:3] if cells is None else cells[bad[:3]]]
        raise ValueError(
            f"obsm[{use_rep!r}] holds NaN or infinite values for {len(bad):,} cells, such as "
            f"{some(names)}. Embed those cells, or drop them."
        )
    return values
