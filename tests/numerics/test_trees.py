import numpy as np
import pytest
from scipy.spatial.distance import pdist

from sc_impacc._numerics import trees
from tests.helpers import same_partition


@pytest.mark.parametrize("linkage", trees.LINKAGES)
def test_scipy_stands_in_for_fastcluster(linkage, monkeypatch):
    distances = pdist(np.random.default_rng(0).normal(size=(80, 5)))
    usual = trees.build_tree(distances.copy(), linkage)
    monkeypatch.setattr(trees, "fastcluster", None)
    plain = trees.build_tree(distances, linkage)
    np.testing.assert_allclose(plain[:, 2], usual[:, 2])
    assert same_partition(trees.cut_tree(plain, 7), trees.cut_tree(usual, 7))
