import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sc_impacc._numerics.products import principal_axes, sparse_dot
from sc_impacc._numerics.simd import halved, packed
from sc_impacc._numerics.threads import SERIAL


@given(st.integers(1, 1100), st.integers(1, 40), st.integers(1, 140))
def test_the_product_is_scipys(n_rows, n_inner, n_columns):
    rng = np.random.default_rng(n_rows)
    matrix = sparse.random(n_rows, n_inner, 0.3, "csr", np.float32, rng)
    dense = rng.normal(size=(n_inner, n_columns))
    np.testing.assert_allclose(
        sparse_dot(packed(halved(dense)), dense.shape[1], matrix), matrix @ halved(dense), atol=1e-4
    )
    np.testing.assert_allclose(halved(dense), dense, rtol=2**-8)


@pytest.mark.parametrize("shape", [(300, 120), (40, 500), (8, 6)])
def test_leading_axes_are_those_of_a_full_svd(shape):
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(shape[0], 3)) * [3, 2, 1] @ rng.normal(size=(3, shape[1]))
    values = np.float32(np.maximum(signal + 0.3 * rng.normal(size=shape), 0))
    means = values.mean(axis=0)
    found, axes = principal_axes(
        [sparse.csr_matrix(part) for part in np.array_split(values, 2)], means, 5, rng, SERIAL
    )
    _, expected, rows = np.linalg.svd(values - means, full_matrices=False)
    np.testing.assert_allclose(found[:3], expected[:3], rtol=2**-8)
    np.testing.assert_allclose(np.abs(rows[:3] @ axes[:, :3]), np.eye(3), atol=0.01)
