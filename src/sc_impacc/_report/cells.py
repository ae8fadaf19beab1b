"""The cells that the page draws, and the columns of `obs` that it may colour and count by."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._assessment.stability import cell_confidence
from .._colours import NO_LABEL, stored_colours, unused_colours
from .._conditions.record import ENTRY_KEY, Comparison
from .._embedding.layouts import can_umap, mds_of, umap_of
from .._inputs.labels import MOST_LABELS, are_labels, as_labels, label_codes
from .._inputs.marks import CLONE_KEY, PLOIDY_KEY, QC_KEY
from .._numerics.by_label import crosstab
from .._result import StoredResult
from .._result.reader import result_keys
from .._result.schema import TERM_SUFFIX

_WIDTH = 20_000  # positions are whole numbers, fine enough to zoom into one type of an atlas


def embedding(stored: StoredResult, cells: np.ndarray, umap: bool) -> tuple[np.ndarray, str]:
    """Return the (cells, 2) points of these positions in `stored.cells`, and the method's name."""
    if umap and "X_umap" in stored.adata.obsm:
        return np.asarray(stored.adata.obsm["X_umap"])[stored.cells[cells], :2], "UMAP"
    if umap and can_umap(stored):
        return umap_of(stored.points[cells]), "UMAP"
    from ..pl._spreading import spread_out  # slow to import

    points = np.asarray(mds_of(stored)[0] if stored.mds is None else stored.mds)[stored.cells]
    points = spread_out(stored, np.pad(points, [(0, 0), (0, 1)])[:, :2])
    return points[cells], "MDS-IMPACC"


def cell_data(
    stored: StoredResult, atoms: np.ndarray, cells: np.ndarray, points: np.ndarray
) -> dict[str, list[int]]:
    """Return each drawn cell's position, its atom, and its confidence in percent."""
    points = points.astype(float)
    points = _WIDTH * (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    columns = {
        "x": points[:, 0],
        "y": points[:, 1],
        "atoms": atoms[cells],
        "confidence": 100 * np.nan_to_num(cell_confidence(stored)[cells]),
    }
    return {name: np.rint(values).astype(int).tolist() for name, values in columns.items()}


def shown_columns(stored: StoredResult, named: dict[str, str | Sequence[str] | None]) -> list[str]:
    """Return the only columns of `obs` that the page may hold, with the samples' first.

    They are those that the arguments in `named` name, those that the run used, and our results.
    """
    obs, asked = stored.obs, []
    for argument, given in named.items():
        for column in [given] if isinstance(given, str) else given or ():
            label_codes(obs, column, argument)  # which refuses a measure, or the cells' names
            asked.append(column)
    used = Comparison.of(stored.adata).columns if ENTRY_KEY in stored.adata.uns else []
    used += [*stored.params.batch_keys, *stored.params.restrict_to[:1], *_sister_columns(stored)]
    used += [own.entry.get("naming", {}).get("labels") for own in (stored, stored.types) if own]
    used = [name for name in used if name in obs and obs[name].iloc[stored.cells].nunique() > 1]
    return [n for n in dict.fromkeys(asked + used) if n not in (stored.key, stored.type_key)]


def other_columns(stored: StoredResult, shown: list[str]) -> list[str]:
    """Return the columns of `obs` that put the cells into groups, but are not in the page."""
    others = []
    for name in stored.obs.columns.difference(
        [*shown, stored.key, stored.type_key, QC_KEY], sort=False
    ):
        with suppress(TypeError):  # a column may hold lists
            is_few = 1 < (column := stored.obs[name]).nunique() <= MOST_LABELS
            if is_few and are_labels(column) and not str(name).endswith(TERM_SUFFIX):
                others.append(name)
    return others


def column_data(
    stored: StoredResult, column: str, atoms: np.ndarray, cells: np.ndarray
) -> dict[str, Any]:
    """Return a column's categories, each drawn cell's code, and all cells' counts by atom."""
    values = as_labels(stored.obs[column])
    count = len(values.categories)
    colours = stored_colours(stored.adata, column, count) or unused_colours(count, [])
    used, codes = np.unique(
        values.codes[stored.cells].astype(int) % (count + 1), return_inverse=True
    )
    return {
        "title": str(column),
        "names": np.array([*values.categories, "no value"], object)[used].tolist(),
        "colours": np.array([*colours, NO_LABEL], object)[used].tolist(),
        "codes": codes[cells].tolist(),
        "counts": crosstab(atoms, codes).tolist(),
    }


def _sister_columns(stored: StoredResult) -> list[str]:
    """Return the columns of `obs` with any grouping that a tool has made of this same run."""
    run = stored.entry.get("origin", {}).get("run", stored.run_key)
    entries = {key: stored.adata.uns[key] for key in result_keys(stored.adata)}
    keys = [key for key, own in entries.items() if own.get("origin", {}).get("run", key) == run]
    keys += list(stored.entry.get("extra_columns", ()))
    return [*keys, f"{stored.run_key}_novel", f"{stored.run_key}_new_type", PLOIDY_KEY, CLONE_KEY]
