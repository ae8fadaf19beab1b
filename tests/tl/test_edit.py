"""Splitting, merging and naming clusters, and that every output follows."""

import csv
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import sc_impacc as si
from tests.helpers import ari, assert_same, contents, planted

SETS = {f"type {k}": [f"Gene{j}" for j in range(15 * k, 15 * k + 15)] for k in range(3)}


@pytest.fixture(params=["vote", "paper"])
def coarse(request):
    return si.tl.impacc(planted((60, 50, 40, 30)), 3, flavor=request.param, copy=True)


def test_split_is_the_next_cut_and_merge_undoes_it(coarse, monkeypatch, tmp_path):
    monkeypatch.setattr("sc_impacc.tl._impacc.fit", None)
    coarse.uns["impacc_colors"] = ["#ff0000", "#00ff00", "#0000ff"]
    before, finer = coarse.copy(), si.tl.recut(coarse, 4, copy=True)
    si.tl.split(coarse, "0")
    assert list(coarse.obs["impacc"].cat.categories) == ["0,0", "0,1", "1", "2"]
    assert list(coarse.obs["impacc"].str[0]) == list(before.obs["impacc"])
    assert ari(coarse) == ari(finer) == 1
    np.testing.assert_allclose(*(a.obs["impacc_confidence"] for a in (coarse, finer)), atol=1e-5)
    first, new, *others = coarse.uns["impacc_colors"]
    assert [first, *others] == before.uns["impacc_colors"]
    assert new not in before.uns["impacc_colors"]
    coarse.write_h5ad(tmp_path / "a.h5ad")

    merged = ad.read_h5ad(tmp_path / "a.h5ad")
    si.tl.merge(merged, {"0": ["0,0", "0,1"]})
    assert_same(merged.obs, before.obs)
    assert_same(merged.var, before.var)
    assert_same(merged.uns["impacc"]["clusters"], before.uns["impacc"]["clusters"])


def test_distant_clusters_merge_and_split_again(coarse):
    si.tl.split(coarse, ["0"], key_added="fine")
    si.tl.merge(coarse, [["0,1", "2"]], key="fine")
    assert list(coarse.obs["fine"].cat.categories) == ["0,0", "0,1+2", "1"]
    assert list(coarse.obs["impacc"].cat.categories) == ["0", "1", "2"]
    tree = si.get.tree(coarse, key="fine")
    assert ((tree["level"] == "cut") & (tree["cluster"] == "0,1+2")).sum() == 2
    plt.close(si.pl.tree(coarse, key="fine", return_fig=True))
    si.tl.split(coarse, "0,1+2", key="fine")
    assert ari(coarse, "fine") == 1


@pytest.mark.slow
def test_a_split_below_the_leaves_peels_off_no_single_cells(panel):
    cells = si.tl.impacc(panel("pbmc3k"), copy=True)
    b_cells = (
        cells.obs["impacc"]
        == cells.obs["impacc"][cells[:, "MS4A1"].X.toarray()[:, 0] > 0].mode()[0]
    )
    n_parts = len(np.unique(cells.obsm["impacc_origin"][b_cells, 1])) + 1
    with pytest.warns(UserWarning, match="by their consensus"):
        si.tl.split(cells, cells.obs["impacc"][b_cells].iloc[0], n_parts)
    assert cells.obs["impacc"][b_cells].value_counts().iloc[n_parts - 1] >= 5


def test_new_cells_get_the_split_and_named_clusters():
    reference = si.tl.impacc(planted((60, 50, 40, 30)), 3, copy=True)
    reference.rename_categories("impacc", ["T", "B", "NK"])
    si.tl.split(reference, "T")
    query = si.tl.project(planted((20, 20, 20, 20), seed=1), reference, copy=True)
    assert ari(query) == 1
    assert set(si.get.markers(query)["cluster"]) == {"T,0", "T,1", "B", "NK"}
    si.tl.merge(query, ["T,0", "T,1"])
    assert query.obs["impacc"].value_counts()["T,0+T,1"] == 40


