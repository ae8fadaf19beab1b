from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest

from sc_impacc.cli import main
from sc_impacc.cli._joining import input_names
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


def test_batch_key(capsys):
    assert (
        main(["run", "both.h5ad", "-o", "out.h5ad", "--batch-key", "batch", "--tables", "t"]) == 0
    )
    assert ari(ad.read_h5ad("out.h5ad")) > 0.97
    assert pd.read_csv("t/batches.csv")["n_cells"].sum() == 310
    assert main(["run", "both.h5ad", "-o", "x.h5ad", "--batch-key", "donor"]) == 1
    assert "--batch-key 'donor' is not a column" in capsys.readouterr().err


def test_several_inputs_are_joined_by_gene_name(inputs, capsys):
    assert main(["run", "a.h5ad", "b.h5ad", "-o", "out.h5ad"]) == 0
    joined, said = ad.read_h5ad("out.h5ad"), "".join(capsys.readouterr())
    np.testing.assert_array_equal(
        joined.X.toarray(), np.vstack([a.X[:, :285].toarray() for a in inputs])
    )
    assert list(joined.obs["batch_input"].cat.categories) == ["a", "b"]
    assert set(joined.obs["batch"]) == {0, 1}
    assert joined.obs_names.is_unique
    assert ari(joined) > 0.97
    for words in "285 genes that all have", "a loses 5 of its 290 genes: 'Gene285'", "obsm[X_umap]":
        assert words in said


def test_the_summary_names_a_cluster_of_one_batch(inputs, capsys):
    inputs[1][inputs[1].obs["cell_type"] != "2"].write_h5ad("b.h5ad")
    assert main(["run", "a.h5ad", "b.h5ad", "-o", "out.h5ad", "--batch-key", "sample"]) == 0
    assert "clusters from one batch alone: 2 (a)" in capsys.readouterr().out


def test_inputs_that_cannot_be_joined(inputs, capsys):
    renamed, logged = inputs[1].copy(), inputs[1].copy()
    renamed.var_names, logged.X = "ENSG" + renamed.var_names, logged.X.log1p()
    renamed.write_h5ad("renamed.h5ad")
    logged.write_h5ad("logged.h5ad")
    for arguments, words in [
        (["renamed.h5ad"], "share no gene"),
        (["logged.h5ad"], "a looks counts, logged looks logged"),
        (["./a.h5ad"], "given twice"),
        (["b.h5ad", "--lazy"], "joined in memory"),
        (["b.h5ad", "--batch-key", "only_here"], "missing values in 'b'"),
    ]:
        assert main(["run", "a.h5ad", *arguments, "-o", "out.h5ad"]) == 1
        assert words in capsys.readouterr().err
        assert not Path("out.h5ad").exists()


def test_inputs_of_one_name_are_told_apart_by_their_folders():
    assert input_names(["s1/outs/m.h5", "s2/outs/m.h5"]) == ["s1_outs_m", "s2_outs_m"]
