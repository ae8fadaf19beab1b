import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import sc_impacc as si
from sc_impacc.cli import main
from tests.helpers import ari, planted


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_10x(adata, folder):
    folder.mkdir(parents=True)
    io.mmwrite(folder / "matrix.mtx", sparse.coo_matrix(adata.X.T).astype(int))
    (folder / "barcodes.tsv").write_text("".join(f"{name}\n" for name in adata.obs_names))
    genes = (f"id{name}\t{name}\tGene Expression\n" for name in adata.var_names)
    (folder / "features.tsv").write_text("".join(genes))


@pytest.mark.parametrize("given", ["run", "run/outs"])
def test_count_gives_the_filtered_matrix(adata, tmp_path, given):
    write_10x(adata, tmp_path / "run/outs/raw_feature_bc_matrix")
    assert si.io.read(given).n_obs == adata.n_obs
    write_10x(adata[:50], tmp_path / "run/outs/filtered_feature_bc_matrix")
    assert (adata.X[:50] != si.io.read(given).X).nnz == 0


def test_multi_gives_every_sample(adata, tmp_path):
    for name, part in ("a", adata[:50]), ("b", adata[50:]):
        folder = f"outs/per_sample_outs/{name}/count/sample_filtered_feature_bc_matrix"
        write_10x(part, tmp_path / folder)
    found = si.io.read("outs")
    assert list(found.obs["sample"]) == ["a"] * 50 + ["b"] * 130
    assert (found.X != adata.X).nnz == 0
    (tmp_path / "outs/per_sample_outs/c").mkdir()
    with pytest.raises(ValueError, match="'c' have no matrix"):
        si.io.read("outs")


def test_aggr_gives_each_barcode_its_sample(adata, tmp_path):
    adata.obs_names = [f"AC{i}-{1 + i % 2}" for i in range(adata.n_obs)]
    write_10x(adata, tmp_path / "outs/count/filtered_feature_bc_matrix")
    table = tmp_path / "outs/aggregation.csv"
    table.write_text("sample_id,molecule_h5,arm\nz,z.h5,drug\ny,y.h5,none\n")
    obs = si.io.read("outs").obs
    assert obs[["sample", "arm"]][:2].to_numpy().tolist() == [["z", "drug"], ["y", "none"]]
    table.write_text("sample_id,molecule_h5\nz,z.h5\n")
    with pytest.raises(ValueError, match="do not fit the 1 rows"):
        si.io.read("outs")


@pytest.fixture
def samples(adata, tmp_path):
    (tmp_path / "study").mkdir()
    adata[:80].write_h5ad("study/a.h5ad")
    write_10x(adata[80:], tmp_path / "study/b/outs/filtered_feature_bc_matrix")


@pytest.mark.parametrize(
    "text",
    [
        "sample,path,age,donor\na,a.h5ad,34,007\nb,b,71,008\n",
        "\ufeffStudy\r\n\r\nSample;Path;age;donor\r\na;a.h5ad;34;007\r\n;;;\r\nb;b\\outs;71;008",
    ],
)
def test_a_sheet_of_samples(samples, adata, tmp_path, text):
    (tmp_path / "study/samples.csv").write_text(text)
    study = si.io.read_samples("study/samples.csv")
    assert (study.X != adata.X).nnz == 0
    rows = study.obs[["sample", "age", "donor"]].to_numpy().tolist()
    assert rows == [["a", 34, "007"]] * 80 + [["b", 71, "008"]] * 100


def test_a_workbook_of_samples(samples):
    sheet = pd.DataFrame({"sample": [1, 2], "path": ["a.h5ad", "b"]})
    sheet.to_excel("study/samples.xlsx", index=False)
    counts = si.io.read_samples("study/samples.xlsx").obs["sample"].value_counts()
    assert counts.to_dict() == {"1": 80, "2": 100}


def test_all_faults_of_a_sheet_are_named_at_once(samples, tmp_path):
    (tmp_path / "study/s.csv").write_text("sample,path,age\na,a.h5ad,\na,b,3\nc,gone,4\n")
    with pytest.raises(ValueError, match=r"2 has no age.*4: there is no.*3 repeats the sample a"):
        si.io.read_samples("study/s.csv")


def test_a_gene_that_one_sample_lacks_is_a_marker_but_makes_no_cluster(tmp_path):
    cells = planted((150, 120, 90), n_genes=400)
    si.tl.impacc(cells)
    best = si.get.markers(cells).groupby("cluster", observed=True).head(1)["gene"]
    is_lost = cells.var_names.isin(best) | (np.arange(400) >= 280)
    plain = ad.AnnData(cells.X, cells.obs[["cell_type"]], cells.var[[]])
    plain[::2].write_h5ad("a.h5ad")
    plain[1::2, ~is_lost].write_h5ad("b.h5ad")
    (tmp_path / "s.csv").write_text("sample,path\na,a.h5ad\nb,b.h5ad\n")
    study = si.io.read_samples("s.csv")
    assert list(study.var_names) == list(cells.var_names)
    si.tl.impacc(study)
    assert ari(study) > 0.97
    assert set(best) <= set(si.get.markers(study, n_genes=100)["gene"])


@pytest.mark.slow
def test_sorted_populations_are_not_corrected_into_one(panel):
    blood = panel("zheng_facs")
    for name, kind in ("b_cells", "CD19+ B"), ("cd56_nk", "CD56+ NK"):
        blood[blood.obs["cell_type"] == kind].write_h5ad(f"{name}.h5ad")
    assert main(["run", "b_cells.h5ad", "cd56_nk.h5ad", "-o", "out.h5ad", "--no-umap"]) == 0
    assert ari(ad.read_h5ad("out.h5ad")) > 0.9
