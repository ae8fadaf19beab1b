"""Finding the counts and the samples, for the tools that need both."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._numerics.matrix.expression import summarise
from .._numerics.matrix.rows import Rows
from .._options import option
from .arguments import Source, count_places
from .batches import Batches, BatchKey, batch_keys


def find_counts(adata: AnnData, layer: str | None, use_raw: bool) -> Source | None:
    """Return the counts, if they are in the named matrix or else in `X`, a layer or `.raw`."""
    places: list[tuple[str | None, bool]] = [(layer, use_raw)]
    if layer is None and not use_raw:
        places = places * (adata.X is not None) + count_places(adata)
    cells = np.arange(min(adata.n_obs, 2000))
    for source in (Source.of(adata, *place) for place in places if all(adata.shape)):
        if summarise(Rows(source.matrix, cells)).scale == "counts":
            return source
    return None


def count_source(adata: AnnData, layer: str | None, use_raw: bool) -> Source:
    """Return what `find_counts` does, or raise a ValueError with the remedy."""
    if (source := find_counts(adata, layer, use_raw)) is None:
        raise ValueError(
            "This needs counts, which are whole numbers, and none were found. Put them in X, or "
            f"name them with {option('layer', ...)} or {option('use_raw', True)}."
        )
    return source


def samples_of(obs: pd.DataFrame, sample_key: BatchKey) -> pd.Categorical:
    """Return each cell's sample, numbered without gaps. With no `sample_key`, there is one."""
    if not (keys := batch_keys(sample_key, "sample_key")):
        return pd.Categorical.from_codes(np.zeros(len(obs), int), pd.Index(["all"], dtype=object))
    samples = Batches.checked(obs, keys, None, "sample_key")
    return pd.Categorical.from_codes(samples.codes, pd.Index(samples.names, dtype=object))
