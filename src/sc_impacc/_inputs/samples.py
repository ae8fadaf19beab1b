"""`batch_key` and `use_rep`: reading them from an AnnData, and saying how batches divide."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._messages import some
from .arguments import in_memory

_MIN_MEAN_BATCH = 2.5  # cells; under this, the column names cells and not samples
_NEARLY_ALL = 0.98


def batch_column(adata: AnnData, batch_key: Any, cells: np.ndarray | None) -> pd.Categorical:
    """The batches of `cells`, named by text."""
    obs = in_memory(adata.obs)
    if not isinstance(batch_key, str):
        raise TypeError(
            f"batch_key must name one column of obs; got {type(batch_key).__name__}. "
            "To use several, join them into a new column."
        )
    if batch_key not in obs:
        raise KeyError(f"batch_key={batch_key!r} is not a column of obs: {some(obs, 20)}.")
    column = obs[batch_key] if cells is None else obs[batch_key].iloc[cells]
    if (missing := column.isna()).any():
        raise ValueError(
            f"obs[{batch_key!r}] has missing values for {missing.sum():,} cells, such as "
            f"{some(column.index[missing], 3)}. Give them a batch, or drop them."
        )
    # Numbered by first appearance, so that renaming batches changes no result.
    codes, values = pd.factorize(column)
    merged, names = pd.factorize(np.array([str(value) for value in values], object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(names, dtype=object))


def batch_codes(batches: pd.Categorical, batch_key: str) -> np.ndarray:
    if len(batches.categories) > max(len(batches) / _MIN_MEAN_BATCH, 1):
        raise ValueError(
            f"obs[{batch_key!r}] has {len(batches.categories):,} different values in "
            f"{len(batches):,} cells, nearly one for every cell. Let batch_key name a column "
            "of samples, donors or runs."
        )
    return batches.codes.astype(np.int32)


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


def batch_table(labels: np.ndarray, names: list[str], batches: pd.Categorical) -> pd.DataFrame:
    """A row for each cluster and batch. Batch names may not be fit to head columns in a file."""
    n_batches = len(batches.categories)
    counts = np.bincount(labels * n_batches + batches.codes, minlength=len(names) * n_batches)
    return pd.DataFrame(
        {
            "cluster": pd.Categorical.from_codes(
                np.repeat(np.arange(len(names)), n_batches), pd.Index(names, dtype=object)
            ),
            "batch": pd.Categorical.from_codes(
                np.tile(np.arange(n_batches), len(names)), batches.categories
            ),
            "n_cells": counts,
            "share": counts / np.repeat(np.bincount(labels), n_batches),
        }
    )


def one_batch_note(table: pd.DataFrame | None) -> str:
    """Names the clusters that come from one batch alone, and too clearly for chance."""
    if table is None:
        return ""
    usual = (
        table.groupby("batch", observed=True)["n_cells"].transform("sum") / table["n_cells"].sum()
    )
    alone = table[
        (table["share"] >= _NEARLY_ALL) & (usual < _NEARLY_ALL) & (usual ** table["n_cells"] < 0.01)
    ]
    listed = ", ".join(f"{row.cluster} ({row.batch})" for row in alone.itertuples())
    return listed and f"clusters from one batch alone: {listed}"
