import csv
import json
import os
import shlex
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import requests
from sklearn.metrics import silhouette_score

import sc_impacc as si
from tests.helpers import assert_same, contents, planted

DECODE = """
import sys
from server.common.fbs.matrix import decode_matrix_fbs
print(decode_matrix_fbs(sys.stdin.buffer.read()).astype(object).to_json(orient="columns"))
"""


@pytest.fixture
def awkward():
    """A result among everything that is known to stop cellxgene."""
    adata = si.tl.impacc(planted((200, 120, 40)), copy=True)
    n = adata.n_obs
    adata.obs["impacc"] = adata.obs["impacc"].cat.rename_categories(["T  cell ", "β cell", 2])
    adata.obs["nullable"] = pd.array([1, None] * (n // 2), "Int64")
    adata.obs["huge"] = 2**53 + np.arange(n)
    adata.obs["maybe"] = pd.array([True, None] * (n // 2), "boolean")
    adata.obs["mixed/up"] = [1, "a", None] * (n // 3)
    adata.obs["when"] = pd.Timestamp("2020-01-01")
    adata.obs["gaps"] = pd.Categorical([1.5, None] * (n // 2))
    adata.obs["text"] = pd.array(["x", None] * (n // 2), "string")
    adata.obsm["X_frame"] = adata.obs[["impacc", "huge"]]
    adata.obsm["X_broken"] = np.full((n, 2), np.inf)
    adata.uns |= {
        "impacc_colors": ["tab:blue", (1, 0, 0), "C2"],
        "huge_colors": ["red"],
        "gaps_colors": ["nope"],
        "odd": (1, None),
    }
    adata.obsm["X_frame"].index = adata.obs_names = ["cell"] * n
    return adata


@pytest.fixture
def cellxgene():
    if "SC_IMPACC_TEST_CELLXGENE" not in os.environ:
        pytest.skip(
            "needs cellxgene: set SC_IMPACC_TEST_CELLXGENE to the folder of its environment"
        )
    return Path(os.environ["SC_IMPACC_TEST_CELLXGENE"]) / "bin"


@contextmanager
def launched(programs, command, log):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    arguments = [
        programs / "cellxgene",
        "--no-upgrade-check",
        *shlex.split(command)[1:],
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
    ]

    def get(route, **options):
        answer = requests.get(f"http://127.0.0.1:{port}/api/v0.2/{route}", timeout=30, **options)
        answer.raise_for_status()
        return answer

    with (
        log.open("w") as file,
        subprocess.Popen(arguments, stdout=file, stderr=file, cwd=log.parent) as process,
    ):
        try:
            for _ in range(600):
                assert process.poll() is None, log.read_text()
                try:
                    get("schema")
                    break
                except requests.ConnectionError:
                    time.sleep(0.2)
            yield get
        finally:
            process.kill()


@pytest.mark.filterwarnings("ignore:.* names are not unique")
def test_the_real_cellxgene_serves_the_result(awkward, cellxgene, tmp_path):
    command = si.io.write_cellxgene(awkward, tmp_path / "my cells.h5ad")
    with launched(cellxgene, command, tmp_path / "log") as get:

        def decoded(route):
            body = get(route, headers={"Accept": "application/octet-stream"}).content
            text = subprocess.run(
                [cellxgene / "python", "-c", DECODE], input=body, capture_output=True, check=True
            ).stdout
            return {name: list(column.values()) for name, column in json.loads(text).items()}

        obs, layout = decoded("annotations/obs"), decoded("layout/obs?layout-name=impacc_mds")
        var, colours, sets = (
            decoded("annotations/var"),
            get("colors").json(),
            get("genesets").json()["genesets"],
        )

    assert obs["impacc"] == list(map(str, awkward.obs["impacc"]))
    assert obs["huge"] == list(map(str, awkward.obs["huge"]))
    np.testing.assert_allclose(
        obs["impacc_confidence"], awkward.obs["impacc_confidence"], atol=1e-6
    )
    np.testing.assert_allclose(var["impacc_score"], awkward.var["impacc_score"], atol=1e-6)
    si.tl.mds(awkward)
    for served, ours in zip(layout.values(), awkward.obsm["X_impacc_mds"].T, strict=True):
        assert np.corrcoef(served, ours)[0, 1] > 0.9999
    assert colours["impacc"] == {"T  cell ": "#1f77b4", "β cell": "#ff0000", "2": "#2ca02c"}
    assert [gene["gene_symbol"] for gene in sets[0]["genes"]] == list(si.get.genes(awkward).index)
    assert [each["geneset_name"][15:] for each in sets[1:]] == ["T cell", "beta cell", "2"]


@pytest.mark.filterwarnings("ignore:.* names are not unique")
def test_the_file_is_plain_and_the_anndata_unchanged(awkward, tmp_path):
    before = contents(awkward)
    si.io.write_cellxgene(awkward, tmp_path / "a.h5ad")
    assert repr(awkward.uns.pop("impacc_colors")) == repr(before["uns"].pop("impacc_colors"))
    assert_same(contents(awkward), before)
    written = ad.read_h5ad(tmp_path / "a.h5ad")
    assert (list(written.obsp), list(written.obsm), written.X.format) == (
        [],
        ["X_impacc", "X_impacc_mds", "X_umap"],
        "csc",
    )
    assert written.obs_names.is_unique
    counts = awkward.X.toarray()
    depth = counts.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(
        written.X.toarray(), np.log2(1 + counts / depth * np.median(depth)), rtol=1e-5
    )


def test_genes_of_raw_are_all_there(adata, tmp_path):
    adata.raw = adata
    adata = adata[:, 100:].copy()
    si.tl.impacc(adata, use_raw=True)
    si.io.write_cellxgene(adata, tmp_path / "a.h5ad")
    with (tmp_path / "a_gene_sets.csv").open() as file:
        rows = list(csv.DictReader(file))
    genes = si.get.genes(adata)
    assert [
        row["gene_symbol"] for row in rows if row["gene_set_name"] == "impacc cluster 1"
    ] == list(si.get.markers(adata, "1").query("score > 0")["gene"])
    assert set(genes.index) <= set(ad.read_h5ad(tmp_path / "a.h5ad").var_names)


def test_a_failed_write_leaves_the_old_file(clustered, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("disk full")

    (tmp_path / "a.h5ad").write_text("old")
    monkeypatch.setattr("sc_impacc.io._cellxgene._write_gene_sets", fail)
    with pytest.raises(OSError, match="disk full"):
        si.io.write_cellxgene(clustered, tmp_path / "a.h5ad", overwrite=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.h5ad", "old")]


def test_a_umap_is_added_only_where_there_is_none_and_up_to_a_size(
    clustered, tmp_path, monkeypatch
):
    def exported(**options):
        si.io.write_cellxgene(clustered, tmp_path / "a.h5ad", **options)
        return ad.read_h5ad(tmp_path / "a.h5ad").obsm.get("X_umap")

    assert exported(umap=False) is None
    monkeypatch.setattr("sc_impacc._embedding.layouts.MAX_CELLS", 100)
    assert exported() is None
    points = exported(umap=True)
    assert len(np.unique(points.round(2), axis=0)) > 170
    assert silhouette_score(points, clustered.obs["impacc"]) > 0.7
    clustered.obsm["X_umap"] = own = points[::-1].copy()
    np.testing.assert_array_equal(exported(umap=True), own)


def test_genes_are_named_by_their_symbols_and_a_formula_is_pointed_out(clustered, tmp_path):
    symbols, best = clustered.var_names.to_numpy(copy=True), clustered.var["impacc_score"].argmax()
    symbols[[best, 298, 299]] = "=1+1", None, "Gene297"
    clustered.var["symbol"], clustered.var_names = symbols, [f"ENSG{j}" for j in range(300)]
    with pytest.warns(UserWarning, match=r"'=1\+1' as formulas"):
        si.io.write_cellxgene(clustered, tmp_path / "a.h5ad", gene_symbols="symbol", umap=False)
    var = ad.read_h5ad(tmp_path / "a.h5ad").var
    assert list(var.index) == [*symbols[:298], "ENSG298", "Gene297-1"]
    assert list(var["gene_id"]) == list(clustered.var_names)
    listed = pd.read_csv(tmp_path / "a_gene_sets.csv")["gene_symbol"]
    assert listed[0] == "=1+1"
    assert listed.isin(var.index).all()


@pytest.mark.parametrize("held", ["counts", "analysis", "edited export", "gene sets"])
def test_only_an_earlier_export_is_replaced_unasked(adata, clustered, tmp_path, held):
    path = tmp_path / "a.h5ad"
    if held == "edited export":
        si.io.write_cellxgene(clustered, path, umap=False)
        ad.read_h5ad(path).write_h5ad(path)
    elif held == "gene sets":
        (tmp_path / "a_gene_sets.csv").write_text("mine")
    else:
        (adata if held == "counts" else clustered).write_h5ad(path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(FileExistsError, match="overwrite=True"):
        si.io.write_cellxgene(clustered, path, umap=False)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    si.io.write_cellxgene(clustered, path, umap=False, overwrite=True)
    si.io.write_cellxgene(clustered[:100], path, umap=False)
    assert ad.read_h5ad(path).n_obs == 100
