"""The README's story: a sheet of raw folders becomes a page of findings."""

import re
import shlex
from pathlib import Path

import anndata as ad
import pandas as pd
import pytest

import sc_impacc as si
from benchmarks.study import kang_donors, write_folders
from sc_impacc.cli import main


@pytest.mark.slow
def test_kangs_donors_from_sixteen_raw_folders(shared, tmp_path, monkeypatch, capsys):
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    write_folders(kang_donors(), tmp_path, n_empty=2000)
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(re.search(r"^sc-impacc (run --samples.*)", readme, re.M)[1])) == 0
    assert "read matrix.mtx" not in capsys.readouterr().err

    study = ad.read_h5ad("study.h5ad")
    truth = study.obs_names.str.extract(r"^([a-z]+)", expand=False)
    assert (truth == "empty").sum() < 0.005 * 16 * 2000
    assert (truth == "cell").sum() > 0.99 * 0.92 * 13_200
    called = (study.obs["impacc_qc"] == "doublet").groupby(truth).mean()
    assert called["doublet"] > 8 * called["cell"]

    shares = pd.crosstab(study.obs["impacc_type"], study.obs["treatment"], normalize="columns")
    assert {"B cell", "natural killer cell", "classical monocyte"} <= set(shares.index)
    assert (shares["stim"] - shares["ctrl"]).abs().max() < 0.1
    summary = si.get.differential_genes(study, nodes="summary")
    everywhere = summary[summary["group"] == "all cells"].set_index("gene")["log2_fold_change"]
    assert (everywhere[["ISG15", "IFIT1", "IFIT3"]] > 3).all()

    verdict = Path("study.html").read_text("utf-8").partition('<section id="conditions"')[0]
    assert re.search(r"genes in all cells: \d+ raised \([^)]*ISG15", verdict)
    assert "Damage could not be judged" in verdict
