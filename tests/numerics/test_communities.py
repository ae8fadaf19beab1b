import random

import igraph
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from sc_impacc._numerics.communities import jaccard_graph, louvain, neighbourhoods


def clouds(seed, n=300):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(6, 8))[rng.integers(6, size=n)] + 0.6 * rng.normal(size=(n, 8))
    return np.float32(points / np.linalg.norm(points, axis=1, keepdims=True))


def dense(graph):
    return sparse.csr_matrix(graph[::-1]).toarray()


@pytest.mark.parametrize("seed", range(3))
def test_the_graph_joins_nearest_neighbours_by_their_jaccard_index(seed):
    points = clouds(seed, 80)
    nearest = np.argsort(cdist(points, points), axis=1)[:, :5]
    found, distances = neighbourhoods(points, 4)
    np.testing.assert_array_equal(found, nearest)
    exact = np.sort(cdist(points, points, "cosine"), axis=1)[:, :5]
    np.testing.assert_allclose(distances, exact, atol=1e-5)
    expected = np.zeros((80, 80))
    for i, own in enumerate(map(set, nearest)):
        for j in own - {i}:
            theirs = set(nearest[j])
            expected[i, j] = expected[j, i] = len(own & theirs) / len(own | theirs)
    np.testing.assert_allclose(dense(jaccard_graph(nearest, np.ones(nearest.shape))), expected)


@pytest.mark.parametrize("resolution", [0.15, 0.5, 1.5])
def test_communities_are_as_good_as_igraphs(resolution):
    random.seed(0)  # igraph draws from it
    gaps = []
    for seed in range(8):
        graph = jaccard_graph(*neighbourhoods(clouds(seed), 4))
        peer = igraph.Graph.Weighted_Adjacency(dense(graph), "undirected")
        options = {"weights": "weight", "resolution": resolution}
        theirs = peer.community_multilevel(**options).membership
        ours = louvain(graph, resolution).tolist()
        gaps.append(peer.modularity(ours, **options) - peer.modularity(theirs, **options))
    assert min(gaps) > -0.01
    assert np.mean(gaps) > -0.002


def test_three_points_far_from_the_rest_are_a_community_at_any_resolution():
    points = np.zeros((303, 9), np.float32)
    points[:300, :8], points[300:, 8] = clouds(0), 1
    labels = louvain(jaccard_graph(*neighbourhoods(points, 4)), 0.01)
    assert list(np.flatnonzero(labels == labels[-1])) == [300, 301, 302]


def test_equal_points_are_one_community():
    assert not louvain(jaccard_graph(*neighbourhoods(np.ones((9, 1), np.float32), 4)), 0.5).any()
