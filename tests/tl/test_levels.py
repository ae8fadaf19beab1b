"""Branches that are learnt again, on nested synthetic types and on real studies."""

from collections import Counter

import anndata as ad
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sc_impacc as si
from benchmarks.atlases import HUMAN, joined, study_means
from benchmarks.measures import f1, purity
from sc_impacc._clustering.learning.branching import is_hiding
from tests.helpers import (
    N_MARKERS,
    RUN_PLOTS,
    ari,
    assert_same,
    plain_consensus,
    planted,
    same_partition,
)
from tests.nested import N_COMPONENTS, n_levels, nested, run

pytestmark = pytest.mark.slow


def agreement(query, reference):
    majority = pd.crosstab(reference.obs["impacc"], reference.obs["cell_type"]).idxmax(axis=1)
    return np.mean(majority[query.obs["impacc"]].to_numpy() == query.obs["cell_type"])


@pytest.fixture(scope="module")
def _deep():
    return run(nested()[0])


@pytest.fixture
def deep(_deep):
    return _deep.copy()


@pytest.fixture(scope="module")
def _flat():
    return run(nested()[0], levels=1)


@pytest.fixture
def flat(_flat):
    return _flat.copy()


def test_levels_find_the_types_that_one_space_cannot_hold(deep, flat):
    assert (n_levels(flat), n_levels(deep)) == (1, 2)
    assert ari(flat) < 0.6 < 0.97 < ari(deep)
    types = deep.obs["cell_type"]
    assert purity(types, flat.obsm["X_impacc"]) < 0.8 < 0.97 < purity(types, deep.obsm["X_impacc"])
    np.testing.assert_allclose(np.linalg.norm(deep.obsm["X_impacc"], axis=1), 1, atol=1e-4)
    assert_same(deep.var[["impacc_score"]], flat.var[["impacc_score"]])
    assert deep.uns["impacc"]["clusters"]["stability"].min() > 0.9


@pytest.mark.parametrize(
    ("shares", "is_full"),
    [
        ((0, 0, 0, 0), False),
        ((0.9, 0, 0, 0), False),
        ((0.15, 0.15, 0.15, 0.15), False),
        ((0.5, 0.5, 0, 0), True),
        ((0, 0.8, 0.8, 0.8), True),
    ],
)
def test_a_level_is_full_if_several_clusters_hide_many_cells(shares, is_full):
    looks = zip(map(np.arange, (50, 30, 15, 5)), shares, strict=True)
    assert is_hiding(looks, 100) == is_full


def test_the_log_says_when_it_goes_deeper(adata, capsys):
    run(nested()[0])
    assert "on 2 levels" in capsys.readouterr().err
    si.tl.impacc(adata)
    assert "levels" not in capsys.readouterr().err
    assert n_levels(adata) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"levels": 0},
        {"levels": "all"},
        {"levels": 2, "flavor": "paper"},
        {"levels": 2, "n_components": 0},
    ],
    ids=str,
)
def test_levels_that_cannot_be_are_refused(adata, options):
    with pytest.raises(ValueError, match="levels"):
        si.tl.impacc(adata, **options)


def test_branches_never_share_a_vote(deep):
    below, classes = deep.obsm["impacc_votes"][:, 64:], deep.obs["cell_type"].to_numpy() // 9
    assert not set(below[classes == 0].ravel()) & set(below[classes == 1].ravel())
    expected = plain_consensus(deep.obsm["impacc_votes"][:200])
    np.testing.assert_allclose(deep.obsp["impacc_consensus"][:200, :200], expected, atol=1e-6)


