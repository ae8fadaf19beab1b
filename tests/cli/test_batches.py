from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest

from sc_impacc.cli import main
from sc_impacc.cli._paths import input_names
from tests.helpers import ari, in_batches, planted


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """Two samples, with the same cell names, and genes that differ in order and at the ends."""
    monkeypatch.chdir(tmp_path)
    both = in_batches(planted((150, 100, 60)), 2)
    both.write_h5ad("both.h5ad")
    first, second = (both[both.obs["batch"] == name].copy() for name in (0, 1))
    first.obs_names = [f"c{i}" for i in range(first.n_obs)]
    second.obs_names = [f"c{i}" for i in range(second.n_obs)]
    first.obs["only_here"], first.obsm["X_umap"] = True, np.zeros((first.n_obs, 2))
    first[:, :290].write_h5ad("a.h5ad")
    second[:, np.r_[299:294:-1, 284:-1:-1]].write_h5ad("b.h5ad")
    return first, second


@pytest.mark.slow
def test_batch_key(capsys):
    assert (
        main(["run", "both.h5ad", "-o", "out.h5ad", "--batch-key", "batch", "--tables", "t"]) == 0
    )
    assert ari(ad.read_h5ad("out.h5ad")) > 0.97
    assert pd.read_csv("t/batches.csv")["n_cells"].sum() == 310
    assert main(["run", "both.h5ad", "-o", "x.h5ad", "--batch-key", "donor"]) == 1
    assert "--batch-key 'donor' is not a column" in capsys.readouterr().err


@pytest.mark.slow
def test_several_inputs_are_joined_by_gene_name(inputs, capsys):
    assert main(["run", "a.h5ad", "b.h5ad", "-o", "out.h5ad"]) == 0
    joined, said = ad.read_h5ad("out.h5ad"), "".join(capsys.readouterr())
    expected = ad.concat(inputs, index_unique="-")[:, joined.var_names].X.toarray()
    expected[: inputs[0].n_obs, 290:] = expected[inputs[0].n_obs :, 285:290] = 0
    np.testing.assert_array_equal(joined.X.toarray(), expected)
    assert list(joined.var["in_every_sample"]) == [True] * 285 + [False] * 10
    assert list(joined.obs["batch_input"].cat.categories) == ["a", "b"]
    assert set(joined.obs["batch"]) == {0, 1}
    assert joined.obs_names.is_unique
    assert ari(joined) > 0.97
    for words in "only 285 of the 295 genes", "obsm[X_umap]":
        assert words in said


def test_the_summary_names_a_cluster_of_one_batch(inputs, capsys):
    inputs[1][inputs[1].obs["cell_type"] != "2"].write_h5ad("b.h5ad")
    assert main(["run", "a.h5ad", "b.h5ad", "-o", "out.h5ad", "--batch-key", "sample"]) == 0
    assert "[one sample (a)]" in capsys.readouterr().out


def test_inputs_that_cannot_be_joined(inputs, capsys):
    renamed, logged = inputs[1].copy(), inputs[1].copy()
    renamed.var_names, logged.X = "ENSG" + renamed.var_names, logged.X.log1p()
    renamed.write_h5ad("renamed.h5ad")
    logged.write_h5ad("logged.h5ad")
    inputs[1][:0].write_h5ad("empty.h5ad")
    inputs[1].X.data[0] = np.nan
    inputs[1].write_h5ad("holed.h5ad")
    for arguments, words in [
        (["empty.h5ad"], "empty: it has 0 cells"),
        (["holed.h5ad"], "error: holed: "),
        (["b.h5ad", "--layer", "counts"], "a: There is no layer"),
        (["b.h5ad", "--flavor", "paper"], "Pass --no-batch"),
        (["renamed.h5ad"], "share no gene"),
        (["logged.h5ad"], "a looks counts, logged looks logged"),
        (["./a.h5ad"], "given twice"),
        (["b.h5ad", "--lazy"], "joined in memory"),
        (["b.h5ad", "--batch-key", "only_here"], "missing values in 'b'"),
    ]:
        assert main(["run", "a.h5ad", *arguments, "-o", "out.h5ad"]) == 1
        assert words in capsys.readouterr().err
        assert not Path("out.h5ad").exists()


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("s1/outs/m.h5 s2/outs/m.h5", "s1 s2"),
        ("s1/outs/filtered_feature_bc_matrix s2/outs/filtered_feature_bc_matrix.h5", "s1 s2"),
        ("d/day0.5.csv.gz d/day1.5.csv.gz", "day0.5 day1.5"),
        ("GSM1_a_matrix.mtx.gz GSM2_b_filtered_feature_bc_matrix.h5", "GSM1_a GSM2_b"),
        ("wt/r1.h5ad wt/r2.h5ad ko/r1.h5ad", "wt_r1 wt_r2 ko_r1"),
        ("a.csv a.h5ad", "a.csv a.h5ad"),
    ],
)
def test_each_input_has_the_name_of_its_sample(paths, names):
    assert input_names(paths.split()) == names.split()


@pytest.mark.slow
def test_sorted_populations_are_corrected_only_on_request(capsys):
    cells, files = planted(), ["0.h5ad", "1.h5ad", "2.h5ad"]
    for name in files:
        cells[cells.obs["cell_type"] == name[0]].write_h5ad(name)
    assert main(["run", *files, "-o", "mixed.h5ad", "--no-umap"]) == 0
    assert ari(ad.read_h5ad("mixed.h5ad")) == 1
    assert main(["run", *files, "-o", "asked.h5ad", "--no-umap", "--batch-key", "batch"]) == 0
    assert "If so, pass --no-batch" in capsys.readouterr().err
    for flavor in "vote", "paper":
        options = "--no-batch", "--flavor", flavor, "-k3", "--no-umap"
        assert main(["run", *files, "-o", f"{flavor}.h5ad", *options]) == 0
        joined = ad.read_h5ad(f"{flavor}.h5ad")
        assert ari(joined) == 1
        assert list(joined.obs["batch"]) == list(joined.obs["cell_type"])


def test_several_batch_keys():
    cells = ad.read_h5ad("both.h5ad")
    cells.obs["lane"] = np.arange(cells.n_obs) % 2
    cells.write_h5ad("both.h5ad")
    keys = "--batch-key", "lane", "--batch-key", "batch"
    assert main(["run", "both.h5ad", "-o", "out.h5ad", "--no-umap", *keys]) == 0
    assert set(ad.read_h5ad("out.h5ad").uns["impacc"]["batches"]["column"]) == {"lane", "batch"}


def test_a_carriage_return_in_a_name_does_not_end_its_row():
    cells = planted()
    cells.obs_names = ["a\r=1+1", *cells.obs_names[1:]]
    cells.write_h5ad("cr.h5ad")
    assert main(["run", "cr.h5ad", "-o", "out.h5ad", "--tables", "t", "--no-umap"]) == 0
    assert list(pd.read_csv("t/cells.csv")["cell"]) == list(cells.obs_names)
