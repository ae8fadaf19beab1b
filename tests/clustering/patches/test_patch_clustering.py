import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse, stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from sc_impacc._clustering.patches.gene_scores import GeneScores, explained_share, support
from sc_impacc._clustering.patches.patch_clustering import as_points
from sc_impacc._numerics.distances import pairwise
from sc_impacc._numerics.entries import Entries
from sc_impacc._numerics.threads import Threads
from sc_impacc._numerics.trees import build_tree, cut_at_quantile, cut_tree
from tests.helpers import plain_ward_d, same_partition

patches = arrays(
    np.float32,
    array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=140),
    elements=st.sampled_from([0, 0, 0, 1, 2.5, -3, 0.125, 17]),
)


def distances(values, metric):
    return pairwise(as_points(Entries.of(values), None, metric, None), metric)


@pytest.fixture
def oracle(shared):
    return json.loads((shared / "oracles" / "ward_patch.json").read_text())


@pytest.mark.parametrize("metric", ["manhattan", "pearson"])
def test_tree_and_cut_match_r(oracle, metric):
    tree = build_tree(distances(np.float32(oracle["X"]), metric), "ward")
    np.testing.assert_allclose(tree[:, 2], oracle[f"{metric}_heights"], rtol=1e-5)
    assert same_partition(cut_at_quantile(tree, 0.95), oracle[f"{metric}_labels"])


def test_gene_tests_give_the_p_values_of_r(oracle):
    values, labels = Entries.of(np.float32(oracle["X"])), np.array(oracle["manhattan_labels"]) - 1
    n, k = len(labels), labels.max() + 1
    share = explained_share(values, labels, "anova")
    f = share / (k - 1) / ((1 - share) / (n - k))
    np.testing.assert_allclose(stats.f.sf(f, k - 1, n - k), oracle["anova_p"], rtol=1e-4)
    h = explained_share(values, labels, "kruskal") * (n - 1)
    np.testing.assert_allclose(stats.chi2.sf(h, k - 1), oracle["kruskal_p"], rtol=1e-6)


@given(patches)
def test_manhattan_and_euclidean_match_scipy(values):
    expected = pdist(values, "cityblock")
    with Threads(2) as threads:
        for form in values, Entries.of(values):
            np.testing.assert_allclose(pairwise(form, "manhattan", threads), expected, atol=1e-4)
    np.testing.assert_allclose(distances(values, "euclidean"), pdist(values), atol=1e-4)


@given(patches)
def test_correlations_match_scipy_and_a_flat_cell_is_uncorrelated(values):
    for metric, rows in ("pearson", values), ("spearman", stats.rankdata(values, axis=1)):
        with np.errstate(all="ignore"):
            expected = np.nan_to_num(pdist(rows, "correlation"), nan=1)
        np.testing.assert_allclose(distances(values, metric), expected, atol=1e-5)


@given(patches, st.integers(0, 99))
def test_a_patch_is_the_submatrix(values, seed):
    rng = np.random.default_rng(seed)
    cells, genes = (rng.permutation(side)[: side // 2] for side in values.shape)
    patch = Entries.cut_from(sparse.csr_matrix(values), cells, genes)
    np.testing.assert_array_equal(patch.dense(), values[np.ix_(cells, genes)])


@pytest.mark.parametrize("seed", range(3))
def test_ward_is_ward_d_and_cuts_match_plain_ones(seed):
    condensed = pdist(np.random.default_rng(seed).normal(size=(40, 5)), "cityblock")
    heights, steps = plain_ward_d(squareform(condensed))
    tree = build_tree(condensed.copy(), "ward")
    np.testing.assert_allclose(tree[:, 2], heights)
    for k in 1, 2, 7, 40:
        labels = cut_tree(tree, k)
        assert same_partition(labels, steps[-k])
        assert (np.diff(labels[hierarchy.leaves_list(tree)]) >= 0).all()
    for level in 0.1, 0.5, 0.95, 1:
        merges = (heights <= np.quantile(heights, level)).sum()
        assert same_partition(cut_at_quantile(tree, level), steps[merges])
    np.testing.assert_allclose(
        build_tree(condensed.copy(), "ward.D2"), hierarchy.linkage(condensed, "ward")
    )


def test_constant_and_barely_detected_genes_are_never_in_the_support():
    labels = np.repeat([0, 1], 5)
    values = np.float32(
        [np.zeros(10), np.full(10, 0.1), np.arange(10) == 9, labels, np.arange(10) % 3]
    ).T
    assert list(support(explained_share(Entries.of(values), labels, "anova", 3), 1)) == [3, 4]
    assert list(support(explained_share(Entries.of(values), labels, "kruskal"), 0.4)) == [3, 2]
    assert not len(support(explained_share(Entries.of(values), labels * 0, "anova"), 1))


def test_one_chance_hit_earns_a_gene_another_try_but_no_score():
    scores = GeneScores(3, chance_hits=1)
    for supported in [0, 1], [0], [0]:
        scores.add(np.arange(3), np.array(supported))
    np.testing.assert_allclose(scores.scores, [1, 0, 0])
    np.testing.assert_allclose(scores.rates, [1, 1 / 3, 0])
    np.testing.assert_allclose(scores.trace(np.array([0]))[:, 0], [0, 1, 1])


@given(st.integers(0, 999), st.sampled_from([0, 0.05, 0.5, 1]))
def test_the_support_is_the_start_of_a_stable_sort(seed, fraction):
    share = np.random.default_rng(seed).choice([np.nan, -0.1, 0, 0.3, 0.1 + 0.2, 0.9], 60)
    best = np.argsort(-share.round(10), kind="stable")[: round(60 * fraction)]
    np.testing.assert_array_equal(support(share, fraction), best[~np.isnan(share[best])])
