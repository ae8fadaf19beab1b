"""Each step of the second round against a dense transcription."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist

from sc_impacc._clustering.job import Job, quiet
from sc_impacc._clustering.space.axes import thinning
from sc_impacc._clustering.space.projection import Space, unit_length
from sc_impacc._clustering.space.space_voting import SpacePatches, as_tiles, shrinkage_lda
from sc_impacc._clustering.space.weights import GeneWeights, variance_parts, weigh_branch_genes
from sc_impacc._numerics.matrix.expression import GeneStats
from sc_impacc._numerics.threads import SERIAL
from tests.helpers import planted


@pytest.fixture(scope="module")
def pool():
    values = planted(n_genes=120).X.log1p()
    return SimpleNamespace(
        clustered=values,
        cells=np.arange(180),
        genes=np.arange(120),
        batch_effects=None,
        transform=SimpleNamespace(log=True),
        scale="counts",
        stats=GeneStats.of(values),
    )


def test_variance_parts_are_those_of_an_analysis_of_variance(pool):
    labels = planted(n_genes=120).obs["cell_type"].cat.codes.to_numpy()
    dense = pool.clustered.toarray().astype(float)
    means = np.array([dense[labels == k].mean(axis=0) for k in range(3)])[labels]
    within = ((dense - means) ** 2).sum(axis=0) / (180 - 3)
    between = np.maximum(means.var(axis=0) - within * 2 / 180, 0)
    found = variance_parts(pool, labels[:, None], SERIAL)
    np.testing.assert_allclose(found, [between, within], atol=1e-6)


@pytest.mark.parametrize("n_components", [3, 70])
def test_parts_are_the_blocks_shares_of_a_dense_projection(pool, n_components):
    rng = np.random.default_rng(0)
    weights = np.float32(rng.uniform(0.5, 2, 105))
    chosen = GeneWeights(np.arange(5, 110), weights, pool.clustered[:, 5:110])
    space = Space.learn(
        pool, chosen, Job(SimpleNamespace(n_components=n_components), 0, rng, SERIAL, quiet, ())
    )
    cells = unit_length(pool.clustered.toarray()[:, 5:110] * chosen.weights)
    mean = cells.mean(axis=0)
    cells -= mean
    parts = space.parts(pool.clustered)
    assert parts.shape == (180, 8, n_components)
    for block in range(8):
        own = space.blocks == block
        expected = cells[:, own] @ space.loadings[own]
        expected[:, -1] += mean[own] @ space.loadings[own, -1]  # the lift is not centred
        np.testing.assert_allclose(parts[:, block], expected, atol=1e-5)
    blind = np.linalg.qr(np.column_stack([mean, thinning(chosen.values, weights)]))[0]
    leading = np.linalg.svd(cells - cells @ blind @ blind.T, full_matrices=False)[2][:2]
    np.testing.assert_allclose(
        np.abs(leading @ unit_length(space.loadings.T)[:2].T), np.eye(2), atol=2**-7
    )
    assert np.isfinite(space.parts(sparse.csr_matrix((1, 120), dtype=np.float32))).all()


def test_the_discriminant_finds_the_mean_of_least_mahalanobis_distance():
    rng = np.random.default_rng(0)
    labels = rng.integers(4, size=200)
    points = np.float32(
        rng.normal(size=(4, 5))[labels] + rng.normal(size=(200, 5)) * [3, 1, 1, 1, 0.3]
    )
    means = np.array([points[labels == k].mean(axis=0) for k in range(4)])
    scatter = np.cov((points - means[labels]).T)
    shrunken = 0.7 * scatter + 0.3 * np.trace(scatter) / 5 * np.eye(5)
    expected = cdist(points, means, "mahalanobis", VI=np.linalg.inv(shrunken)).argmin(axis=1)
    weights, biases = shrinkage_lda(points, labels)
    np.testing.assert_array_equal((points @ weights.T + biases).argmax(axis=1), expected)


@given(st.integers(2, 200), st.integers(1, 60), st.integers(0, 99))
def test_a_cell_votes_by_the_rule_whatever_cells_come_with_it(n_cells, n_dims, seed):
    rng = np.random.default_rng(seed)
    parts = np.float32(rng.normal(size=(n_cells, 8, n_dims)))
    rules = [
        (
            rng.permutation(8)[:6],
            *shrinkage_lda(np.float32(rng.normal(size=(300, n_dims))), np.arange(300) % k),
        )
        for k in (1, 16, 17, 140)
    ]
    patches = SpacePatches.collect(rules)
    votes = patches.cast(as_tiles(parts), n_cells)
    for column, (blocks, weights, biases) in zip(votes.T, rules, strict=True):
        points = unit_length(parts[:, blocks].sum(axis=1))
        scores = points @ weights.T + biases
        np.testing.assert_allclose(
            scores[np.arange(n_cells), column], scores.max(axis=1), atol=1e-4
        )
    cut = rng.integers(1, n_cells)
    np.testing.assert_array_equal(patches.cast(as_tiles(parts[cut:]), n_cells - cut), votes[cut:])


def test_thinning_points_the_way_that_thinned_cells_move():
    counts, rng = planted((400,), n_genes=200).X.toarray(), np.random.default_rng(0)

    def logged(values):
        return np.log2(1 + 300 * values / values.sum(axis=1, keepdims=True))

    thinned = np.mean([logged(rng.binomial(counts.astype(int), 0.9)) for _ in range(50)], axis=0)
    moved = (thinned - logged(counts)).mean(axis=0)
    way = thinning(sparse.csr_matrix(logged(counts)), np.ones(200, np.float32))
    assert unit_length(np.array([moved, way])).prod(axis=0).sum() > 0.9


def test_a_branch_keeps_the_genes_of_a_type_that_its_first_round_missed(monkeypatch):
    cells = planted((150, 150, 15), n_genes=600)
    values, types = cells.X.log1p(), cells.obs["cell_type"].cat.codes.to_numpy()
    pool = SimpleNamespace(clustered=values, batch_effects=None, stats=GeneStats.of(values))
    votes = np.where(types == 2, np.arange(len(types)) % 2, types)[:, None]  # split between the two
    monkeypatch.setattr("sc_impacc._clustering.space.weights._BRANCH_GENES", 100)
    assert np.isin(np.arange(30, 45), weigh_branch_genes(pool, votes, SERIAL).genes).sum() >= 13
