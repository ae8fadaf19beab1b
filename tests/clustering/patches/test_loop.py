"""The paper flavour against a dense transcription of Algorithms 1 to 4, on the same patches."""

from math import ceil

import anndata as ad
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import sc_impacc as si
from sc_impacc._clustering.patches import gene_round
from sc_impacc._clustering.patches.sampling import AdaptiveSampler
from tests.helpers import plain_ward_d, same_partition


@pytest.fixture
def recorded(monkeypatch):
    """Each patch's cells and genes, and the weights from which they were drawn."""
    patches, weights = [], []
    cluster, draw = gene_round.cluster_patch, AdaptiveSampler.draw

    def recording_cluster(matrix, cells, genes, **options):
        patches.append((cells, genes))
        return cluster(matrix, cells, genes, **options)

    def recording_draw(self, gamma):
        weights.append(self.weights)
        return draw(self, gamma)

    monkeypatch.setattr(gene_round, "cluster_patch", recording_cluster)
    monkeypatch.setattr(AdaptiveSampler, "draw", recording_draw)
    return patches, weights


@pytest.mark.parametrize(("seed", "tolerance"), [(0, 1e-5), (1, 2e-3)])
def test_paper_flavour_is_the_published_algorithm(recorded, seed, tolerance):
    rng = np.random.default_rng(seed)
    n_cells, n_genes, burn_in, max_patches = 120, 400, 30, 60
    signal = np.arange(n_genes) % 15 == rng.integers(3, size=(n_cells, 1))
    given = rng.gamma(1 + 20 * signal, 2) * (signal | (rng.random(signal.shape) < 0.8))
    adata = ad.AnnData(given)
    si.tl.impacc(
        adata, 3, flavor="paper", max_patches=max_patches, stop_tolerance=tolerance, rng=seed
    )
    patches, weights = recorded
    x = np.log2(1 + given)

    together, cosampled = np.zeros((2, n_cells, n_cells))
    in_support, sampled = np.zeros((2, n_genes))
    cell_weights, gene_weights = np.full(n_cells, 1 / n_cells), np.full(n_genes, 1 / n_genes)
    confusion, scores, trace, calm = None, None, [], 0
    for t, (cells, genes) in enumerate(patches):
        assert (len(cells), len(genes)) == (30, 40)
        assert calm < 5
        if t >= burn_in:
            uncertainty = confusion * t / np.diag(cosampled)
            cell_weights = 0.5 * cell_weights + 0.5 * uncertainty / uncertainty.sum()
            gene_weights = 0.5 * gene_weights + 0.5 * scores
            np.testing.assert_allclose(weights[2 * (t - burn_in)], cell_weights, atol=1e-12)
            np.testing.assert_allclose(weights[2 * (t - burn_in) + 1], gene_weights, atol=1e-12)
            gamma = 0.5 + 0.5 * (t - burn_in) / (max_patches - 1)
            high_cells = cell_weights >= np.quantile(cell_weights, 0.95)
            high_genes = gene_weights >= gene_weights.mean() + gene_weights.std(ddof=1)
            for high, drawn in (high_cells, cells), (high_genes, genes):
                assert high[drawn].sum() == min(len(drawn), ceil(gamma * high.sum()))

        patch = x[np.ix_(cells, genes)]
        heights, steps = plain_ward_d(cdist(patch, patch, "cityblock"))
        labels = steps[(heights <= np.quantile(heights, 0.95)).sum()]
        together[np.ix_(cells, cells)] += labels[:, None] == labels
        cosampled[np.ix_(cells, cells)] += 1
        p = stats.f_oneway(*(patch[labels == label] for label in set(labels))).pvalue
        in_support[genes[p < np.quantile(p, 0.05)]] += 1
        sampled[genes] += 1

        consensus, scores = together / np.maximum(cosampled, 1), in_support / np.maximum(sampled, 1)
        confusion = (consensus * (1 - consensus)).mean(axis=1)
        trace.append(np.quantile(confusion, 0.9))
        calm = calm + 1 if t >= burn_in and abs(trace[-1] - trace[-2]) < tolerance else 0

    assert calm == 5 or len(patches) == burn_in + max_patches
    assert adata.uns["impacc"]["traces"]["converged"] == (calm == 5) == (tolerance > 1e-4)
    np.testing.assert_allclose(adata.uns["impacc"]["traces"]["confusion"], trace, atol=1e-12)
    np.testing.assert_allclose(adata.obsp["impacc_consensus"], consensus, atol=1e-7)
    np.testing.assert_allclose(adata.obs["impacc_confusion"], confusion, atol=1e-6)
    np.testing.assert_allclose(adata.var["impacc_score"], scores)
    np.testing.assert_array_equal(
        adata.var["impacc_important"], scores > scores.mean() + scores.std(ddof=1)
    )
    assert same_partition(adata.obs["impacc"], plain_ward_d(1 - consensus)[1][-3])


@pytest.mark.parametrize(
    ("tool", "burn_in", "samplers"), [("impacc", 30, 2), ("mpacc", 12, 1), ("mpcc", 0, 0)]
)
def test_which_samplers_adapt(adata, recorded, tool, burn_in, samplers):
    getattr(si.tl, tool)(adata, 3, flavor="paper", max_patches=40, stop_tolerance=0)
    patches, weights = recorded
    assert adata.uns[tool]["traces"]["burn_in"] == burn_in
    assert (len(patches), len(weights)) == (burn_in + 40, samplers * 40)
