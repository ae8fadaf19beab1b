import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sc_impacc._numerics.matrix.expression import Summary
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
