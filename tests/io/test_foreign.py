"""Files of other writers, and of other ages: they open, whole or lazily, and can be saved."""

import gzip
from pathlib import Path

import anndata as ad
import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sc_impacc as si
from sc_impacc.cli import main
from tests.helpers import OF_OTHER_TOOLS, RUN_PLOTS, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::anndata.OldFormatWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def nullable(values):
    return pd.array(list(values), "string")


def as_pandas_3(adata, path):
    adata = adata.copy()
    adata.obs_names, adata.var_names = (
        pd.Index(nullable(n)) for n in (adata.obs_names, adata.var_names)
    )
    adata.obs["note"] = nullable([None, *adata.obs_names[1:]])
    adata.obs["kind"] = pd.Categorical.from_codes(np.arange(180) % 2, pd.Index(nullable("ab")))
    adata.obsm["table"], adata.uns["deep"] = adata.obs[["note"]], {"names": nullable("ab")}
    adata.raw = adata
    with ad.settings.override(allow_write_nullable_strings=True):
        adata.write_h5ad(path)


def write_sparse(file, name, matrix, attributes):
    for part in "data", "indices", "indptr":
        file[f"{name}/{part}"] = getattr(matrix, part)
    file[name].attrs.update(attributes)


def as_seuratdisk(adata, path):
    with h5py.File(path, "w") as file:
        file["X"] = adata.X[:, :20].toarray() - 1
        attributes = {"encoding-type": "csr_matrix", "encoding-version": "0.1.0"}
        write_sparse(file, "raw/X", adata.X, attributes | {"shape": adata.shape})
        genes = list(adata.var_names)
        for name, names in ("obs", list(adata.obs_names)), ("var", genes[:20]), ("raw/var", genes):
            file[f"{name}/_index"] = np.array(names, h5py.string_dtype())
            if name != "raw/var":
                file[f"{name}/n"] = np.arange(len(names))
                attributes = {"encoding-type": "dataframe", "encoding-version": "0.1.0"}
                file[name].attrs.update(attributes | {"_index": "_index", "column-order": ["n"]})


def as_anndata_05(adata, path):
    with h5py.File(path, "w") as file:
        for name in "X", "raw.X":
            write_sparse(
                file, name, adata.X, {"h5sparse_format": "csr", "h5sparse_shape": adata.shape}
            )
        cells = list(zip(adata.obs_names, adata.obs["cell_type"].cat.codes, strict=True))
        file["obs"] = np.array(cells, [("index", "S9"), ("cell_type", "i1")])
        file["var"] = file["raw.var"] = np.array([(n,) for n in adata.var_names], [("index", "S9")])
        file["uns/cell_type_categories"] = np.array(["0", "1", "2"], "S")


def as_h5mu(adata, path):
    adata = adata.copy()
    adata.raw = adata
    with h5py.File(path, "w", userblock_size=512) as file:
        ad.io.write_elem(file, "mod", {"prot": adata[:, :5].copy(), "rna": adata})
        ad.io.write_elem(file, "obs", adata.obs.assign(donor="a", **{"prot:n": 1})[::-1])
        ad.io.write_elem(file, "var", adata.var)


def as_gzip(adata, path):
    as_pandas_3(adata, path)
    Path(path).write_bytes(gzip.compress(Path(path).read_bytes()))


WRITERS = {
    "new.h5ad": as_pandas_3,
    "seurat.h5ad": as_seuratdisk,
    "old.h5ad": as_anndata_05,
    "both.h5mu": as_h5mu,
    "packed.h5ad.gz": as_gzip,
}


@pytest.mark.parametrize("lazy", ["--lazy", "--no-lazy"])
@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_the_command_reads_clusters_and_saves(adata, clustered, name, lazy):
    WRITERS[name](adata, name)
    assert main(["run", name, "-o", "out.h5ad", "--use-raw", "--no-umap", lazy, "--traceback"]) == 0
    saved = ad.read_h5ad("out.h5ad")
    assert list(saved.obs["impacc"]) == list(clustered.obs["impacc"])
    assert list(si.get.genes(saved).index) == list(si.get.genes(clustered).index)
    assert_same(saved.raw.X, adata.X)


