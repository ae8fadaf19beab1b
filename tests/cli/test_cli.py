import subprocess
import sys
from pathlib import Path

import anndata as ad
import h5py
import pandas as pd
import pytest
from distributed import LocalCluster

import sc_impacc as si
from sc_impacc._files.text import as_text
from sc_impacc.cli import main
from sc_impacc.cli._outputs import FIGURES
from tests.helpers import ari, assert_same


@pytest.fixture(autouse=True)
def folder(adata, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata.write_h5ad("in.h5ad")
    Path("sets.gmt").write_text("=first\t\t" + "\t".join(f"gene{j}" for j in range(15)))


def run(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


@pytest.mark.parametrize(
    ("flag", "words"),
    [("--help", "demo"), ("--version", si.__version__), ("run --help", "--n-clusters")],
)
def test_help_and_version_import_nothing_heavy(flag, words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sc_impacc", *flag.split()],
        capture_output=True,
        text=True,
        check=True,
    )
    assert words in done.stdout
    assert not {"scanpy", "numpy"} & {
        line.split("|")[-1].strip() for line in done.stderr.splitlines()
    }


@pytest.mark.slow
def test_demo(capsys):
    assert run("demo") == 0
    printed, adata = capsys.readouterr().out, ad.read_h5ad("impacc_demo/pbmc.h5ad")
    assert all(gene in printed for gene in si.get.markers(adata, n_genes=1)["gene"])
    assert pd.crosstab(adata.obs["impacc"], adata.obs["bulk_labels"]).max(axis=1).sum() > 0.6 * 700
    assert {path.stem for path in Path("impacc_demo").glob("*.png")} == set(FIGURES) - {
        "enrichment",
        "abundance",
    }
    assert "700 cells" in Path("impacc_demo/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_table_to_every_output(adata, capsys):
    adata.obs_names = ["=1+1", "SEPT2", *adata.obs_names[2:]]
    adata.to_df().T.to_csv("counts.csv", sep=";")
    assert (
        run(
            "run counts.csv -o out.h5ad -k 3,2 --seed 4 "
            "--figures a/b --tables c --enrich sets.gmt --cellxgene"
        )
        == 0
    )
    printed = capsys.readouterr()
    assert "180 cells in 3 clusters" in printed.out
    assert "cellxgene launch out_cellxgene.h5ad" in printed.err
    si.pp.qc(adata, rng=4)
    si.tl.impacc(adata, [3, 2], rng=4)
    assert_same(ad.read_h5ad("out.h5ad").obs, adata.obs.drop(columns="cell_type"))
    assert {path.stem for path in Path("a/b").iterdir()} == set(FIGURES) - {"abundance"}
    cells = pd.read_csv("c/cells.csv")
    assert list(cells["cell"][:3]) == ["'=1+1", "'SEPT2", "cell2"]
    assert list(cells["impacc_k2"].astype(str)) == list(adata.obs["impacc_k2"])
    assert list(pd.read_csv("c/enrichment.csv")["term"]) == ["'=first"]
    assert pd.read_csv("c/genes.csv")["gene"][0] == si.get.genes(adata).index[0]
    assert Path("out_cellxgene_gene_sets.csv").exists()
    markers = si.get.markers(adata, n_genes=100)
    assert list(pd.read_csv("c/markers.csv")["gene"]) == list(markers["gene"])
    assert " ".join(markers["gene"][100:106]) in printed.out
    assert list(pd.read_csv("c/tree.csv")["n_cells"]) == list(si.get.tree(adata)["n_cells"])
    for name in "out.h5ad", "out_cellxgene.h5ad":
        assert ad.read_h5ad(name).obsm["X_umap"].shape == (180, 2)


@pytest.mark.slow
def test_the_output_is_compressed_and_each_extra_can_be_declined():
    assert run("run in.h5ad -o small.h5ad --no-umap --consensus sparse --cellxgene") == 0
    assert run("run in.h5ad -o plain.h5ad --no-umap --no-compress") == 0
    with h5py.File("small.h5ad") as small, h5py.File("plain.h5ad") as plain:
        assert (small["X/data"].compression, plain["X/data"].compression) == ("gzip", None)
        assert small["obsp/impacc_consensus"].attrs["encoding-type"] == "csr_matrix"
    assert "X_umap" not in ad.read_h5ad("small_cellxgene.h5ad").obsm


def test_only_risky_text_is_marked():
    for risky in (
        "=A1",
        "+1",
        "-x",
        "@a",
        "\tx",
        "MARCH1",
        "1-Mar",
        "2310009E13",
        "007",
        "1/2",
        "TRUE",
    ):
        assert as_text(risky) == f"'{risky}"
    for safe in "CD4", "HLA-A", "12", "AAACCTG-1", "MARCO", "1/2-SBSRNA4", -0.5:
        assert as_text(safe) == safe


@pytest.mark.slow
def test_an_accession(geo_cache):
    assert run("run gse67835 --subset paper --flavor paper --no-qc --n-clusters 4 -o out.h5ad") == 0
    assert ari(ad.read_h5ad("out.h5ad")) > 0.95


@pytest.mark.slow
def test_a_large_file_is_streamed_also_on_a_scheduler_and_onto_itself(
    clustered, monkeypatch, capsys
):
    monkeypatch.setattr("sc_impacc.cli._loading.LAZY_BYTES", 10)
    with LocalCluster(
        1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert run(f"run in.h5ad -o out.h5ad --quiet --scheduler {cluster.scheduler_address}") == 0
        assert cluster.scheduler.n_tasks > 0
    assert run("run in.h5ad -o in.h5ad --force --quiet --figures f") == 0
    assert capsys.readouterr().out == ""
    for name in "in.h5ad", "out.h5ad":
        assert_same(ad.read_h5ad(name).obs[clustered.obs.columns], clustered.obs)
        assert_same(ad.read_h5ad(name).X, clustered.X)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run absent.csv -o in.h5ad", "in.h5ad exists. Choose another name, or pass --force"),
        ("run absent.csv -o no/out.h5ad", "folder no does not exist"),
        ("run absent.csv -o out.csv", "must be named *.h5ad"),
        ("run absent.csv -o out.h5ad --figures sets.gmt", "is a file"),
        ("run absent.csv -o out.h5ad --tables sets.gmt/x", "does not exist"),
        ("run absent.csv -o out.h5ad --enrich absent.gmt", "no gene-set file"),
        ("run absent.csv -o out.h5ad", "no file or folder"),
        ("run in.h5ad -o out.h5ad --cellxgene in.h5ad --force", "would change the input"),
        ("run GSE1 -o out.h5ad", "not in the registry"),
        ("run in.h5ad -o out.h5ad -k 999", "--n-clusters 999 is more than"),
        ("run in.h5ad -o out.h5ad -k many", "give a number"),
        ("run in.h5ad -o out.h5ad --layer x", "no layer 'x'"),
        ("run in.h5ad -o out.h5ad --gene-symbols x", "not a column of var"),
        ("run sets.gmt -o out.h5ad", "Cannot read sets.gmt"),
        ("run in.h5ad", "required: -o"),
        ("", "required: COMMAND"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(line, words, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(line) in (1, 2)
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith("sc-impacc: error: ")
    assert words in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failed_umap_does_not_lose_the_run(monkeypatch, capsys):
    monkeypatch.setattr("sc_impacc._embedding.layouts.umap", lambda *_, **__: 1 / 0)
    assert run("run in.h5ad -o out.h5ad") == 0
    assert "UMAP failed" in capsys.readouterr().err
    assert ari(ad.read_h5ad("out.h5ad")) == 1


def test_an_unknown_flag_points_to_the_commands_own_help(capsys):
    with pytest.raises(SystemExit):
        main(["run", "in.h5ad", "-o", "out.h5ad", "--names"])
    assert "--names; see 'sc-impacc run --help'" in capsys.readouterr().err
