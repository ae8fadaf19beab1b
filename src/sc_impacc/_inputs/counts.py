"""Finding the counts and the samples, for the tools that need both."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData

from .batches import Batches, BatchKey, batch_keys
from .source import Source


def matrices(adata: AnnData, layer: str | None, use_raw: bool) -> Iterable[Source]:
    """Return the named matrix or, if none is named, all that may hold counts."""
    return [Source.of(adata, layer, use_raw)] if layer or use_raw else Source.every(adata)


def find_counts(adata: AnnData, layer: str | None, use_raw: bool) -> Source | None:
    """Return the first of the `matrices` that holds counts, or None."""
    found = matrices(adata, layer, use_raw) if all(adata.shape) else ()
    return next((source for source in found if source.scale() == "counts"), None)


def samples_of(obs: pd.DataFrame, sample_key: BatchKey) -> pd.Categorical:
    """Return each cell's sample, numbered without gaps. With no `sample_key`, there is one."""
    if not (keys := batch_keys(sample_key, "sample_key")):
        return pd.Categorical.from_codes(np.zeros(len(obs), int), pd.Index(["all"], dtype=object))
    samples = Batches.checked(obs, keys, None, "sample_key")
    return pd.Categorical.from_codes(samples.codes, pd.Index(samples.names, dtype=object))
