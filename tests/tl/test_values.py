"""Values that are not what clustering assumes give the right result, or a warning that fixes it."""

import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import sc_impacc as si
from sc_impacc._inputs.diagnosis import diagnose
from sc_impacc._inputs.empties import find_empties
from sc_impacc._numerics.matrix.expression import summarise
from sc_impacc._numerics.matrix.rows import Rows
from sc_impacc._result.models import read_profiles
from tests.helpers import ari, assert_same, planted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def blood(panel):
    adata = panel("pbmc3k")
    return adata[np.random.default_rng(0).permutation(adata.n_obs)[:1000]].copy()


def check(adata):
    diagnose(adata, rows := Rows(adata.X), summarise(rows), "auto")


@pytest.mark.slow
def test_no_real_set_draws_a_warning(shared):
    paths = list(shared.glob("*/*.h5ad"))
    assert paths
    for path in paths:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            check(adata := ad.read_h5ad(path))
        if (summary := summarise(rows := Rows(adata.X))).scale == "counts":
            n_cells = (~find_empties(rows, summary.totals).found).sum()
            # R's emptyDrops keeps 159 of that raw matrix.
            assert 145 < n_cells < 170 if path.stem == "raw_neurons" else n_cells == adata.n_obs, (
                path
            )
        assert not [str(each.message) for each in caught if each.category is UserWarning], path


@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize(
    ("kept", "remedy"),
    [("layer raw", {"layer": "counts"}), ("raw", {"use_raw": True}), ("", None)],
)
@pytest.mark.slow
def test_scaled_values_give_way_to_unscaled_ones(adata, kept, remedy, centre):
    if "layer" in kept:
        adata.layers["counts"] = adata.X.copy()
    sc.pp.log1p(adata)
    if "raw" in kept:
        adata.raw = adata.copy()
    adata.X = sc.pp.scale(adata.X.toarray(), zero_center=centre, max_value=10)
    adata.layers["scaled"] = adata.X.copy()
    if remedy:
        found, expected = (si.tl.impacc(adata, 3, copy=True, **own) for own in ({}, remedy))
        assert_same(found.obsm["impacc_votes"], expected.obsm["impacc_votes"])
    else:
        with pytest.warns(UserWarning, match="look scaled.*before"):
            si.tl.impacc(adata, 3)
    si.tl.impacc(adata, 3, log=False)
    assert not adata.uns["impacc"]["params"]["use_raw"]


@pytest.mark.parametrize(("n_droplets", "depth"), [(20_000, 100), (20_000, 10), (1500, 250)])
def test_empty_droplets_are_found(blood, n_droplets, depth):
    rng, profile = np.random.default_rng(0), np.asarray(blood.X.sum(axis=0), float).ravel()
    cells = np.repeat(
        np.arange(n_droplets), rng.poisson(rng.lognormal(np.log(depth), 0.3, n_droplets))
    )
    genes = rng.choice(blood.n_vars, len(cells), p=profile / profile.sum())
    ambient = sparse.csr_matrix((np.ones(len(cells)), (cells, genes)), (n_droplets, blood.n_vars))
    both = ad.AnnData(sparse.vstack([blood.X, ambient], "csr"))
    kept = ~find_empties(Rows(both.X), both.X.sum(axis=1).A1).found
    assert kept[:1000].mean() > 0.98
    assert kept[1000:].mean() < 0.01


@pytest.mark.parametrize("kind", ["Antibody Capture", "Peaks"])
def test_other_features_are_left_out(adata, clustered, kind):
    counts = np.random.default_rng(0).negative_binomial(1, 0.01, (180, 40))
    kinds = pd.DataFrame({"feature_types": ["Gene Expression"] * 300 + [kind] * 40})
    both = ad.AnnData(sparse.hstack([adata.X, counts], "csr"), adata.obs, kinds.rename(index=str))
    si.tl.impacc(both)
    assert_same(both.obs, clustered.obs)
    assert not both.var["impacc_score"][300:].any()
    with pytest.warns(UserWarning, match=f"mask_var holds 40 features.*{kind}"):
        si.tl.impacc(both, 3, mask_var=np.ones(340, bool))


