import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.spatial.distance import pdist, squareform

from sc_impacc._embedding.mds import spline_basis, spline_mds


@pytest.mark.parametrize(
    ("name", "stress"),
    [
        ("ekman", 0.0420285),
        ("kinship", 0.2454763),
        ("wish", 0.2108386),
        ("intelligence", 0.0698890),
    ],
)
def test_stress_matches_smacof(shared, name, stress):
    dissimilarity = np.loadtxt(shared / "oracles" / "mds" / f"{name}.csv", delimiter=",")
    assert spline_mds(dissimilarity).stress == pytest.approx(stress, abs=1e-5)


@pytest.mark.parametrize(("n_dims", "n_knots", "degree"), [(2, 2, 2), (3, 0, 1), (1, 4, 3)])
def test_stress_is_that_of_a_plain_fit_over_all_pairs(n_dims, n_knots, degree):
    pairs = pdist(np.random.default_rng(0).normal(size=(40, 5))).round(1)
    fitted = spline_mds(squareform(pairs), n_dims, n_knots, degree)
    levels, level_of = np.unique(pairs, return_inverse=True)
    basis = spline_basis(levels, n_knots, degree)[level_of]
    assert basis.shape[1] == 1 + n_knots + degree
    targets = basis @ nnls(basis, pdist(fitted.points))[0]
    targets *= np.sqrt(len(pairs) / (targets @ targets))
    assert fitted.stress == pytest.approx(np.sqrt(np.mean((targets - pdist(fitted.points)) ** 2)))


@pytest.mark.parametrize("n_clusters", [1, 2, 3, 6])
@pytest.mark.parametrize("size", [5, 80])
def test_a_perfect_consensus_gives_one_spot_for_each_cluster(n_clusters, size):
    labels = np.repeat(np.arange(n_clusters), size)
    apart = labels[:, None] != labels
    distances = squareform(pdist(spline_mds(apart.astype(float)).points))
    assert distances[~apart].max() < 1e-6
    assert (distances[apart] > 0.3).all()
