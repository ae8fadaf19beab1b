"""Any column of `obs` as `key`, `get.compare`, and naming by a column."""

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sc_impacc as si
from sc_impacc.cli import main
from tests.helpers import RUN_PLOTS, assert_same, contents, planted


@pytest.fixture
def halved(clustered):
    """`other` has random halves of type 0, and joins types 1 and 2."""
    halves = np.where(np.random.default_rng(0).random(180) < 0.5, "a", "b")
    clustered.obs["other"] = np.where(clustered.obs["cell_type"] == "0", halves, "c")
    return clustered


@pytest.mark.parametrize("kind", ["category", object, int, "gaps"])
@pytest.mark.slow
def test_every_reader_takes_any_column(halved, tmp_path, kind):
    column = pd.Series(pd.factorize(halved.obs["other"])[0], halved.obs_names)
    halved.obs["mine"] = column.mask(np.arange(180) < 9) if kind == "gaps" else column.astype(kind)
    sizes, before = halved.obs["mine"].value_counts().sort_index(), contents(halved)
    assert list(si.get.clusters(halved, key="mine")["n_cells"]) == list(sizes)
    assert si.get.markers(halved, key="mine")["cluster"].nunique() == 3
    assert si.get.tree(halved, key="mine")["n_cells"][0] == sizes.sum()
    assert set(si.get.genes(halved, key="mine")["cluster"]) <= {"0", "1", "2"}
    si.io.write_report(halved, tmp_path / "page.html", key="mine", umap=False)
    si.io.write_cellxgene(halved, tmp_path / "viewer.h5ad", key="mine", umap=False)
    assert_same(contents(halved), before)
    si.tl.kegg(halved, gene_sets={"first": list(halved.var_names[:15])})
    for name in RUN_PLOTS:
        plt.close(figure := getattr(si.pl, name)(halved, key="mine", return_fig=True))
        assert any(ax.has_data() or ax.child_axes for ax in figure.axes), name


def test_the_command_reports_any_column(halved, tmp_path, capsys):
    halved.write_h5ad(path := tmp_path / "cells.h5ad")
    outputs = ["-o", tmp_path / "page.html", "--tables", tmp_path, "--no-umap"]
    assert main(["report", str(path), "--key", "other", *map(str, outputs)]) == 0
    assert list(pd.read_csv(tmp_path / "clusters.csv")["cluster"]) == ["a", "b", "c"]


def test_with_no_run_the_message_says_how_to_make_one(adata, halved):
    with pytest.raises(KeyError, match=r"tl.impacc\(adata, key_added='impacc'\).*key='cell_type'"):
        si.get.clusters(adata, key="cell_type")
    with pytest.raises(ValueError, match="holds no labels"):
        si.get.clusters(halved, key="impacc_confidence")
    with pytest.raises(KeyError, match="copy it there"):
        si.tl.merge(halved, ["a", "b"], key="other")


@pytest.mark.parametrize("key", ["other", "impacc"])
def test_random_halves_are_neither_stable_nor_beyond_noise(halved, key):
    halved.obs[key] = halved.obs["other"]
    table = si.get.clusters(halved, key=key)
    assert list(table["stability"] < 0.6) == [True, True, False]
    assert list(table["flags"].str.contains("not beyond noise")) == [True, True, False]


@pytest.mark.slow
def test_published_labels_get_true_flags(panel):
    cells = si.tl.impacc(panel("pbmc3k"), copy=True)
    types = cells.obs["cell_type"].astype(str)
    halves = np.random.default_rng(0).choice([" one", " other"], cells.n_obs)
    cells.obs["mine"] = types.mask(types == "B", "B" + pd.Series(halves, types.index))
    table = si.get.clusters(cells, key="mine")
    assert list(table["flags"][table.index.str.contains("Mono")]) == ["", ""]
    assert table.loc[["B one", "B other"], "stability"].max() < 0.5
    assert table.loc[["B one", "B other"], "flags"].str.contains("not beyond noise").all()


def test_compare_says_what_splits_and_joins_and_why(halved):
    table = si.get.compare(halved, "other", n_genes=3)
    assert list(table["relation"]) == ["joins", "splits", "splits"]
    assert list(table.loc["1", ["best_match", "n_shared", "jaccard"]]) == ["c", 60, 60 / 90]
    assert table.loc["1", "shares_with"] == "2 (33%)"
    assert set(table.loc["2", "split_genes"].split(";")) < set(halved.var_names[30:45])

    back = si.get.compare(halved, "impacc", key="other", n_genes=1)
    assert list(back["relation"]) == ["splits", "splits", "joins"]
    assert back.loc["c", "holds"] == "1 (67%); 2 (33%)"
    genes = dict(part.split(": ") for part in back.loc["c", "join_genes"].split("; "))
    assert [halved.var_names.get_loc(genes[name]) // 15 for name in "12"] == [1, 2]


def test_compare_of_equal_labels_and_of_gaps(clustered):
    clustered.obs["some"] = clustered.obs["cell_type"].mask(clustered.obs["cell_type"] == "2")
    table = si.get.compare(clustered, "some")
    assert list(table["relation"]) == ["same", "same", "unlabelled"]
    assert list(table["jaccard"]) == [1, 1, 0]
    assert set(table["split_genes"]) | set(table["join_genes"]) == {""}
    with pytest.raises(KeyError, match="other='leiden' is not a column"):
        si.get.compare(clustered, "leiden")


@pytest.mark.parametrize(("noise", "gaps"), [(0.3, 0), (0, 0.9), (0.2, 0.6)])
@pytest.mark.slow
def test_noisy_labels_with_gaps_are_tidied(noise, gaps):
    cells, rng = si.tl.impacc(planted((300, 200, 100)), copy=True), np.random.default_rng(0)
    labels = cells.obs["cell_type"].astype(object)
    labels = labels.mask(rng.random(600) < noise, rng.choice(list("012"), 600))
    cells.obs["old"] = labels.mask(rng.random(600) < gaps)
    si.tl.annotate(cells, labels="old")
    assert np.mean(cells.obs["impacc_type"].astype(str) == cells.obs["cell_type"]) > 0.95
    support = si.get.clusters(cells, key="impacc_type")["support"]
    np.testing.assert_allclose(support, 1 - noise * 2 / 3, atol=0.12)


def test_names_reach_a_new_sample_whose_new_type_is_unknown(clustered, tmp_path):
    clustered.obs["name"] = clustered.obs["cell_type"].cat.rename_categories(["T", "B", "NK"])
    clustered.obs["name_ontology_term_id"] = "CL:" + clustered.obs["cell_type"].astype(str)
    both = ad.concat([clustered, planted((40, 40, 40, 60), seed=1)], join="outer", index_unique="-")
    si.tl.impacc(both)
    si.tl.annotate(both, labels="name")
    types = both.obs["cell_type"].astype(int)
    assert list(both.obs["impacc_type"]) == [["T", "B", "NK", "unknown"][k] for k in types]
    assert set(both.obs["impacc_type_ontology_term_id"][types == 1]) == {"CL:1"}
    assert "Gene" in si.get.clusters(both, key="impacc_type").loc["unknown", "unknown_markers"]
    both.write_h5ad(tmp_path / "both.h5ad")
    si.io.write_report(both, tmp_path / "page.html", key="impacc_type", umap=False)
    with pytest.raises(ValueError, match="Leave out markers"):
        si.tl.annotate(both, {"T": ["Gene0"]}, labels="name")
