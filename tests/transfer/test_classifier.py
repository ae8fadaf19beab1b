import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sc_impacc._numerics.matrix.logs import log_base
from sc_impacc._numerics.threads import SERIAL
from sc_impacc._transfer.calibration import Calibration
from sc_impacc._transfer.classifier import Classifier, training_cells
from sc_impacc._transfer.thinning import thinned


@pytest.mark.parametrize("seed", range(3))
def test_the_classifier_agrees_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    types = np.arange(3000) % 4
    points = (rng.normal(size=(4, 8))[types] + rng.normal(size=(3000, 8))).astype(np.float32)
    ours = Classifier.learn(points, types, np.bincount(types), seed, SERIAL)
    chances = ours.calibration.probabilities(ours.scores(points))
    theirs = LinearDiscriminantAnalysis().fit(points, types).predict_proba(points)
    assert np.abs(chances - theirs).mean() < 0.01


def test_calibration_finds_the_temperature_and_the_biases():
    rng = np.random.default_rng(0)
    scores, biases = rng.normal(0, 20, (20_000, 3)).astype(np.float32), np.array([1, 0, -1])
    types = (softmax(0.1 * scores + biases, axis=1).cumsum(axis=1) < rng.random((20_000, 1))).sum(1)
    found = Calibration.learn(scores, types, np.ones(20_000))
    assert found.sharpness == pytest.approx(0.1, rel=0.05)
    np.testing.assert_allclose(found.biases - found.biases.mean(), biases, atol=0.07)


def test_a_large_reference_keeps_its_rare_types():
    types = np.repeat([-1, 0, 1, 2], [500, 50_000, 20_000, 30])
    sizes = np.bincount(types[training_cells(types, np.random.default_rng(0))])
    assert list(sizes) == [4985, 4985, 30]


@pytest.mark.parametrize("unit", [1, 37.3], ids=["counts", "tpm"])
def test_thinning_reaches_the_depth_that_is_asked(unit):
    rng = np.random.default_rng(0)
    values = sparse.csr_matrix(np.float32(unit * rng.poisson(rng.gamma(0.5, 40, 2000), (50, 2000))))
    assert np.median(thinned(values, 400, rng).getnnz(axis=1)) == pytest.approx(400, rel=0.25)
    assert thinned(values, 1700, rng) is values


@pytest.mark.parametrize("base", [np.e, 2, 10])
@pytest.mark.parametrize("kind", ["normalised", "counts", "some genes", "tpm"])
def test_the_base_of_a_logarithm_is_found(base, kind):
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.gamma(0.3, 3, 1500) * rng.uniform(0.3, 3, (80, 1))).astype(float)
    if kind == "tpm":
        values *= rng.uniform(0.2, 5, 1500)
    if kind != "counts":
        values *= 10_000 / values.sum(axis=1, keepdims=True)
    values = np.log1p(values[:, : 300 if kind == "some genes" else None]) / np.log(base)
    assert log_base(sparse.csr_matrix(np.float32(values))) == base
