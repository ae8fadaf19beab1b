import numpy as np
import pytest
import scanpy as sc
from scipy.spatial.distance import pdist
from sklearn.metrics import silhouette_score

import sc_impacc as si
from tests.helpers import ari, assert_same, contents, planted


@pytest.mark.parametrize("flavor", ["vote", "paper"])
@pytest.mark.parametrize("method", [None, "kmedoids", "spectral"])
def test_recut_is_the_run_that_asked_for_that_k(adata, flavor, method):
    direct = si.tl.impacc(adata, 5, flavor=flavor, method=method or "hierarchical", copy=True)
    si.tl.impacc(adata, [2, 3], flavor=flavor)
    adata.uns["impacc_colors"] = ["red", "blue"]
    si.tl.recut(adata, 5, method=method)
    assert_same(contents(adata), contents(direct))


def test_recut_under_a_new_key_stands_alone(clustered):
    before = contents(clustered)
    si.tl.recut(clustered, 2, key_added="coarse")
    assert_same(clustered.uns["impacc"], before["uns"]["impacc"])
    assert_same(clustered.obs[before["obs"].columns], before["obs"])
    si.tl.impacc(clustered, rng=9)
    np.testing.assert_array_equal(
        si.get.consensus(clustered, key="coarse"), before["obsp"]["impacc_consensus"]
    )
    assert set(si.get.genes(clustered, key="coarse")["cluster"]) == {"0", "1"}


def test_recut_of_a_subset_that_has_been_logged_since(clustered):
    subset = clustered[clustered.obs["cell_type"] != "0", 10:].copy()
    sc.pp.log1p(subset)
    si.tl.recut(subset, 2)
    assert ari(subset) == 1
    assert subset.var["impacc_cluster"].iloc[5:20].dropna().unique().tolist() == ["0"]


@pytest.mark.parametrize(
    "call", [lambda a: si.tl.recut(a, 2), si.tl.mds, si.tl.kegg, si.get.genes, si.get.consensus]
)
def test_too_early_and_too_new(adata, clustered, call):
    with pytest.raises(KeyError, match=r"Run sc_impacc\.tl\.impacc first"):
        call(adata)
    clustered.uns["impacc"]["format_version"] = 99
    with pytest.raises(ValueError, match="Upgrade sc_impacc"):
        call(clustered)


def test_tune_takes_the_smallest_patch_under_the_threshold(adata):
    before = contents(adata)
    sizes = {
        "patch_cells": [0.5, 12],
        "patch_genes": [10, 0.4],
        "flavor": "paper",
        "max_patches": 60,
    }
    with pytest.warns(UserWarning, match="Falling back"):
        table = si.tl.tune(adata, max_confusion=1e-6, **sizes)
    assert_same(contents(adata), before)
    assert table[["patch_cells", "patch_genes"]].to_numpy().tolist() == [
        [12, 10],
        [90, 10],
        [12, 120],
        [90, 120],
    ]
    largest = table["max_confusion"]
    assert table["chosen"].idxmax() == (largest <= 1.1 * largest.min()).idxmax()

    table = si.tl.tune(adata, max_confusion=largest[:3].min() + 1e-6, **sizes)
    assert list(np.flatnonzero(table["chosen"])) == [largest[:3].idxmin()]
    si.tl.impacc(adata, 3, flavor="paper", max_patches=60, **table.attrs["best"])
    assert adata.obs["impacc_confusion"].max() == pytest.approx(largest[:3].min())


def test_tune_has_sizes_of_its_own(adata):
    table = si.tl.tune(adata, max_confusion=0.25, max_patches=10)
    assert list(table["chosen"]) == [True] + [False] * 8


def test_mds_keeps_the_types_apart_and_scanpy_draws_it(clustered):
    si.tl.mds(clustered, n_components=3)
    assert clustered.obsm["X_impacc_mds"].shape == (180, 3)
    assert 0 < clustered.uns["impacc"]["mds"]["stress"] < 0.3
    assert silhouette_score(clustered.obsm["X_impacc_mds"], clustered.obs["cell_type"]) > 0.5
    ax = sc.pl.embedding(clustered, "impacc_mds", color="impacc", show=False)
    assert len(ax.collections[0].get_offsets()) == 180


def test_placed_cells_lie_where_a_full_fit_puts_them():
    adata = si.tl.impacc(planted((400, 250, 10)), 3, copy=True)
    full, placed = (si.tl.mds(adata, n_landmarks=n, copy=True) for n in (660, 200))
    assert placed.uns["impacc"]["mds"]["n_landmarks"] == 200
    assert np.corrcoef(*(pdist(each.obsm["X_impacc_mds"]) for each in (full, placed)))[0, 1] > 0.95


def test_mds_of_one_cluster_in_perfect_agreement(adata):
    si.tl.impacc(adata, 1, cut_quantile=1, n_components=0)
    si.tl.mds(adata, n_landmarks=50)
    assert not adata.obsm["X_impacc_mds"].any()
