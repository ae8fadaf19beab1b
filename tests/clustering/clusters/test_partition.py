from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_score

from sc_impacc._clustering.clusters import partition
from sc_impacc._clustering.clusters.noise import distinctness, noise_sums
from sc_impacc._clustering.clusters.partition import (
    Partitioner,
    k_medoids,
    largest_first,
    silhouette,
)
from sc_impacc._clustering.consensus.views import Consensus
from tests.helpers import planted, same_partition


def test_clusters_are_numbered_by_size_then_by_first_cell():
    assert list(largest_first(np.array([9, 4, 4, 7, 7, 7, 2, 2]))) == [3, 1, 1, 0, 0, 0, 2, 2]


@pytest.mark.parametrize("seed", range(4))
def test_k_medoids_and_silhouette_match_exhaustive_ones(seed):
    points = np.random.default_rng(seed).normal(size=(15, 2)) + np.repeat([0, 4, 8], 5)[:, None]
    distances = cdist(points, points) / 30
    best = min(
        combinations(range(15), 3), key=lambda chosen: distances[list(chosen)].min(axis=0).sum()
    )
    labels = k_medoids(distances, 3)
    assert same_partition(labels, distances[list(best)].argmin(axis=0))
    assert silhouette(1 - distances, labels) == pytest.approx(
        silhouette_score(distances, labels, metric="precomputed")
    )


@pytest.mark.parametrize("method", ["hierarchical", "spectral", "kmedoids"])
def test_cells_beyond_the_sample_join_their_cluster(monkeypatch, method):
    monkeypatch.setattr(partition, "SAMPLE_CELLS", 100)
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], [900, 90, 10])
    votes = np.where(rng.random((1000, 50)) < 0.95, truth[:, None], 0).astype(np.int8)
    np.testing.assert_array_equal(
        Partitioner(Consensus.of(votes), method, "average", 0).labels(3), truth
    )


@pytest.mark.parametrize("scale", ["counts", "logged"])
def test_neither_depth_nor_the_best_split_of_noise_is_distinct(scale):
    def evidence(counts, labels):
        values = np.log2(1 + counts) if scale == "logged" else counts
        matrix, genes = sparse.csr_matrix(np.float32(values)), np.arange(values.shape[1])
        return distinctness(*noise_sums(matrix, scale, labels.astype(int), 2, genes))

    rng = np.random.default_rng(0)
    depth = 10 ** rng.random(300)
    counts = rng.poisson(np.outer(depth, rng.gamma(1, 1, 400)))
    residuals = counts / counts.sum(axis=1, keepdims=True) - counts.sum(axis=0) / counts.sum()
    flattering = np.linalg.svd(residuals / residuals.std(axis=0).clip(1e-9))[0][:, 0] > 0
    assert evidence(counts, depth > 3) < 0.5
    assert evidence(counts, flattering) < 1
    two_types = planted((280, 20), fold=3)
    assert evidence(two_types.X.toarray(), two_types.obs["cell_type"].cat.codes.to_numpy()) > 1


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_handful_of_like_cells_is_not_distinct(size):
    counts = sparse.csr_matrix(np.float32(np.random.default_rng(0).poisson(9, (2 * size, 20_000))))
    sums = noise_sums(counts, "counts", np.arange(2 * size) % 2, 2, np.arange(20_000))
    assert distinctness(*sums) < 1
