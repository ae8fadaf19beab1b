import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import sc_impacc as si
from tests.helpers import ari, assert_same, contents, planted
from tests.nested import n_levels, nested, run


@pytest.fixture
def flat():
    return run(nested()[0], levels=1)


@pytest.mark.slow
def test_refit_grafts_the_clusters_that_are_named(flat, tmp_path):
    si.tl.recut(flat, 6)
    si.tl.mds(flat)
    before = flat.copy()
    si.tl.split(flat, ["0", "4"], 3, refit=True)
    inside = before.obs["impacc"].isin(["0", "4"]).to_numpy()
    assert ari(flat[inside]) > 0.97
    assert list(flat.obs["impacc"][~inside]) == list(before.obs["impacc"][~inside])
    tree = si.get.tree(flat)
    assert sorted(tree["cluster"][tree["level"] == "cut"]) == sorted(flat.obs["impacc"].unique())
    assert flat.obs["impacc_confidence"][inside].median() > 0.7
    np.testing.assert_allclose(
        *(a.obs["impacc_confidence"][~inside] for a in (flat, before)), atol=1e-4
    )
    np.testing.assert_array_equal(si.get.consensus(flat), flat.obsp["impacc_consensus"])
    assert "X_impacc_mds" not in flat.obsm

    si.tl.split(flat, "1", None, refit=True)
    assert n_levels(flat) == 3
    flat.write_h5ad(tmp_path / "a.h5ad")
    again = si.tl.project(before, ad.read_h5ad(tmp_path / "a.h5ad"), copy=True)
    assert np.mean(again.obs["impacc"] == flat.obs["impacc"]) > 0.99
    assert flat.obs["impacc"].nunique() == 12


def test_refit_follows_merges_subsets_and_a_new_key(flat):
    si.tl.recut(flat, 6)
    si.tl.merge(flat, {"odd": ["0", "5"]})
    part = flat[::2, ::-1].copy()
    before = contents(part)
    si.tl.split(part, "odd", 6, refit=True, key_added="fine")
    assert ari(part[part.obs["impacc"] == "odd"], "fine") > 0.9
    assert_same(part.uns["impacc"], before["uns"]["impacc"])
    assert (n_levels(part), n_levels(part, "fine")) == (1, 2)
    assert si.get.markers(part, "odd,0", key="fine")["score"].max() > 0.5


def test_refit_says_when_there_is_nothing_to_find(clustered):
    with pytest.warns(UserWarning, match="one population"):
        si.tl.split(clustered, "0", None, refit=True)
    assert list(clustered.obs["impacc"].cat.categories) == ["0", "1", "2"]


def test_refit_refuses_what_it_cannot_do_and_changes_nothing(clustered):
    paper, logged = si.tl.impacc(planted(), 3, flavor="paper", copy=True), clustered.copy()
    logged.X = logged.X.log1p()
    few = clustered[(clustered.obs["impacc"] != "0").to_numpy() | (np.arange(180) < 10)].copy()
    for adata, cause in (paper, "learnt space"), (logged, "look logged"), (few, "12 cells"):
        before = contents(adata)
        with pytest.raises(ValueError, match=cause):
            si.tl.split(adata, "0", refit=True)
        assert_same(contents(adata), before)


@pytest.mark.parametrize("place", ["counts", "raw"])
def test_the_counts_are_found_after_x_was_logged(clustered, place):
    expected = si.tl.split(clustered, "0", refit=True, copy=True).obs["impacc"]
    if place == "raw":
        clustered.raw = clustered.copy()
    else:
        clustered.layers[place] = clustered.X.copy()
    sc.pp.normalize_total(clustered)
    sc.pp.log1p(clustered)
    si.tl.split(clustered, "0", refit=True)
    assert list(clustered.obs["impacc"]) == list(expected)
