import gzip

import h5py
import numpy as np
import pytest
from scipy.io import mmwrite

import sc_impacc as si
from tests.helpers import assert_same, contents


def assert_counts(found, adata):
    assert (list(found.obs_names), list(found.var_names)) == (
        list(adata.obs_names),
        list(adata.var_names),
    )
    assert_same(found.X, adata.X)


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.slow
def test_anndata_files_whole_and_lazily(clustered, tmp_path, kind):
    clustered.layers["copy"], clustered.raw = clustered.X.copy(), clustered
    getattr(clustered, f"write_{kind}")(path := tmp_path / f"a.{kind}")
    assert_same(contents(si.io.read(str(path))), contents(clustered))
    lazy = si.io.read(path, lazy=True)
    for matrix in lazy.X, lazy.layers["copy"], lazy.raw.X:
        assert_same(matrix.compute(), clustered.X)
    assert_same(lazy.obs, clustered.obs)


@pytest.mark.parametrize(
    ("prefix", "features", "suffix"),
    [("", "genes", ""), ("", "features", ".gz"), ("GSM1_", "features", "")],
)
def test_10x_mtx(adata, tmp_path, prefix, features, suffix):
    def opened(name):
        return (gzip.open if suffix else open)(tmp_path / f"{prefix}{name}{suffix}", "wb")

    kinds = (
        ["\tGene Expression"] * 299 + ["\tAntibody Capture"]
        if features == "features"
        else [""] * 300
    )
    with (
        opened("matrix.mtx") as matrix,
        opened("barcodes.tsv") as cells,
        opened(f"{features}.tsv") as genes,
    ):
        mmwrite(matrix, adata.X.T)
        cells.write("\n".join(adata.obs_names).encode())
        genes.write(
            "\n".join(
                f"ID{n}\t{n}{kind}" for n, kind in zip(adata.var_names, kinds, strict=True)
            ).encode()
        )
    assert_counts(si.io.read(tmp_path), adata[:, : 299 if features == "features" else 300].copy())
    (tmp_path / f"{prefix}barcodes.tsv{suffix}").unlink()
    with pytest.raises(ValueError, match=r"barcodes\.tsv.* is missing"):
        si.io.read(tmp_path)


def test_10x_h5(adata, tmp_path):
    with h5py.File(path := tmp_path / "filtered.h5", "w") as file:
        for name in "data", "indices", "indptr":
            file[f"matrix/{name}"] = getattr(adata.X, name).astype(np.int32)
        file["matrix/shape"], file["matrix/barcodes"] = (
            adata.shape[::-1],
            np.array(list(adata.obs_names), "S"),
        )
        file["matrix/features/name"] = file["matrix/features/id"] = np.array(
            list(adata.var_names), "S"
        )
        file["matrix/features/feature_type"] = np.array(["Gene Expression"] * 300, "S")
        file["matrix/features/genome"] = np.array(["GRCh38"] * 300, "S")
    assert_counts(si.io.read(path), adata)


def test_what_cannot_be_read(adata, tmp_path):
    adata.write_h5ad(cut := tmp_path / "cut.h5ad")
    with pytest.raises(ValueError, match="genes= is not for hdf5 files"):
        si.io.read(cut, genes="rows")
    cut.write_bytes(cut.read_bytes()[:5000])
    h5py.File(tmp_path / "other.h5", "w").close()
    for name, words in (
        ("cut.h5ad", "cut short"),
        ("other.h5", "neither h5ad nor 10x"),
        ("", "no zarr store"),
    ):
        with pytest.raises(ValueError, match=words):
            si.io.read(tmp_path / name)
    with pytest.raises(FileNotFoundError, match="no file or folder"):
        si.io.read(tmp_path / "absent.csv")
