import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from sc_impacc._numerics.by_label import commonest, crosstab, ranks_within, sample_with_all


@given(st.integers(0, 999), st.sampled_from([2, 100]))
def test_counts_and_ranks_are_those_of_pandas(seed, count):
    rows, columns = np.random.default_rng(seed).integers(-1, count, (2, 300), np.int8)
    expected = pd.crosstab(rows, columns).reindex(range(120), columns=range(110)).fillna(0)
    np.testing.assert_array_equal(crosstab(rows, columns, 120, 110), expected)
    most = expected.idxmax(axis=1).where(expected.any(axis=1), -1)
    np.testing.assert_array_equal(commonest(columns, rows, 120), most)
    ranks = pd.Series(rows).groupby(rows).cumcount()
    np.testing.assert_array_equal(ranks_within(rows + 1), ranks)


def test_a_sample_has_every_label():
    labels = np.repeat([0, 1, 2], [10_000, 30, 1])
    chosen = sample_with_all(labels, 200, np.random.default_rng(0))
    assert len(set(chosen)) == 200
    assert list(np.bincount(labels[chosen])) == [169, 30, 1]
