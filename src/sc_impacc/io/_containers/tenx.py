"""Cell Ranger's HDF5 files."""

import warnings

import anndata as ad
import h5py
from anndata import AnnData

from ..._messages import notice, some


def genome_groups(root: h5py.File) -> list[str]:
    """Before Cell Ranger 3 there is one for each genome, and since then one for all."""
    return [
        name
        for name, group in root.items()
        if isinstance(group, h5py.Group) and "barcodes" in group
    ]


def read_10x(root: h5py.File, genome: str | None) -> AnnData:
    import scanpy as sc  # slow to import

    read, groups = getattr(sc, "io", sc).read_10x_h5, genome_groups(root)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")
        if "matrix" in groups or len(groups) == 1 or genome is not None:
            adata = read(root.filename, genome=genome)
        else:
            parts = {name: read(root.filename, genome=name) for name in groups}
            adata = ad.concat(parts, axis=1, join="outer", label="genome")
    adata.var_names_make_unique()
    if "genome" in adata.var and len(found := adata.var["genome"].unique()) > 1:
        notice(
            f"read the genes of {some(found)}, which var['genome'] marks. For one, state genome="
        )
    return adata
