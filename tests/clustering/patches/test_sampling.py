import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sc_impacc._clustering.patches.sampling import AdaptiveSampler, quantile

SCHEMES = "ee+prob", "ee", "prob"


def sampler(scheme, weights, size, threshold=1.0):
    made = AdaptiveSampler(
        len(weights),
        size,
        np.random.default_rng(0),
        scheme=scheme,
        memory=0,
        threshold=lambda _: threshold,
        max_exploited=size,
    )
    made.learn(np.array(weights, float))
    return made


@given(st.lists(st.floats(0, 1), min_size=1), st.floats(0, 1))
def test_quantile_is_numpys(values, level):
    assert quantile(np.array(values), level) == pytest.approx(np.quantile(values, level), abs=1e-12)


@given(st.integers(3, 50), st.integers(0, 100))
def test_an_epoch_covers_everything_once(size, extra):
    made = sampler("ee", np.ones(size + extra), size)
    for _ in range(2):
        drawn = np.concatenate([made.explore() for _ in range(made.n_blocks)])
        assert sorted(drawn) == list(range(size + extra))


@given(
    st.sampled_from(SCHEMES), st.lists(st.sampled_from([0, 0.5, 2]), min_size=5), st.floats(0, 1)
)
def test_a_draw_is_always_full_and_distinct(scheme, weights, gamma):
    assert len(set(sampler(scheme, weights, 5).draw(gamma))) == 5


@pytest.mark.parametrize(
    ("scheme", "size", "expected"),
    [
        ("ee+prob", 2, [0.75, 0.25, 0.5, 0.5]),
        ("ee", 2, [0.5, 0.5, 0.5, 0.5]),
        ("prob", 1, [0.6, 0.2, 0.16, 0.04]),
    ],
)
def test_each_scheme_draws_at_its_own_rates(scheme, size, expected):
    made = sampler(scheme, [3, 1, 0.8, 0.2], size)
    drawn = np.concatenate([made.draw(0.5) for _ in range(3000)])
    np.testing.assert_allclose(np.bincount(drawn) / 3000, expected, atol=0.03)
