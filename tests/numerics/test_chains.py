import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from sc_impacc._clustering.clusters.groups import cut_past_strays
from sc_impacc._numerics.chains import average_linkage
from sc_impacc._numerics.trees import cut_tree


@given(st.integers(0, 999), st.integers(2, 90))
def test_average_linkage_is_scipys(seed, n_points):
    distances = pdist(np.random.default_rng(seed).normal(size=(n_points, 3)))
    ours = average_linkage(squareform(distances).astype(np.float32))
    theirs = hierarchy.linkage(distances, "average")
    np.testing.assert_allclose(hierarchy.cophenet(ours), hierarchy.cophenet(theirs), rtol=1e-4)
    np.testing.assert_array_equal(np.sort(ours[:, 3]), np.sort(theirs[:, 3]))


@given(st.integers(0, 999), st.integers(2, 90))
def test_with_many_ties_each_merge_is_still_of_the_closest_two(seed, n_points):
    votes = np.random.default_rng(seed).integers(2, size=(n_points, 4))
    distances = squareform(pdist(votes, "hamming"))
    live = {point: [point] for point in range(n_points)}
    for node, (one, other, height, _) in enumerate(
        average_linkage(np.float32(distances)), n_points
    ):
        first, second = live.pop(one), live.pop(other)
        assert np.isclose(height, distances[np.ix_(first, second)].mean(), atol=1e-5)
        assert all(distances[np.ix_(first, own)].mean() > height - 1e-5 for own in live.values())
        live[node] = first + second


@given(st.integers(0, 999), st.integers(4, 60), st.integers(1, 20))
def test_a_cut_past_strays_is_the_first_with_the_most_groups_of_two(seed, n_points, n_groups):
    tree = hierarchy.linkage(np.random.default_rng(seed).standard_cauchy((n_points, 2)), "average")
    n_groups = min(n_groups, n_points // 2)
    cuts = [cut_tree(tree, depth) for depth in range(n_groups, min(n_points, 4 * n_groups) + 1)]
    expected = max(cuts, key=lambda cut: min((np.bincount(cut) > 1).sum(), n_groups))
    is_kept, found = np.bincount(expected)[expected] > 1, cut_past_strays(tree, n_groups)
    np.testing.assert_array_equal(found >= 0, is_kept)
    np.testing.assert_array_equal(
        found[is_kept], np.unique(expected[is_kept], return_inverse=True)[1]
    )