def test_one_tree_runs_through_all_levels(deep):
    n_found, types = deep.obs["impacc"].nunique(), deep.obs["cell_type"]
    cuts = si.tl.recut(deep, list(range(2, n_found + 6)), copy=True).obs
    assert same_partition(cuts[f"impacc_k{n_found}"], deep.obs["impacc"])
    assert f1(types // 3, cuts["impacc_k6"]) > 0.99
    for k in range(2, n_found + 5):
        assert (pd.crosstab(cuts[f"impacc_k{k + 1}"], cuts[f"impacc_k{k}"]) > 0).sum(
            axis=1
        ).max() == 1
    tree = si.get.tree(deep)
    assert sorted(tree["cluster"][tree["level"] == "cut"]) == sorted(deep.obs["impacc"].unique())
    assert tree["likeness"][tree["level"] == "above"].notna().all()
    si.tl.split(deep, "0")
    assert deep.obs["impacc"].nunique() == n_found + 1


def test_confidence_is_judged_on_the_level_of_the_cut(deep, flat):
    coarse = [si.tl.recut(each, 6, copy=True).obs["impacc_confidence"] for each in (deep, flat)]
    np.testing.assert_allclose(*coarse, atol=0.02)
    assert deep.obs["impacc_confidence"].median() > 0.7


def test_markers_tell_deep_siblings_apart_without_x(deep):
    profiles, names = (
        nested()[1],
        pd.crosstab(deep.obs["cell_type"], deep.obs["impacc"]).idxmax(axis=1),
    )
    deep.X = None
    for first in 0, 7, 16:
        genes = si.get.markers(deep, names[first], reference=names[first + 1], n_genes=5)["gene"]
        assert (profiles[first] / profiles[first + 1])[genes.astype(int)].min() > 2


def test_among_many_clusters_markers_are_not_the_genes_of_the_tissue():
    tissues = [planted((30,) * 20, n_genes=400, seed=seed) for seed in range(6)]
    counts = sparse.block_diag([tissue.X for tissue in tissues], "csr")
    types = np.concatenate([20 * n + t.obs["cell_type"].astype(int) for n, t in enumerate(tissues)])
    atlas = si.tl.impacc(ad.AnnData(counts, {"cell_type": types}), copy=True)
    assert ari(atlas) > 0.9
    kinds = pd.crosstab(atlas.obs["impacc"], types).idxmax(axis=1)
    top = si.get.markers(atlas, n_genes=5)
    tissue, gene = np.divmod(top["gene"].astype(int), 400)
    assert np.mean(20 * tissue + gene // N_MARKERS == kinds[top["cluster"]].to_numpy()) > 0.95


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_a_saved_result_projects_on_all_levels(deep, tmp_path, form):
    getattr(deep, f"write_{form}")(path := tmp_path / f"a.{form}")
    reference = getattr(ad, f"read_{form}")(path)
    again = si.tl.project(deep, reference, copy=True)
    np.testing.assert_array_equal(again.obsm["impacc_votes"], deep.obsm["impacc_votes"])
    query = nested(1, 600)[0][:, np.random.default_rng(0).permutation(900)[:850]].copy()
    si.tl.project(query, reference)
    assert agreement(query, reference) > 0.95
    assert len(si.get.markers(query, n_genes=1)) == query.obs["impacc"].nunique()


def test_every_plot_draws_levels(deep):
    si.tl.kegg(deep, gene_sets={"some": list(deep.var_names[:300])})
    for name in RUN_PLOTS:
        plt.close(figure := getattr(si.pl, name)(deep, return_fig=True))
        assert any(ax.has_data() or ax.child_axes for ax in figure.axes), name


def with_losses(adata, batches):
    kept = np.random.default_rng(0).uniform(0.3, 1, (3, adata.n_vars))[batches]
    counts = np.random.default_rng(1).binomial(adata.X.toarray().astype(int), kept)
    return ad.AnnData(sparse.csr_matrix(np.float32(counts)), adata.obs.assign(batch=batches))


def test_batches_meet_on_every_level():
    reference = run(with_losses(nested()[0], np.arange(2400) % 2), batch_key="batch")
    assert n_levels(reference) == 2
    assert ari(reference) > 0.9
    query = with_losses(nested(1, 900)[0], np.full(900, 2))
    si.tl.project(query, reference, batch_key="batch")
    assert agreement(query, reference) > 0.9


def test_branches_use_the_embedding_again():
    cells, rng = nested(n_cells=6000, shape=(2, 8, 10))[0], np.random.default_rng(0)
    centres = 40 * rng.normal(size=(16, 12)).repeat(10, axis=0) + 3 * rng.normal(size=(160, 12))
    cells.obsm["given"] = centres[cells.obs["cell_type"]] + rng.normal(size=(6000, 12))
    result = run(cells, use_rep="given")
    assert n_levels(result) > 1
    assert result.obsm["X_impacc"].shape[1] == 13 * n_levels(result)
    assert ari(run(cells, use_rep="given", levels=1)) < 0.9 < ari(result)
    assert agreement(si.tl.project(cells, result, copy=True), result) > 0.95


def test_the_result_is_the_same_on_any_threads_and_storage(tmp_path):
    cells, reads = nested(n_cells=7500)[0], Counter()

    def read(block, block_id):
        reads[block_id] += 1
        return sparse.csr_matrix(block)

    options = {"n_components": N_COMPONENTS, "pool_size": 550, "consensus": "sparse"}
    expected = si.tl.impacc(cells, n_jobs=1, copy=True, **options)
    assert ari(expected) > 0.95
    cells.write_h5ad(tmp_path / "a.h5ad")
    chunks = da.from_array(cells.X.toarray(), (1700, -1)).map_blocks(read, meta=cells.X[:0, :0])
    for other in ad.read_h5ad(tmp_path / "a.h5ad", backed="r"), ad.AnnData(chunks):
        si.tl.impacc(other, n_jobs=3, **options)
        np.testing.assert_array_equal(other.obsm["impacc_votes"], expected.obsm["impacc_votes"])
        assert list(other.obs["impacc"]) == list(expected.obs["impacc"])
    assert set(reads.values()) == {5}


def test_six_human_studies_in_one_matrix(shared):
    atlas = joined(HUMAN, "inner")
    si.tl.impacc(atlas)
    assert (study_means(atlas.obs, atlas.obs["impacc"]) > [0.66, 0.7]).all()


def test_without_its_origin_a_deep_result_borrows_no_evidence(deep):
    del deep.obsm["impacc_origin"]
    tree = si.get.tree(deep)
    assert tree["likeness"].isna().all()
    assert tree["n_cells"][tree["level"] == "cut"].sum() == deep.n_obs


def test_a_third_level_finds_the_types_that_a_branch_cannot_hold():
    cells = nested(0, 5000, (2, 4, 6))[0]
    two, three = (si.tl.impacc(cells, n_components=4, levels=n, copy=True) for n in (2, "auto"))
    assert f1(cells.obs["cell_type"], two.obs["impacc"]) < 0.8
    assert f1(cells.obs["cell_type"], three.obs["impacc"]) > 0.88