@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("unlogged", ["counts", "per million"])
def test_cells_on_mixed_scales(adata, share, unlogged):
    values, n_logged = adata.X.toarray(), int(share * 180)
    if unlogged != "counts":
        values *= 1e6 / values.sum(axis=1, keepdims=True)
    values[:n_logged] = np.log1p(values[:n_logged])
    adata.X = values
    with pytest.raises(ValueError, match=f"mixed scales: {n_logged} of 180, such as 'cell0'"):
        check(adata)


@pytest.mark.parametrize(("total", "n_genes"), [(1, None), (100, None), (1, 10_000)])
@pytest.mark.slow
def test_shares_give_the_clusters_of_counts(blood, total, n_genes):
    counts = si.tl.impacc(blood[:, :n_genes], copy=True)
    sc.pp.normalize_total(blood, target_sum=total)
    shares = si.tl.impacc(blood[:, :n_genes], copy=True)
    depths = [each.uns["impacc"]["params"]["depth"] for each in (shares, counts)]
    assert depths[0] == pytest.approx(depths[1], rel=1e-4)
    profiles = [read_profiles(each.uns["impacc"]["profiles"]).dense() for each in (shares, counts)]
    np.testing.assert_allclose(*(part.sizes @ part.means for part in profiles), rtol=1e-3)
    assert ari(shares) > 0.55


@pytest.mark.parametrize("flavor", ["vote", "paper"])
def test_a_models_dense_shares_are_brought_to_a_usual_depth(adata, flavor):
    smooth = adata.X.toarray() + np.random.default_rng(0).uniform(1e-4, 0.1, adata.shape)
    adata.X = smooth / smooth.sum(axis=1, keepdims=True)
    si.tl.impacc(adata, 3, flavor=flavor)
    assert adata.uns["impacc"]["params"]["depth"] == 10_000
    assert ari(adata) > 0.95


@pytest.mark.parametrize("options", [{}, {"n_clusters": 3}, {"flavor": "paper"}], ids=str)
def test_the_genes_of_noise_are_said_to_mean_nothing(options):
    noise = planted((200,), fold=1)
    with pytest.warns(UserWarning, match="one population.*may mean nothing"):
        si.tl.impacc(noise, **options)
    with pytest.warns(UserWarning, match="may mean nothing"):
        si.get.genes(noise)
    with pytest.warns(UserWarning, match="may mean nothing"):
        si.tl.kegg(noise, gene_sets={"a": ["Gene1"]})


def joined(*parts, **options):
    return ad.concat(parts, index_unique="-", merge="first", **{"uns_merge": "first"} | options)


def test_separate_runs_that_were_joined_are_told_apart(clustered):
    other = si.tl.impacc(planted(seed=1), copy=True)
    old = ad.read_h5ad(Path(__file__).parents[1] / "stored" / "format_1.h5ad")
    for both in joined(clustered, other), joined(clustered, other)[200:], joined(old, old[::-1]):
        with pytest.raises(ValueError, match=r"separate runs.*key_added"):
            si.get.consensus(both)
    with pytest.raises(ValueError, match="separate runs"):
        si.get.genes(joined(clustered, other, uns_merge="same"))


def test_parts_of_one_run_and_its_projections_may_be_joined(adata, clustered):
    whole = si.get.consensus(clustered)
    np.testing.assert_array_equal(si.get.consensus(joined(clustered[:50], clustered[50:])), whole)
    np.testing.assert_array_equal(
        si.get.consensus(joined(clustered, adata, join="outer"))[:180, :180], whole
    )
    query = si.tl.project(planted(seed=1), clustered, copy=True)
    assert ari(si.tl.recut(joined(clustered, query), 3, copy=True)) == 1
