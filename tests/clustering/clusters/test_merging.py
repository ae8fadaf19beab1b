from itertools import product

import numpy as np
import pytest
from scipy import sparse

from sc_impacc._clustering.clusters.merging import standing_splits
from sc_impacc._clustering.clusters.specificity import Specificity, switched_on


def plain_specificity(first, second):
    n, m, p, q = len(first), len(second), first.mean(axis=0), second.mean(axis=0)
    rate = (n * p + m * q + 0.5) / (n + m + 1)
    sure = np.maximum(np.abs(p - q) - 2 * np.sqrt(rate * (1 - rate) * (1 / n + 1 / m)), 0)
    contrast = sure**2 / np.maximum(np.maximum(p, q), 1e-9)
    ours, theirs = (np.sort(contrast * side)[-10:].mean() for side in (p > q, q > p))
    return max(min(ours, theirs), (ours if n < m else theirs) * 0.6 / (1 + min(n, m) / 20))


@pytest.mark.parametrize("seed", range(3))
def test_specificity_matches_its_definition_also_after_a_merge(seed):
    rng = np.random.default_rng(seed)
    groups = np.repeat([0, 1, 2], [80, 40, 7])
    on = rng.random((127, 150)) < rng.beta(0.4, 1, (3, 150))[groups]
    markers = Specificity(sparse.csr_matrix(np.float32(on) * 3), groups)
    expected = [plain_specificity(on[groups == 1], on[groups == g]) for g in (0, 2)]
    np.testing.assert_allclose(markers.against(1, np.array([0, 2])), expected, rtol=1e-4)
    markers.merge(0, 1)
    expected = plain_specificity(on[groups < 2], on[groups == 2])
    np.testing.assert_allclose(markers.against(0, np.array([2])), expected, rtol=1e-4)


def test_with_no_zeros_a_gene_is_on_above_its_mean():
    values = np.float32(np.random.default_rng(0).normal(9, 1, (30, 5)))
    np.testing.assert_array_equal(
        switched_on(sparse.csr_matrix(values)).toarray(), values > values.mean(axis=0)
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_standing_splits_are_the_best_of_all_prunings(seed):
    rng, live, merges = np.random.default_rng(seed), list(range(8)), []
    while len(live) > 1:
        merges.append(sorted(rng.choice(live, 2, replace=False)))
        live.remove(merges[-1][1])
    support = rng.normal(size=7)
    parents = [next((j for j in range(i + 1, 7) if merges[i][0] in merges[j]), i) for i in range(7)]
    allowed = [
        s for s in map(np.array, product([False, True], repeat=7)) if (s <= s[parents]).all()
    ]
    best = max(allowed, key=lambda stands: support[stands].sum())
    np.testing.assert_array_equal(standing_splits(np.array(merges), support), best)
