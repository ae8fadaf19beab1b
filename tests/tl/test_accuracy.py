"""Floors under the figures that the benchmarks report."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import sc_impacc as si
from benchmarks.common import best_f1
from benchmarks.synthetic import MONOCYTES, one_population, rare_monocytes, thin_half
from sc_impacc.datasets._registry import registry
from tests.helpers import ari, planted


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
        ("zeisel", None, 0.75),
        ("baron_human1", None, 0.8),
    ],
)
def test_default_call_on_real_data(panel, name, n_clusters, floor):
    assert ari(si.tl.impacc(panel(name), n_clusters, copy=True)) >= floor


@pytest.mark.parametrize(("seed", "dispersion"), [(0, 0), (1, 0.3)])
def test_one_population_is_one_cluster(seed, dispersion):
    profile = np.random.default_rng(seed).lognormal(0, 2, 3000)
    adata = one_population(profile, 400, 1000, seed, dispersion)
    with pytest.warns(UserWarning, match="one population.*K = 1"):
        si.tl.impacc(adata, rng=seed)
    assert set(adata.obs["impacc"]) == {"0"}


def test_depth_is_not_a_cell_type(panel):
    assert ari(si.tl.impacc(thin_half(panel("mixology_5cl")), copy=True)) > 0.97


def test_adaptive_cells_rescue_a_rare_type(panel):
    adata = rare_monocytes(panel("zheng_facs"), 10_000, 0.003)

    def f1(**options):
        si.tl.impacc(adata, **options)
        return best_f1(adata.obs["cell_type"] == MONOCYTES, adata.obs["impacc"])

    assert f1(adapt_cells=False) < 0.9 <= f1()


def test_cells_between_two_types_have_the_lowest_confidence():
    adata = planted((100, 100))
    counts = adata.X.toarray()
    first, second = (counts[adata.obs["cell_type"] == name][:6] for name in "01")
    counts[:6] = np.random.default_rng(0).binomial((first + second).astype(int), 0.5)
    adata.X = counts
    si.tl.impacc(adata, 2)
    assert roc_auc_score(np.arange(200) >= 6, adata.obs["impacc_confidence"]) > 0.95
