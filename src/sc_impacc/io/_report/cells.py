"""The cells that the page draws, and the columns of `obs` that it can colour and count by."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._analysis.confidence import cell_confidence
from ..._colours import NO_LABEL, stored_colours, unused_colours
from ..._inputs.batches import batch_keys
from ..._inputs.labels import as_labels
from ..._messages import some
from ..._stored import StoredResult
from ..._stored.layout import TERM_SUFFIX
from .._viewers.umap import can_umap, umap_of

_LEAST_CELLS = 30  # of a cluster, in the sample that is drawn
_WIDTH = 20_000  # positions are whole numbers, fine enough to zoom into one type of an atlas
_MOST_CATEGORIES, _MOST_NUMBERS = 500, 20
# The likeliest first.
_SAMPLE_WORDS = (
    *("sample", "batch", "donor", "orig.?ident", "patient", "subject", "individual", "animal"),
    *("mouse", "specimen", "library", "study", "dataset", "experiment", "replicate", "channel"),
    *("condition", "treatment", "stim"),
)


def shown_cells(stored: StoredResult, max_cells: int) -> np.ndarray:
    """Return sorted positions in `stored.cells`: a random sample, with some of every cluster."""
    order = np.random.default_rng(0).permutation(len(stored.cells))
    ranks = pd.Series(stored.labels[order]).groupby(stored.labels[order]).cumcount().to_numpy()
    is_spare = ranks >= min(_LEAST_CELLS, max_cells // len(stored.names))
    return np.sort(order[np.argsort(is_spare, kind="stable")[:max_cells]])


def embedding(stored: StoredResult, cells: np.ndarray, umap: bool) -> tuple[np.ndarray, str]:
    """Return the (cells, 2) points of these positions in `stored.cells`, and the method's name."""
    if umap and "X_umap" in stored.adata.obsm:
        return np.asarray(stored.adata.obsm["X_umap"])[stored.cells[cells], :2], "UMAP"
    if umap and can_umap(stored):
        return umap_of(stored.points[cells]), "UMAP"
    from ...pl._spreading import spread_out  # slow to import
    from ...tl._mds import own_mds

    points = np.asarray(own_mds(stored) if stored.mds is None else stored.mds)[stored.cells]
    points = spread_out(stored, np.pad(points, [(0, 0), (0, 1)])[:, :2])
    return points[cells], "MDS-IMPACC"


def cell_data(stored: StoredResult, cells: np.ndarray, points: np.ndarray) -> dict[str, list[int]]:
    """Return each cell's position, its leaf in the tree's order, and its confidence in percent."""
    tree, points = stored.outline, points.astype(float)
    points = _WIDTH * (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    columns = {
        "x": points[:, 0],
        "y": points[:, 1],
        "leaves": np.argsort(tree.leaf_order)[tree.leaves[cells]],
        "confidence": 100 * np.nan_to_num(cell_confidence(stored)[cells]),
    }
    return {name: np.rint(values).astype(int).tolist() for name, values in columns.items()}


def _has_categories(column: pd.Series) -> bool:
    """Return whether it puts the cells into a few groups, unlike a measure or a barcode."""
    is_number = column.dtype != "category" and column.dtype.kind in "iuf"
    if column.dtype.kind == "f" and is_number:
        return False
    most = _MOST_NUMBERS if is_number and _sample_rank(column.name) is None else _MOST_CATEGORIES
    try:
        return 1 < column.nunique() <= min(most, len(column) / 2)
    except TypeError:  # it holds lists
        return False


def _sample_rank(name: object) -> int | None:
    words = enumerate(_SAMPLE_WORDS)
    return next((rank for rank, word in words if re.search(word, str(name).lower())), None)


def categorical_columns(stored: StoredResult, sample_key: str | Sequence[str] | None) -> list[str]:
    """Return the columns of `obs` to offer, with those first that name the samples."""
    obs, samples = stored.obs, batch_keys(sample_key)
    if unknown := [name for name in samples if name not in obs]:
        raise KeyError(f"sample_key names {some(unknown)}, but obs has {some(obs, 20)}.")
    own = stored.key, stored.type_key
    others = [name for name in obs if name not in own and not str(name).endswith(TERM_SUFFIX)]
    others = [name for name in others if _has_categories(obs[name].iloc[stored.cells])]
    likely = [name for name in others if _sample_rank(name) is not None]
    samples = samples or [name for name in stored.params.batch_keys if name in obs]
    samples = samples or sorted(likely, key=lambda name: _sample_rank(name) or 0)[:1]
    return list(dict.fromkeys(samples + others))


def column_data(stored: StoredResult, column: str, cells: np.ndarray) -> dict[str, Any]:
    """Return a column's categories, each drawn cell's code, and all cells' counts by cluster."""
    values = as_labels(stored.obs[column])
    count = len(values.categories)
    colours = stored_colours(stored.adata, column, count) or unused_colours(count, [])
    used, codes = np.unique(
        values.codes[stored.cells].astype(int) % (count + 1), return_inverse=True
    )
    counts = np.bincount(stored.labels * len(used) + codes, minlength=len(stored.names) * len(used))
    return {
        "title": str(column),
        "names": np.array([*values.categories, "no value"], object)[used].tolist(),
        "colours": np.array([*colours, NO_LABEL], object)[used].tolist(),
        "codes": codes[cells].tolist(),
        "counts": counts.reshape(-1, len(used)).tolist(),
    }
