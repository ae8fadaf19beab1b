"""The two layouts of a stored result: MDS-IMPACC, and a UMAP, which piles no cells on one dot."""

from typing import Any

import numpy as np

from .._clustering.space.projection import unit_length
from .._inputs.arguments import as_threads
from .._messages import info, notice
from .._numerics import memory
from .._numerics.by_label import sample_with_all
from .._options import option
from .._result import StoredResult
from .._result.writer import spread
from .mds import embed
from .umap import umap

MAX_CELLS = 1_000_000
_MIN_CELLS = 10
_BYTES_PER_PAIR = 48


def can_umap(stored: StoredResult) -> bool:
    return stored.params.space_key in list(stored.adata.obsm) and len(stored.cells) >= _MIN_CELLS


def missing_umap(stored: StoredResult, wanted: bool | None) -> np.ndarray | None:
    """For `obsm["X_umap"]`, if there is none. None leaves it to the number of cells."""
    if wanted is False or "X_umap" in stored.adata.obsm:
        return None
    n_cells = len(stored.cells)
    if not can_umap(stored):
        if wanted:
            raise ValueError(
                f"A UMAP needs the learnt space of the vote flavour, and {_MIN_CELLS} cells. "
                f"Leave {option('umap')} out."
            )
        return None
    if wanted is None and n_cells > MAX_CELLS:
        notice(f"no UMAP is added beyond {MAX_CELLS:,} cells, unless it is asked for")
        return None
    info(f"adding a UMAP of obsm[{stored.params.space_key!r}]")
    return spread(umap_of(stored.points), stored.cells, stored.adata.n_obs, np.nan)


def umap_of(points: np.ndarray) -> np.ndarray:
    """Return the (cells, 2) UMAP of some cells' positions in the learnt space."""
    if not np.isfinite(points).all():
        raise ValueError("The learnt space has missing values. Run sc_impacc.tl.impacc again.")
    with as_threads(None) as threads:
        return umap(unit_length(points), threads)


def mds_of(
    stored: StoredResult, n_landmarks: int = 2000, seed: int = 0, **options: Any
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the (all cells, dimensions) points of MDS-IMPACC, and the record of their fit."""
    landmarks = sample_with_all(stored.labels, n_landmarks, np.random.default_rng(seed))
    what = f"Fitting {len(landmarks):,} landmarks"
    memory.require(_BYTES_PER_PAIR * len(landmarks) ** 2, what, "Lower n_landmarks.")
    with as_threads(None) as threads:
        points, fitted = embed(stored.votes, landmarks, threads, **options)
    record = {"stress": fitted.stress, "n_iter": fitted.n_rounds, "n_landmarks": len(landmarks)}
    return spread(points, stored.cells, stored.adata.n_obs, np.nan), record