def test_cells_outside_a_restriction_keep_their_labels():
    adata = planted((60, 50, 40, 30))
    si.tl.impacc(adata, 2, restrict_to=("cell_type", ["0", "1", "2"]))
    si.tl.split(adata, "0-1-2,0", key="impacc_R")
    assert ari(adata, "impacc_R") == 1
    assert (adata.obs["impacc_R"] == "3").sum() == 30
    with pytest.raises(ValueError, match="'3' would name two clusters"):
        si.tl.merge(adata, {"3": ["0-1-2,1"]}, key="impacc_R")


def test_a_leaf_is_divided_by_its_consensus_with_a_warning(clustered):
    n_leaves = (si.get.tree(clustered).query("left < 0")["cluster"] == "2").sum()
    with pytest.warns(UserWarning, match="may be noise"):
        si.tl.split(clustered, "2", n_leaves + 1)
    assert si.get.tree(clustered).query("level == 'cut'")["cluster"].nunique() == n_leaves + 3


@pytest.mark.parametrize(
    ("tool", "arguments", "words"),
    [
        ("split", ["9"], "clusters names '9'"),
        ("split", [[]], "empty"),
        ("split", ["0", 1], "at least 2"),
        ("split", ["2", 31], "restrict_to"),
        ("merge", [[["0", "1"], ["1", "2"]]], "more than one group"),
        ("merge", [[["0"]]], "alone"),
        ("merge", [{"2": ["0", "1"]}], "would name two"),
        ("merge", [{}], "empty"),
    ],
)
def test_a_bad_request_changes_nothing(clustered, tool, arguments, words):
    before = contents(clustered)
    with pytest.raises((KeyError, ValueError), match=words):
        getattr(si.tl, tool)(clustered, *arguments)
    assert_same(contents(clustered), before)


def tick_names(ax):
    names = [label.get_text() for label in ax.get_xticklabels()]
    plt.close("all")
    return names


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("names", [["T", "B", "NK"], ["2", "0", "1"], ["T", "B", "B"]], ids=str)
@pytest.mark.slow
def test_the_users_names_reach_every_output(clustered, tmp_path, version, names):
    key = "impacc"
    if version == 1:
        stored = Path(__file__).parents[1] / "stored" / "format_1_answers.h5ad"
        clustered, key = ad.read_h5ad(stored), "vote"
    sets = {gene: [gene] for gene in clustered.var_names}
    terms = si.tl.kegg(clustered, gene_sets=sets, by_cluster=True, key=key)
    genes, new = si.get.genes(clustered, key=key), dict(zip("012", names, strict=True))
    clustered.obs[key] = clustered.obs[key].astype(str).map(new)

    assert list(si.get.genes(clustered, key=key)["cluster"]) == list(genes["cluster"].map(new))
    assert set(si.get.markers(clustered, key=key)["cluster"]) == set(names)
    assert set(si.get.tree(clustered, key=key)["cluster"].dropna()) == set(names)
    drawn = tick_names(si.pl.enrichment(clustered, key=key, show=False))
    assert sorted(name.split()[0] for name in drawn) == sorted(map(new.get, set(terms["cluster"])))
    again = si.tl.kegg(clustered, gene_sets=sets, by_cluster=True, key=key)
    assert list(again.sort_values("term")["cluster"]) == list(
        terms.sort_values("term")["cluster"].map(new)
    )
    assert set(tick_names(si.pl.enrichment(clustered, key=key, show=False))) == set(
        again["cluster"]
    )
    si.io.write_cellxgene(clustered, tmp_path / "a.h5ad", key=key, umap=False)
    with (tmp_path / "a_gene_sets.csv").open() as file:
        assert {row[0].split()[-1] for row in list(csv.reader(file))[1:]} == {"genes", *names}


def test_names_given_after_a_named_enrichment_reach_it_too(clustered):
    clustered.rename_categories("impacc", ["a", "b", "c"])
    table = si.tl.kegg(clustered, gene_sets=SETS, by_cluster=True, n_markers=15)
    assert dict(zip(table["cluster"], table["overlap"], strict=True)) == dict.fromkeys("abc", 15)
    clustered.rename_categories("impacc", ["c", "x", "a"])
    ax = si.pl.enrichment(clustered, show=False)
    columns, rows = ax.collections[0].get_offsets().T.astype(int)
    terms = [label.get_text() for label in ax.get_yticklabels()]
    found = {tick_names(ax)[column]: terms[row] for column, row in zip(columns, rows, strict=True)}
    assert found == {"c": "type 0", "x": "type 1", "a": "type 2"}