@pytest.mark.parametrize("name", WRITERS)
def test_lazily_is_the_same_and_from_any_folder(adata, name, monkeypatch):
    WRITERS[name](adata, name)
    whole, lazy = si.io.read(name), si.io.read(name, lazy=True)
    whole.write_h5ad("again.h5ad", convert_strings_to_categoricals=False)
    monkeypatch.chdir("..")
    assert hasattr(lazy.raw.X, "compute") != name.endswith(".gz")
    lazy = lazy.to_memory()
    for part in "X", "obs", "var":
        assert_same(getattr(lazy, part), getattr(whole, part))
    assert ("donor" in whole.obs, "prot:n" in whole.obs) == (name == "both.h5mu", False)


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_lazily_keeps_raw_varm(adata, kind, monkeypatch):
    adata.varm["PCs"] = np.ones((300, 2))
    adata.raw = adata
    getattr(adata, f"write_{kind}")(f"a.{kind}")
    lazy = si.io.read(f"a.{kind}", lazy=True)
    monkeypatch.chdir("..")
    assert_same(lazy.raw.varm["PCs"], adata.varm["PCs"])
    assert_same(lazy.X.compute(), adata.X)


def test_seuratdisks_genes_are_named_whoever_read_the_file(adata, clustered):
    as_seuratdisk(adata, "a.h5ad")
    result = si.tl.impacc(ad.read_h5ad("a.h5ad"), use_raw=True, copy=True)
    assert_same(si.get.markers(result), si.get.markers(clustered))


def test_what_cannot_be_saved_is_refused_before_the_work(adata, monkeypatch, capsys):
    adata.uns["odd"] = {"deep": object()}
    monkeypatch.setattr(si.io, "read", lambda *_, **__: adata)
    assert main(["run", "a.h5ad", "-o", "out.h5ad"]) == 1
    assert "because of the input's uns['odd']" in capsys.readouterr().err
    assert "impacc" not in adata.obs


def test_a_10x_file_of_two_genomes(adata):
    with h5py.File("two.h5", "w") as file:
        for genome, part in ("hg19", adata[:, :100]), ("mm10", adata[:, 100:]):
            write_sparse(file, genome, part.X.astype(np.int32), {})
            file[f"{genome}/shape"] = part.shape[::-1]
            file[f"{genome}/barcodes"] = np.array(list(part.obs_names), "S")
            file[f"{genome}/genes"] = file[f"{genome}/gene_names"] = np.array(
                list(part.var_names), "S"
            )
    both = si.io.read("two.h5")
    assert_same(both.X, adata.X)
    assert list(both.obs_names) == list(adata.obs_names)
    assert (both.var["genome"] == "mm10").sum() == 200
    assert_same(si.io.read("two.h5", genome="mm10").X, adata.X[:, 100:])
    with pytest.raises(ValueError, match="hg19"):
        si.io.read("two.h5", genome="rat")


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.slow
def test_a_result_opened_by_read_lazy(adata, clustered, kind, tmp_path):
    si.tl.kegg(clustered, gene_sets={"a": clustered.var_names[:15]}, by_cluster=True)
    plt.close(si.pl.mds(clustered, return_fig=True))
    getattr(clustered, f"write_{kind}")(path := tmp_path / f"a.{kind}")

    def opened():
        return ad.experimental.read_lazy(path)

    for name in RUN_PLOTS:
        plt.close(getattr(si.pl, name)(opened(), return_fig=True))
    for name in set(si.get.__all__) - {"compare", "marker_lists", *OF_OTHER_TOOLS}:
        assert_same(getattr(si.get, name)(opened()), getattr(si.get, name)(clustered))
    assert_same(si.get.compare(opened(), "cell_type"), si.get.compare(clustered, "cell_type"))
    assert list(si.tl.project(adata, opened(), copy=True).obs["impacc"]) == list(
        clustered.obs["impacc"]
    )
    si.io.write_cellxgene(opened(), "view.h5ad", umap=False)
    for change in (
        (lambda a: si.tl.split(a, "0", key_added="x")),
        (lambda a: si.tl.impacc(a, key_added="x")),
    ):
        change(lazy := opened())
        change(clustered)
        assert list(lazy.obs["x"]) == list(clustered.obs["x"])
