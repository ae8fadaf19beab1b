from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import sc_impacc as si
from sc_impacc.cli import main
from tests.helpers import planted
from tests.report.reading import unpacked

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_counts_to_names_and_a_report(adata, capsys):
    adata.obs["dose"] = 0.123456789
    adata.write_h5ad("in.h5ad")
    Path("m.csv").write_text("organ,cell type,gene\nblood,T,gene1\nblood,B,gene16\ngut,X,gene31\n")
    line = "run in.h5ad -o out.h5ad --markers m.csv --report --tables t --no-umap --tissue"
    assert main([*line.split(), "lung"]) == 1
    assert "--tissue 'lung' is not in the table" in capsys.readouterr().err
    assert not Path("out.h5ad").exists()
    assert main([*line.split(), "blood"]) == 0
    assert "= T\n" in capsys.readouterr().out
    cells = pd.read_csv("t/cells.csv")
    assert list(cells["impacc_type"]) == [
        ["T", "B", "unknown"][kind] for kind in cells["cell_type"]
    ]
    assert set(cells["dose"]) == {0.123456789}
    assert all(len(str(value)) <= 6 for value in cells["impacc_confidence"])
    assert list(pd.read_csv("t/types.csv")["deciding_genes"][:2]) == ["Gene1", "Gene16"]
    assert "flags" in pd.read_csv("t/clusters.csv")
    assert '"name":"t"' in unpacked(Path("out.html"))


@pytest.mark.slow
def test_a_curated_result_keeps_its_names_and_splits(clustered, capsys):
    si.tl.split(clustered, "0")
    si.tl.merge(clustered, {"B cell": ["1"]})
    clustered.write_h5ad("in.h5ad")
    Path("names.csv").write_text("cluster,name\n2,NK\n")
    line = "report in.h5ad -o r.html --names names.csv --tables t --figures f --cellxgene --no-umap"
    assert main([*line.split(), "--save", "named.h5ad"]) == 0
    assert "not beyond noise" in capsys.readouterr().out
    expected = list(clustered.obs["impacc"].cat.rename_categories({"2": "NK"}))
    for name in "r_cellxgene.h5ad", "named.h5ad":
        assert list(ad.read_h5ad(name).obs["impacc"]) == expected
    assert set(pd.read_csv("t/genes.csv")["cluster"].dropna()) >= {"B cell"}
    assert Path("f/tree.png").exists()
    assert main(line.split()) == 1
    assert "pass --force" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "key", "release"),
    [("format_1_answers", "paper_R", "0.1.0"), ("format_2_answers", "batches", "0.2.0")],
)
@pytest.mark.slow
def test_a_result_of_an_earlier_release(name, key, release):
    path = STORED / f"{name}.h5ad"
    assert (
        main(["report", str(path), "-o", "r.html", "--key", key, "--tables", "t", "--no-umap"]) == 0
    )
    assert f"with sc-impacc {release}" in Path("r.html").read_text("utf-8")
    labels = pd.read_csv("t/cells.csv", dtype=str)[key].str.lstrip("'")
    np.testing.assert_array_equal(labels, ad.read_h5ad(path).obs[key])


@pytest.mark.slow
def test_projected_cells_and_cells_with_no_result(clustered, capsys):
    si.tl.project(planted(seed=1), clustered, copy=True).write_h5ad("query.h5ad")
    planted().write_h5ad("plain.h5ad")
    assert main(["report", "query.h5ad", "-o", "r.html", "--figures", "f", "--no-umap"]) == 0
    assert "mapped onto a reference" in Path("r.html").read_text("utf-8")
    assert main(["report", "plain.h5ad", "-o", "p.html"]) == 1
    assert "No result under 'impacc'. Run 'sc-impacc run'" in capsys.readouterr().err


@pytest.mark.slow
def test_annotate_names_by_the_built_in_lists(tmp_path, capsys):
    cells = sc.datasets.pbmc68k_reduced().raw.to_adata()
    cells.write_h5ad(given := tmp_path / "in.h5ad")
    assert main(["run", str(given), "-o", str(out := tmp_path / "out.h5ad"), "--annotate"]) == 0
    assert "CL:0000623" in set(ad.read_h5ad(out).obs["impacc_type_ontology_term_id"])
    capsys.readouterr()
    page = str(tmp_path / "out.html")
    assert main(["report", str(out), "-o", page, "--annotate", "--organism", "mouse"]) == 0
    assert "lists for the mouse" in capsys.readouterr().err


def test_another_organism_is_refused_before_the_run(adata, tmp_path, capsys):
    adata.var_names = [f"ENSDARG{number:011}" for number in range(adata.n_vars)]
    adata.write_h5ad(given := tmp_path / "in.h5ad")
    assert main(["run", str(given), "-o", str(tmp_path / "out.h5ad"), "--annotate"]) == 1
    said = capsys.readouterr().err
    assert "zebrafish" in said
    assert "clusters" not in said
