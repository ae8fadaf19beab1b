import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sc_impacc._numerics.matrix.rows import canonical


@given(st.integers(0, 999), st.sampled_from([1, 63, 64, 65, 300]))
def test_unsorted_repeated_and_zero_entries_are_put_in_order_as_scipy_does(seed, n_genes):
    rng = np.random.default_rng(seed)
    indptr = np.r_[0, np.cumsum(rng.integers(0, 40, 12))]
    parts = np.float32(rng.integers(-2, 3, indptr[-1])), rng.integers(n_genes, size=indptr[-1])
    given = sparse.csr_matrix((*parts, indptr), (12, n_genes))
    before, found = given.indices.copy(), canonical(given)
    np.testing.assert_array_equal(given.indices, before)
    given.sum_duplicates()
    given.eliminate_zeros()
    for name in "data", "indices", "indptr":
        np.testing.assert_array_equal(getattr(found, name), getattr(given, name))
