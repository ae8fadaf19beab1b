"""Floors under the figures that the benchmarks report."""

import anndata as ad
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import sc_impacc as si
from benchmarks.accuracy import every_cut
from benchmarks.common import best_f1
from benchmarks.measures import f1, tree_f1
from benchmarks.synthetic import (
    MONOCYTES,
    few_among,
    many_types,
    one_population,
    rare_monocytes,
    thin_half,
)
from sc_impacc.datasets._registry import registry
from tests.helpers import ari, planted

pytestmark = pytest.mark.slow


def test_paper_flavour_reproduces_brain(panel):
    brain = panel("brain")
    si.tl.impacc(brain, 4, flavor="paper")
    assert ari(brain) > 0.95
    listed = registry()["datasets"]["GSE67835"]["paper"]["top_genes"]
    assert si.get.genes(brain).index[:100].isin(listed).sum() >= 20


def test_paper_flavour_finds_the_simulated_genes():
    adata = si.datasets.simulate("sparse", snr=8)
    si.tl.impacc(adata, 4, flavor="paper")
    assert ari(adata) > 0.95
    assert (adata.var["impacc_important"] != adata.var["signal"]).sum() <= 2


@pytest.mark.parametrize(
    ("name", "n_clusters", "floor"),
    [
        ("brain", 4, 0.95),
        ("pollen", None, 0.85),
        ("zeisel", None, 0.7),
        ("baron_human1", None, 0.75),
    ],
)
def test_default_call_on_real_data(panel, name, n_clusters, floor):
    cells = panel(name)
    scores = [ari(si.tl.impacc(cells, n_clusters, rng=seed, copy=True)) for seed in range(3)]
    assert np.median(scores) >= floor


@pytest.mark.parametrize(("seed", "dispersion"), [(0, 0), (1, 0.3)])
def test_one_population_is_one_cluster(seed, dispersion):
    profile = np.random.default_rng(seed).lognormal(0, 2, 3000)
    adata = one_population(profile, 400, 1000, seed, dispersion)
    with pytest.warns(UserWarning, match="one population.*K = 1"):
        si.tl.impacc(adata, rng=seed)
    assert set(adata.obs["impacc"]) == {"0"}


def test_types_with_clear_markers_are_not_noise_on_any_log_scale():
    rng, types = np.random.default_rng(0), np.arange(90) // 15
    on = rng.random((90, 2000)) < np.where(np.arange(2000) // 12 == types[:, None], 0.9, 0.1)
    adata = ad.AnnData(np.float32(on * rng.uniform(1, 15, on.shape)), {"cell_type": types})
    assert np.median([ari(si.tl.impacc(adata, rng=seed, copy=True)) for seed in range(5)]) > 0.85


def test_depth_is_not_a_cell_type(panel):
    assert ari(si.tl.impacc(thin_half(panel("mixology_5cl")), copy=True)) > 0.97


def test_adaptive_cells_rescue_a_rare_type(panel):
    adata = rare_monocytes(panel("zheng_facs"), 10_000, 0.001)

    def found(**options):
        si.tl.impacc(adata, **options)
        return best_f1(adata.obs["cell_type"] == MONOCYTES, adata.obs["impacc"])

    assert found(adapt_cells=False) < 0.9 <= found()


@pytest.mark.parametrize(("name", "rare"), [("pbmc3k", "B"), ("baron_human1", "endothelial")])
def test_ten_real_cells_among_a_thousand(panel, name, rare):
    adata = si.tl.impacc(few_among(panel(name), rare), copy=True)
    assert best_f1(adata.obs["cell_type"] == rare, adata.obs["impacc"]) > 0.85


def test_clean_cell_lines_are_not_cut_into_more(panel):
    lines = panel("mixology_5cl")
    lines = si.tl.impacc(lines[lines.obs["cell_type"].isin(["A549", "H838", "H2228"])], copy=True)
    assert ari(lines) == 1


def test_forty_types_in_families(panel):
    profile = np.asarray(panel("pbmc3k").X.sum(axis=0), float).ravel()
    adata = si.tl.impacc(many_types(profile, 40, 4000), copy=True)
    assert 35 <= adata.obs["impacc"].nunique() <= 42


def test_over_a_hundred_types():
    adata = si.tl.impacc(planted((25,) * 110, n_genes=1700), copy=True)
    assert 100 <= adata.obs["impacc"].nunique() <= 110


def test_blood_as_a_biologist_would_read_it(panel):
    blood = si.tl.impacc(panel("pbmc3k"), copy=True)
    types, cd4 = blood.obs["cell_type"], ["Naive CD4 T", "Memory CD4 T"]
    assert tree_f1(types, every_cut(blood))[cd4].min() >= 0.7
    assert blood.obs["impacc_confidence"][types == "Platelet"].median() > 0.9
    assert si.tl.recut(blood, 25, copy=True).obs["impacc"].value_counts().max() < 700
    si.tl.impacc(blood, 2, restrict_to=("cell_type", cd4))
    inside = blood.obs[types.isin(cd4)]
    assert f1(inside["cell_type"], inside["impacc_R"]) > 0.75


def test_cells_between_two_types_have_the_lowest_confidence():
    adata = planted((100, 100))
    counts = adata.X.toarray()
    first, second = (counts[adata.obs["cell_type"] == name][:6] for name in "01")
    counts[:6] = np.random.default_rng(0).binomial((first + second).astype(int), 0.5)
    adata.X = counts
    si.tl.impacc(adata, 2)
    assert roc_auc_score(np.arange(200) >= 6, adata.obs["impacc_confidence"]) > 0.95


def test_no_seed_attaches_a_few_fetal_cells_to_the_neurons(panel):
    brain = panel("brain")
    scores = [ari(si.tl.impacc(brain, 4, rng=seed, copy=True)) for seed in range(30)]
    assert sorted(scores)[1] >= 0.95
