import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sc_impacc._numerics.matrix.expression import Summary, Transform
from sc_impacc._numerics.matrix.rows import canonical


@given(st.integers(0, 999), st.sampled_from([1, 7, 150]), st.sampled_from([-9, 0, 9]))
def test_each_cells_extremes_are_those_of_its_non_zeros(seed, n_genes, middle):
    rng = np.random.default_rng(seed)
    values = np.float32(rng.normal(middle, 3, (9, n_genes)) * (rng.random((9, n_genes)) < 0.6))
    values[::2] = values[::2].round()
    summary, present = Summary.of(canonical(values)), np.ma.masked_equal(values, 0)
    np.testing.assert_array_equal(summary.minima, present.min(axis=1).filled(0))
    np.testing.assert_array_equal(summary.maxima, present.max(axis=1).filled(0))
    np.testing.assert_array_equal(summary.whole, (values % 1 == 0).all(axis=1))


@given(st.integers(0, 999), st.sampled_from([1e-3, 1, 1e4, 1e30]), st.sampled_from([0, 500]))
def test_the_log_is_numpys_to_single_precision(seed, most, depth):
    rng = np.random.default_rng(seed)
    values = np.float32(most * rng.random((5, 77)) ** 4 * (rng.random((5, 77)) < 0.7))
    scaled = values * (depth / values.sum(axis=1, dtype=float, keepdims=True) if depth else 1.0)
    logged = Transform(True, depth)(canonical(values)).toarray()
    np.testing.assert_allclose(logged, np.log2(1 + scaled.astype(float)), rtol=5e-7, atol=3e-7)
