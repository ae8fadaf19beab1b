"""HDF5 files of Cell Ranger's two layouts, which CellBender and Xenium write too."""

import warnings

import anndata as ad
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from .._messages import notice, some
from .._options import option
from ._features import without_other_types

_MATRIX = "data", "indices", "indptr"
_COLUMNS = {"id": "gene_ids", "genes": "gene_ids", "feature_type": "feature_types"}
_OF_PROBES = {"id": "probe_ids", "gene_id": "gene_ids"}


def genome_groups(root: h5py.File) -> list[str]:
    """Before Cell Ranger 3 there is one for each genome, and since then one for all."""
    return [
        name
        for name, group in root.items()
        if isinstance(group, h5py.Group) and {"barcodes", *_MATRIX} <= group.keys()
    ]


def _values(dataset: h5py.Dataset) -> np.ndarray:
    is_text = h5py.check_string_dtype(dataset.dtype)
    return dataset.asstr("utf-8", "replace")[()] if is_text else dataset[()]


def _genes(group: h5py.Group) -> pd.DataFrame:
    if "features" in group:
        names, columns = _values(group["features/name"]), dict(group["features"])
    else:
        names, columns = _values(group["gene_names"]), {"genes": group["genes"]}
    headings = _COLUMNS | (_OF_PROBES if "gene_id" in columns else {})
    table = {
        headings.get(name, name): _values(column)
        for name, column in columns.items()
        if getattr(column, "shape", None) == names.shape and name not in ("name", "_all_tag_keys")
    }
    return pd.DataFrame(table, make_index_unique(pd.Index(names, dtype=object)))


def _read_group(group: h5py.Group) -> AnnData:
    obs = pd.DataFrame(index=pd.Index(_values(group["barcodes"]), dtype=object))
    if "filtered_barcodes" in group:
        obs["filtered_barcodes"] = group["filtered_barcodes"][()].astype(bool)
    var, parts = _genes(group), tuple(group[name][()] for name in _MATRIX)
    counts = sparse.csr_matrix(parts, (len(obs), len(var)), np.float32)
    counts.check_format()  # an index beyond the genes would be followed blindly
    return AnnData(counts, obs, var)


def read_10x(root: h5py.File, genome: str | None) -> AnnData:
    parts = {name: _read_group(root[name]) for name in genome_groups(root)}
    if len(parts) == 1 or genome in parts:
        adata = without_other_types(parts.get(genome or "", next(iter(parts.values()))))
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Variable names are not unique")
            adata = ad.concat(parts, axis=1, join="outer", label="genome")
        adata.var_names_make_unique()
        adata = without_other_types(adata)
    found = list(adata.var["genome"].unique()) if "genome" in adata.var else list(parts)
    if genome is None and len(found) > 1:
        notice(
            f"read the genes of {some(found)}, which var['genome'] marks. For one, state "
            f"{option('genome', ...)}"
        )
    if genome is None or genome in parts:
        return adata
    if genome not in found:
        raise ValueError(f"it has no genome {genome!r}, but {some(found)}. Choose one of those")
    return adata[:, adata.var["genome"] == genome].copy()
