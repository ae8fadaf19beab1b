import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.manifold import trustworthiness

from sc_impacc._clustering.space.projection import unit_length
from sc_impacc._embedding import neighbours
from sc_impacc._embedding.umap import fuzzy_graph, umap
from sc_impacc._numerics.threads import SERIAL, Threads


def blobs(n_cells, n_types=6, seed=0):
    rng = np.random.default_rng(seed)
    types = rng.integers(n_types, size=n_cells)
    points = rng.normal(size=(n_types, 20))[types] + 0.4 * rng.normal(size=(n_cells, 20))
    return unit_length(points).astype(np.float32), types


def plain_neighbours(points, count):
    distances = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    found = np.argsort(distances, axis=1)[:, :count]
    return found, np.take_along_axis(distances, found, axis=1)


@pytest.mark.parametrize("n_cells", [15, 700])
def test_the_neighbours_of_few_cells_are_exact(n_cells):
    points = blobs(n_cells)[0]
    found, distances = neighbours.nearest_neighbours(points, 14, SERIAL)
    np.testing.assert_allclose(distances, plain_neighbours(points, 14)[1], atol=1e-4)
    own = np.linalg.norm(points[found] - points[:, None], axis=2)
    np.testing.assert_allclose(distances, own, atol=1e-4)


def test_the_inverted_file_finds_nearly_all_neighbours(monkeypatch):
    monkeypatch.setattr(neighbours, "_CANDIDATES", 500)
    points = blobs(3000, 10)[0]
    found, expected = (
        neighbours.nearest_neighbours(points, 14, SERIAL)[0],
        plain_neighbours(points, 14)[0],
    )
    assert (found[:, :, None] == expected[:, None]).any(axis=1).mean() > 0.95


def test_the_graph_is_umaps_fuzzy_union():
    points = blobs(200)[0]
    directed = np.zeros((200, 200))
    for row, found, distances in zip(directed, *plain_neighbours(points, 14), strict=True):
        candidates = np.exp(-(distances - distances[0]) / np.geomspace(1e-3, 1, 3000)[:, None])
        row[found] = candidates[np.abs(candidates.sum(axis=1) - np.log2(15)).argmin()]
    expected = directed + directed.T - directed * directed.T
    np.testing.assert_allclose(fuzzy_graph(points, SERIAL).toarray(), expected, atol=5e-3)


def test_types_lie_apart_and_a_gradient_keeps_its_order():
    points, types = blobs(1200)
    assert (types[plain_neighbours(umap(points, SERIAL), 10)[0]] == types[:, None]).mean() > 0.99
    angles = np.linspace(0, 2, 500)[:, None] * [1, 2, 3]
    curve = unit_length(np.hstack([np.sin(angles), np.cos(angles)]))
    assert trustworthiness(curve, umap(curve, SERIAL)) > 0.99


def test_the_layout_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr("sc_impacc._embedding.umap.BLOCK_ROWS", 100)
    monkeypatch.setattr(neighbours, "_CANDIDATES", 200)
    points = blobs(600)[0]
    with Threads(3) as threads:
        np.testing.assert_array_equal(umap(points, threads), umap(points, SERIAL))


@pytest.mark.parametrize(
    "points", [np.ones((10, 1)), np.zeros((30, 5)), np.eye(2)[np.arange(40) % 2], np.eye(10)]
)
def test_equal_empty_and_unrelated_cells_get_a_place(points):
    layout = umap(points, SERIAL)
    assert layout.shape == (len(points), 2)
    assert np.abs(layout).max() < 100
