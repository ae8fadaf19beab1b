import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from sc_impacc._numerics.entries import Entries
from sc_impacc._numerics.ward import pearson_ward
from tests.helpers import plain_ward_d, same_partition


@given(
    st.integers(0, 10**6), st.integers(3, 140), st.sampled_from([0.3, 0.8, 0.95, 1]), st.booleans()
)
def test_it_is_ward_d_on_pearson_distances(seed, n_cells, level, signed):
    rng = np.random.default_rng(seed)
    values = (rng.gamma(2, size=(n_cells, 60)) - 2 * signed) * (rng.random((n_cells, 60)) < 0.4)
    heights, steps = plain_ward_d(cdist(values, values, "correlation"))
    expected = steps[(heights <= np.quantile(heights, level)).sum()]
    labels = pearson_ward(Entries.of(values), level)
    assert same_partition(labels, expected)
    assert set(labels) == set(range(labels.max() + 1))


def test_equal_and_empty_cells_end_and_stay_together():
    kinds = np.arange(90) % 4
    labels = pearson_ward(Entries.of(np.eye(4, 20)[kinds] * (kinds[:, None] < 3)), 0.97)
    assert all(len(set(labels[kinds == kind])) == 1 for kind in range(3))
    assert len(set(labels[:3])) == 3


def test_values_far_from_zero_are_left_to_the_exact_way():
    assert pearson_ward(Entries.of(1000 + np.random.default_rng(0).random((9, 20))), 0.5) is None
