"""h5ad, h5mu and zarr of any age: whole, or with the expression left on disk."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import numpy as np
from anndata import AnnData
from scipy import sparse

from .._messages import info, notice, some
from .._numerics.matrix.hdf5 import stored_rows
from .._numerics.matrix.rows import BLOCK_ROWS, slice_rows

_CHUNK_ROWS = 2 * BLOCK_ROWS
_DENSE_CHUNK_VALUES = 20_000_000
_SMALL_PARTS = "obs", "var", "obsm", "varm", "obsp", "varp", "uns"
_RNA = "rna", "gex", "gene expression", "gene_expression"


def _text(value: Any) -> str:
    value = np.ravel(value)[0]
    return value.decode() if isinstance(value, bytes) else str(value)


def _read_rows(path: str, name: str, n_genes: int, block_info: dict[Any, Any]) -> Any:
    start, stop = block_info[None]["array-location"][0]
    with h5py.File(path) as file:
        element = file[name]
        is_dense = isinstance(element, h5py.Dataset)
        return slice_rows(
            element if is_dense else stored_rows(element, (stop, n_genes)), start, stop
        )


def _lazy_matrix(element: Any) -> Any:
    """A Dask array of CSR or dense rows. CSC cannot be streamed by cell, and is read whole."""
    import dask.array as da

    attrs, is_dense = element.attrs, hasattr(element, "dtype")
    kind = (
        "csr" if is_dense else _text(attrs.get("encoding-type", attrs.get("h5sparse_format", "")))
    )
    shape = element.shape if is_dense else attrs.get("shape", attrs.get("h5sparse_shape"))
    if not kind.startswith("csr") or len(shape) != 2 or not all(shape):
        return ad.io.read_elem(element)
    n_cells, n_genes = map(int, shape)
    rows = max(_DENSE_CHUNK_VALUES // n_genes, 1) if is_dense else _CHUNK_ROWS
    chunks = min(rows, n_cells), n_genes
    if not isinstance(element, h5py.HLObject):
        return ad.experimental.read_elem_lazy(element, chunks)
    meta = np.empty((0, 0), (element if is_dense else element["data"]).dtype)
    path = element.file.filename
    return da.map_blocks(
        partial(_read_rows, path, element.name, n_genes),
        chunks=da.core.normalize_chunks(chunks, (n_cells, n_genes)),
        meta=meta if is_dense else sparse.csr_matrix(meta),
        name=f"h5ad-{da.core.tokenize(path, element.name, Path(path).stat().st_mtime_ns)}",
    )


def _raw_matrix(root: Any) -> Any:
    return next((root[name] for name in ("raw/X", "raw.X") if name in root), None)


def _with_lazy_matrices(root: Any, parts: dict[str, Any], raw: dict[str, Any] | None) -> AnnData:
    if "X" in root and root["X"].attrs.get("encoding-type") != "null":
        parts["X"] = _lazy_matrix(root["X"])
    if "layers" in root:
        parts["layers"] = {name: _lazy_matrix(root["layers"][name]) for name in root["layers"]}
    if raw is not None:
        parts["raw"] = raw | {"X": _lazy_matrix(_raw_matrix(root))}
    return AnnData(**parts)


def _read_lazily(root: Any) -> AnnData:
    def read(group: Any, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: ad.io.read_elem(group[name]) for name in names if name in group}

    raw = read(root["raw"], ("var", "varm")) if "raw/X" in root else None
    return _with_lazy_matrices(root, read(root, _SMALL_PARTS), raw)


def _read_old_lazily(root: h5py.File) -> AnnData:
    """Before anndata 0.8, only its own reader knows how the tables were stored."""
    backed = ad.read_h5ad(root.filename, backed="r")
    try:
        parts = {name: getattr(backed, name) for name in _SMALL_PARTS}
        parts |= {name: dict(parts[name]) for name in _SMALL_PARTS[2:]}
        raw = None
        if _raw_matrix(root) is not None:
            raw = {"var": backed.raw.var, "varm": dict(backed.raw.varm)}
        return _with_lazy_matrices(root, parts, raw)
    finally:
        backed.file.close()


def _lazily_if_it_can(lazily: Any, whole: Any, lazy: bool) -> AnnData:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Element .* was written without encoding metadata")
        if not lazy:
            return whole()
        try:
            return lazily()
        except Exception:  # if the file is at fault, the other way says so
            adata = whole()
    notice("this layout cannot be streamed, so it was read whole")
    return adata


def read_h5ad(root: h5py.File, lazy: bool) -> AnnData:
    lazily = _read_lazily if "encoding-type" in root.attrs else _read_old_lazily
    return _lazily_if_it_can(partial(lazily, root), partial(ad.read_h5ad, root.filename), lazy)


def read_zarr(path: Path, lazy: bool) -> AnnData:
    import zarr

    root = zarr.open_group(path, mode="r")
    if "mod" in root:
        return read_rna(root, lazy)
    if lazy and "encoding-type" not in root.attrs:
        notice("this store is too old to be streamed, so it is read whole")
        lazy = False
    return _lazily_if_it_can(partial(_read_lazily, root), partial(ad.read_zarr, path), lazy)


def read_rna(root: Any, lazy: bool) -> AnnData:
    """Of a MuData, with the columns that its `obs` holds for all modalities."""
    names = list(root["mod"])
    found = [name for name in names if name.lower() in _RNA]
    found = found or [name for name in names if "rna" in name.lower()] or names
    if len(found) != 1:
        raise ValueError(
            f"it is not clear which of its modalities, {some(names, 10)}, is the RNA. Save that "
            "one with mdata[name].write_h5ad"
        )
    group = root["mod"][found[0]]
    adata = _lazily_if_it_can(partial(_read_lazily, group), partial(ad.io.read_elem, group), lazy)
    shared = ad.io.read_elem(root["obs"]) if "obs" in root else adata.obs
    if shared.index.is_unique and (shared.index.get_indexer(adata.obs_names) >= 0).all():
        for column in shared.columns.difference(adata.obs.columns, sort=False):
            if column.partition(":")[0] not in names:
                adata.obs[column] = shared[column].loc[adata.obs_names].array
    info(f"read the modality {found[0]!r}")
    return adata
