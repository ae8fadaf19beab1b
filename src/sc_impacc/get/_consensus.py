"""`consensus`: any block of S."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.consensus import votes
from .._inputs.arguments import as_threads
from .._messages import some
from .._numerics import memory
from .._result import StoredResult


def _cell_positions(selector: Any, names: pd.Index, argument: str) -> np.ndarray:
    every = np.arange(len(names))
    if selector is None or isinstance(selector, slice):
        return every[selector or slice(None)]
    selector = np.atleast_1d(selector)
    if selector.ndim > 1:
        raise IndexError(f"{argument} must have one dimension; got shape {selector.shape}.")
    if not len(selector):
        return every[:0]
    if selector.dtype.kind in "OUT":
        if not names.is_unique:
            raise ValueError(
                f"Cell names repeat. Give {argument} as positions, or make them unique."
            )
        found = names.get_indexer(selector)
        if (found < 0).any():
            raise KeyError(
                f"{argument} names cells that are not there: {some(selector[found < 0])}."
            )
        return found
    try:
        return every[selector]
    except IndexError as error:
        raise IndexError(f"{argument} does not fit the {len(names)} cells: {error}.") from None


def consensus(
    adata: AnnData, rows: Any = None, cols: Any = None, *, key: str = "impacc"
) -> np.ndarray:
    """A block of the consensus matrix S, computed exactly from the vote table.

    Parameters
    ----------
    rows, cols
        Cells, as positions, names, a boolean mask or a slice. None means all cells.
    key
        The result to read.

    Returns
    -------
    Float32: of the patches in which two cells both voted, the share in which they agreed.

    Examples
    --------
    >>> si.get.consensus(adata, slice(5)).shape
    (5, 700)
    """
    table = StoredResult.reading(adata, key).all_votes
    rows = _cell_positions(rows, adata.obs_names, "rows")
    cols = _cell_positions(cols, adata.obs_names, "cols")
    what = f"A {len(rows):,} x {len(cols):,} block of the consensus"
    memory.require(4 * len(rows) * len(cols), what, "Ask for fewer cells with rows= and cols=.")
    with as_threads(None) as threads:
        return votes.consensus(table[rows], table[cols], threads)
