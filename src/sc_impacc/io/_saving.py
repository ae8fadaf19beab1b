"""Whatever was read must be fit to write: fixing it, and trying that before any work."""

from collections.abc import Callable, Mapping, MutableMapping
from io import BytesIO
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from .._files.writing import heeding_interrupts, replacing, require_room
from .._inputs.labels import as_labels
from .._inputs.source import with_names
from .._messages import notice, some
from .._numerics.matrix.rows import is_dask

_BYTES_AN_ELEMENT, _BYTES_A_TEXT = 10_000, 64  # what HDF5 adds to each
# Every reader has these filters. Shuffled bytes make a smaller file in half the time, but anndata's
# `write_h5ad` would shuffle its scalars too, and fail.
_GZIP = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_HAS_STRING_DEFAULT = isinstance(pd.Index(["text"]).dtype, pd.StringDtype)


def _is_foreign(values: Any) -> bool:
    """The nullable strings of pandas 3, which anndata refuses to write under pandas 2."""
    return not _HAS_STRING_DEFAULT and isinstance(getattr(values, "dtype", None), pd.StringDtype)


def _fixed_column(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) and _is_foreign(column.cat.categories):
        names = column.cat.categories.astype(object)
        fixed = pd.Categorical.from_codes(column.cat.codes, names, column.cat.ordered)  # type: ignore[arg-type]
        return pd.Series(fixed, column.index)
    if _is_foreign(column):
        column = column.astype(object)
    if column.dtype == object and pd.api.types.infer_dtype(column, skipna=False) != "string":
        return pd.Series(as_labels(column), column.index)
    return column


def _fix_frame(frame: pd.DataFrame) -> None:
    if (named := with_names(frame)) is not frame:
        frame.index = named.index
        del frame["_index"]
    if _is_foreign(frame.index):
        frame.index = frame.index.astype(object)
    # HDF5 reads "/" as a folder, and AnnData keeps "_index" for itself.
    names = ["index" if name == "_index" else str(name).replace("/", "_") for name in frame.columns]
    if renamed := [old for old, new in zip(frame.columns, names, strict=True) if str(old) != new]:
        notice(f"renamed {some(renamed)}, which an h5ad file cannot hold as columns")
    if renamed or _is_foreign(frame.columns) or not frame.columns.is_unique:
        frame.columns = make_index_unique(pd.Index(names, dtype=object))
    for name in frame.columns:
        if frame[name].dtype.kind == "O":
            frame[name] = _fixed_column(frame[name])
    if frame.index.name in frame and list(frame[frame.index.name]) != list(frame.index):
        frame.index = frame.index.rename(None)


def _fix_entries(entries: MutableMapping[str, Any]) -> None:
    for name, value in list(entries.items()):
        if isinstance(value, MutableMapping):
            _fix_entries(value)
        elif isinstance(value, pd.DataFrame):
            _fix_frame(value)
        elif _is_foreign(value):
            entries[name] = np.asarray(value.fillna(""), object)


def make_savable(adata: AnnData) -> AnnData:
    """In place, what anndata reads from other writers but will not write."""
    parts = {name: getattr(adata, name) for name in ("obs", "var", "obsm", "varm", "uns")}
    if adata.raw is not None:
        parts["raw"] = {"var": adata.raw.var, "varm": adata.raw.varm}
    _fix_entries(parts)
    return adata


@heeding_interrupts()
def check_savable(adata: AnnData) -> None:
    """Write all but the matrices to memory, so that no finished run is lost at the last step."""
    parts = {"obs": adata.obs, "var": adata.var}
    if adata.raw is not None:
        parts["raw.var"] = adata.raw.var
    for slot in "obsm", "varm", "uns":
        entries: Mapping[str, Any] = getattr(adata, slot)
        parts |= {f"{slot}[{name!r}]": value for name, value in entries.items()}
    for name, value in parts.items():
        if getattr(value, "dtype", np.dtype(object)).kind in "biuf":
            continue
        try:
            with h5py.File(BytesIO(), "w") as file:
                ad.io.write_elem(file, "trial", value)
        except Exception as error:
            raise ValueError(
                f"The result could not be saved, because of the input's {name}: {error}. "
                "Correct or remove that, and save the input again."
            ) from error


def _most_bytes(value: Any) -> int:
    """Return a bound on the room that an AnnData, or any part of one, takes in an h5ad file."""
    if isinstance(value, AnnData):
        slots = "X", "obs", "var", "obsm", "varm", "obsp", "varp", "uns"
        parts = [getattr(value, slot) for slot in slots]
        parts += [layer for name, layer in value.layers.items() if name is not None]
        parts += [] if value.raw is None else [value.raw.X, value.raw.var, value.raw.varm]
    elif isinstance(value, Mapping):
        parts = list(value.values())
    elif isinstance(value, pd.DataFrame):
        parts = [value.index, *(column.array for _, column in value.items())]
    elif isinstance(value, pd.Categorical):
        parts = [value.codes, value.categories]
    elif sparse.issparse(value):
        parts = [value.data, value.indices, value.indptr]
    elif is_dask(value):  # the non-zeros of the other blocks are not known until they are read
        return _most_bytes(value.blocks[0].compute()) * value.npartitions
    elif (array := np.asarray(value)).dtype.kind in "OUT":
        return _BYTES_AN_ELEMENT + sum(_BYTES_A_TEXT + len(str(text)) for text in array.flat)
    else:
        return _BYTES_AN_ELEMENT + array.nbytes
    return _BYTES_AN_ELEMENT + sum(map(_most_bytes, parts))


def write_h5ad(adata: AnnData, path: Path, *, compress: bool) -> None:
    """Write with anndata, if there is room: HDF5 crashes the process when a write fails."""
    require_room(path, _most_bytes(adata))

    def write_element(
        write: Any, store: Any, name: str, element: Any, iospec: Any, **_: Any
    ) -> None:
        is_numeric = iospec.encoding_type in ("array", "csr_matrix", "csc_matrix")
        shrinks = is_numeric and not name.startswith("X_")  # as an embedding hardly does
        if element is not None or name.lstrip("/") != "raw":  # which would open as an empty one
            write(store, name, element, dataset_kwargs=_GZIP if compress and shrinks else {})

    adata.strings_to_categoricals()
    with h5py.File(path, "w") as file:
        ad.experimental.write_dispatched(file, "/", adata, write_element)


def save(
    adata: AnnData,
    path: Path,
    *,
    compress: bool = True,
    embeddings: Callable[[], Mapping[str, np.ndarray]] = dict,
) -> None:
    """Write an h5ad file, whole or not at all.

    Further `embeddings` for its `obsm` are asked for last, so they can be computed meanwhile.
    """
    with replacing(path) as temporary:
        write_h5ad(adata, temporary, compress=compress)
        with h5py.File(temporary, "r+") as file:
            for name, points in embeddings().items():
                ad.io.write_elem(file["obsm"], name, points)
