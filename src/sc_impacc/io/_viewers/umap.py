"""A UMAP of the learnt space, for viewers in which MDS-IMPACC would pile cells on one dot."""

import warnings
from functools import partial

import numpy as np
from anndata import AnnData

from ..._core.settings import check_choice
from ..._messages import notice
from ..._stored import Stored
from ..._stored.fields import spread

MAX_CELLS = 50_000
_EXACT_CELLS = 50_000  # up to here, exact neighbours are quicker than compiling pynndescent
_MIN_CELLS, _N_NEIGHBOURS = 10, 15


def can_umap(stored: Stored) -> bool:
    return stored.params.space_key in list(stored.adata.obsm) and len(stored.cells) >= _MIN_CELLS


def missing_umap(stored: Stored, wanted: bool | None) -> np.ndarray | None:
    """For `obsm["X_umap"]`, if there is none. None leaves it to the number of cells."""
    check_choice("umap", wanted, (None, True, False))
    if wanted is False or "X_umap" in stored.adata.obsm:
        return None
    n_cells = len(stored.cells)
    if not can_umap(stored):
        if wanted:
            notice(f"no UMAP is added: it needs the learnt space, and {_MIN_CELLS} cells")
        return None
    if wanted is None and n_cells > MAX_CELLS:
        notice(f"no UMAP is added beyond {MAX_CELLS:,} cells, unless it is asked for")
        return None
    notice(f"adding a UMAP of obsm[{stored.params.space_key!r}]")
    return spread(umap_of(stored.points), stored.cells, stored.adata.n_obs, np.nan)


def umap_of(points: np.ndarray) -> np.ndarray:
    import scanpy as sc  # slow to import

    scratch, n_cells = AnnData(np.array(points)), len(points)
    neighbours = partial(sc.pp.neighbors, scratch, min(_N_NEIGHBOURS, n_cells - 1), use_rep="X")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # clean clusters are "not fully connected"
        try:
            neighbours(transformer="sklearn" if n_cells <= _EXACT_CELLS else None)
        except AttributeError:  # Scanpy 1.11.5 and pynndescent disagree about sparse arrays
            neighbours(transformer="sklearn")
        sc.tl.umap(scratch)
    return scratch.obsm["X_umap"]
