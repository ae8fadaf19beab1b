import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax

from sc_impacc._clustering.pool import sample_cells
from sc_impacc._clustering.space.correction import learn_correction, learn_mapping
from sc_impacc._clustering.space.projection import unit_length
from sc_impacc._numerics.matrix.batch_effects import BatchEffects


@pytest.fixture
def cells():
    """Four types in two batches, each type with a batch effect of its own."""
    rng = np.random.default_rng(0)
    types, batches = rng.integers(4, size=800), rng.integers(2, size=800).astype(np.int32)
    shifts = 0.15 * rng.normal(size=(4, 12)) + 0.4 * np.eye(12)[11]
    points = (
        np.eye(12)[types] + batches[:, None] * shifts[types] + 0.08 * rng.normal(size=(800, 12))
    )
    return unit_length(np.float32(points)), types, batches


def gaps(points, types, batches):
    means = np.array(
        [[points[(types == t) & (batches == b)].mean(axis=0) for b in (0, 1)] for t in range(4)]
    )
    return np.linalg.norm(means[:, 0] - means[:, 1], axis=1)


def test_batches_meet_in_every_type(cells):
    points, types, batches = cells
    moved = learn_correction(points, batches, np.random.default_rng(0))(points[:, None], batches)
    assert (gaps(moved[:, 0], types, batches) < 0.3 * gaps(*cells)).all()


@pytest.mark.parametrize("held", [[0, 1, 2, 3], [2]], ids=["whole", "sorted"])
def test_a_query_meets_its_own_types_in_the_reference(cells, held):
    points, types, batches = cells
    new = (batches == 1) & np.isin(types, held)
    mapping = learn_mapping(
        points[batches == 0], points[new], batches[new], np.random.default_rng(0)
    )
    moved = mapping(points[:, None], batches)[:, 0]
    assert (gaps(moved, types, batches) < 0.3 * gaps(*cells))[held].all()
    np.testing.assert_array_equal(moved[batches == 0], points[batches == 0])


def test_the_move_is_the_mixtures_mean_offset(cells):
    points, _, batches = cells
    correction = learn_correction(points, batches, np.random.default_rng(0))
    offsets = correction.offsets[batches]
    squares = ((points[:, None] - correction.centres - offsets) ** 2).sum(axis=2)
    shares = softmax(correction.log_weights[batches] - squares / 0.1, axis=1)
    parts = np.float32([0.5, 2.5])[:, None] * points[:, None]
    expected = 3 * (points - np.einsum("nk,nkd->nd", shares, offsets))
    np.testing.assert_allclose(correction(parts, batches).sum(axis=1), expected, atol=3e-3)


def test_within_groups_a_type_of_one_batch_is_no_batch_effect():
    groups, batches = np.repeat([0, 0, 1], 500), np.repeat([0, 1, 1], 500)
    values = sparse.csr_matrix(np.float32(np.column_stack([groups == 1, batches == 1])))
    plain, within = (
        BatchEffects(values, batches, groups=g).excess(batches) for g in (None, groups)
    )
    per_cell = [excess[1] / 1000 - excess[0] / 500 for excess in (plain, within)]
    np.testing.assert_allclose(per_cell, [[0.5, 1], [0, 1]], atol=0.01)


def test_every_batch_is_in_the_sample():
    batches = np.repeat([0, 1, 2], [50_000, 300, 3])
    counts = np.bincount(
        batches[sample_cells(len(batches), batches, 600, np.random.default_rng(0))]
    )
    assert counts.sum() == pytest.approx(600, abs=2)
    assert (counts[1] >= 100, counts[2]) == (True, 3)
