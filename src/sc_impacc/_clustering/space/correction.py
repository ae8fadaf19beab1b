"""Batch correction in the space.

As in Harmony (Korsunsky et al. 2019), soft clusters that favour a mix of batches alternate with an
estimate of each batch's offset in each of them. The outcome is kept as a mixture with its own
centres for each batch, so that a cell is corrected by its position and its batch alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import softmax

from ..._numerics.by_label import point_sums
from ..._numerics.jit import summing_kernel
from ..._numerics.trees import build_tree, cut_tree
from ..job import Factors
from .projection import positions, unit_length

_CELLS_A_CENTRE, _MAX_CENTRES = 30, 50  # with 30, a rare type shares one with its sibling
_WIDTH = 0.1  # of a soft cluster, in squared distance; Harmony's
_FIRST_WIDTH, _COOLING = 0.25, 0.7  # clusters start wide, to reach across a strong batch effect
_DIVERSITY = 2.0  # how hard a cluster first asks for a mix; it fades, or it would mix types too
_ROUNDS, _BALANCING_ROUNDS, _SOLVING_ROUNDS = 10, 3, 4  # the offsets have settled by then
_PRIOR_CELLS = 5.0  # with fewer in a cluster, a batch mostly takes its usual offset there
_PRIOR_SHARE = 0.2  # likewise with a fifth of its share: those cells may be another type's strays
_LONGEST = 2.5  # times a batch's median offset: two types of one batch each lie further apart
_MEAN_WEIGHT = 0.01  # a batch's mean also reflects its types, so it is the last resort
_CLEAR_GROUPS = 5.0  # the ratio of two heights of Ward's tree; random samples give under 3
_MAPPING_WIDTH = 0.02  # with wider clusters, a sorted type drifts to its commoner sibling
_NEGLIGIBLE = 7.0  # a cluster whose log weight is this much under the best is passed over


@summing_kernel
def _offsets(
    points: np.ndarray,
    batches: np.ndarray,
    centres: np.ndarray,
    log_weights: np.ndarray,
    offsets: np.ndarray,
    scores: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out` each cell's offset: the mean of its batch's, weighted by its soft clusters."""
    for cell in range(len(points)):
        point, batch, top, total = points[cell], batches[cell], -np.inf, np.float32(0)
        for k in range(len(centres)):
            squares = np.float32(0)
            for i in range(len(point)):
                gap = point[i] - centres[k, i] - offsets[batch, k, i]
                squares += gap * gap
            scores[k] = log_weights[batch, k] - squares / np.float32(_WIDTH)
            top = max(top, scores[k])
        for k in range(len(centres)):
            if scores[k] > top - _NEGLIGIBLE:
                weight = np.float32(np.exp(scores[k] - top))
                total += weight
                for i in range(len(point)):
                    out[cell, i] += weight * offsets[batch, k, i]
        for i in range(len(point)):
            out[cell, i] /= total


@dataclass(frozen=True)
class Correction:
    """A Gaussian mixture whose clusters have an offset for each batch."""

    centres: np.ndarray
    """The (clusters, components) centres."""
    log_weights: np.ndarray
    """The (batches, clusters) logarithms of the clusters' weights."""
    offsets: np.ndarray
    """The (batches, clusters, components) offsets.

    The last row, of zeros, is for unseen batches.
    """

    def __call__(self, parts: np.ndarray, batches: np.ndarray) -> np.ndarray:
        """Return the corrected (cells, blocks, components) parts.

        The blocks share an offset equally.
        """
        totals = parts.sum(axis=1)
        points, shifts = unit_length(totals), np.zeros_like(totals)
        scores = np.empty(len(self.centres), np.float32)
        batches = np.minimum(batches, len(self.offsets) - 1)
        _offsets(points, batches, self.centres, self.log_weights, self.offsets, scores, shifts)
        shifts *= (totals * points).sum(axis=1, keepdims=True) / np.float32(parts.shape[1])
        return parts - shifts[:, None]


def _first_centres(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return (clusters, components) starting centres, drawn from the points as by k-means++."""
    chosen, gaps = [], np.ones(len(points))
    for _ in range(int(np.clip(len(points) // _CELLS_A_CENTRE, 2, _MAX_CENTRES))):
        chosen.append(rng.choice(len(points), p=gaps / gaps.sum()))
        gaps = np.minimum(gaps, np.maximum(1 - points @ points[chosen[-1]], 1e-9))
    return points[chosen]


def _fit_offsets(
    sums: np.ndarray, counts: np.ndarray, expected: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cluster's centre, and the (batches, clusters, components) offsets from it.

    `sums` has that shape. `counts` and `expected` are (batches, clusters): the cells that are
    there, and those that an even mix would put there.
    """
    means = sums / (counts[:, :, None] + 1e-9)
    trust = counts / (counts + _PRIOR_CELLS + _PRIOR_SHARE * expected) + 1e-9
    pull = trust / trust.sum(axis=0)
    # A cluster that a batch has to itself says nothing of that batch's usual offset. A batch
    # that shares none can only be moved by its mean.
    shared, sizes = counts * np.maximum(1 - pull, 0) + 1e-9, counts.sum(axis=1, keepdims=True)
    origin = sums.sum(axis=(0, 1)) / sizes.sum()
    by_mean, usual = sums.sum(axis=1) - sizes * origin, np.zeros(means.shape[::2])
    for _ in range(_SOLVING_ROUNDS):
        centres = np.einsum("bk,bkd->kd", pull, means - usual[:, None])
        gaps = means - centres
        usual = np.einsum("bk,bkd->bd", shared, gaps) + _MEAN_WEIGHT * by_mean
        usual /= shared.sum(axis=1, keepdims=True) + _MEAN_WEIGHT * sizes
        usual *= sizes / (sizes + _PRIOR_CELLS)
    offsets = usual[:, None] + trust[:, :, None] * (gaps - usual[:, None])
    lengths = np.linalg.norm(offsets, axis=2) + 1e-9
    median = np.quantile(lengths, 0.5, axis=1, weights=shared, method="inverted_cdf")
    offsets *= np.minimum(_LONGEST * median[:, None] / lengths, 1)[:, :, None]
    return centres, offsets


def learn_correction(
    points: np.ndarray, batches: np.ndarray, rng: np.random.Generator
) -> Correction:
    """Return the correction of (cells, components) points of length 1, for these `batches`."""
    present, batches = np.unique(batches, return_inverse=True)
    points, sizes = points[np.argsort(batches, kind="stable")], np.bincount(batches)
    ends = np.cumsum(sizes)
    spans = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
    corrected, last_width = points.copy(), np.inf
    for heat in _COOLING ** np.arange(_ROUNDS):
        width, diversity = max(_FIRST_WIDTH * heat, _WIDTH), _DIVERSITY * heat
        if width < last_width:  # wide clusters run together, and a rare type would lose its own
            centres, last_width = _first_centres(corrected, rng), width
            log_bonus = np.zeros((len(sizes), len(centres)), np.float32)
        for _ in range(_BALANCING_ROUNDS):
            shares = corrected @ (centres.T * np.float32(2 / width))
            np.exp(shares, out=shares)
            for span, bonus in zip(spans, np.exp(log_bonus), strict=True):
                shares[span] *= bonus
            shares /= (shares @ np.ones(len(centres), np.float32))[:, None]
            counts = np.add.reduceat(shares, ends - sizes)
            expected = np.outer(sizes / len(points), counts.sum(axis=0))
            # Damped, so that a bonus settles where it equals the shortfall to that power.
            wanted = diversity * np.log((expected + 1) / (counts + 1))
            log_bonus += (wanted - log_bonus) / (1 + diversity)
            centres = unit_length(shares.T @ corrected)
        sums = np.array([shares[span].T @ points[span] for span in spans])
        middles, offsets = _fit_offsets(sums, counts, expected)
        for span, own in zip(spans, offsets.astype(np.float32), strict=True):
            corrected[span] = unit_length(points[span] - shares[span] @ own)
    log_weights = np.zeros((present[-1] + 2, len(middles)), np.float32)
    shifts = np.zeros((len(log_weights), *middles.shape), np.float32)
    log_weights[present], shifts[present] = np.log(counts + _PRIOR_SHARE * expected + 1e-9), offsets
    return Correction(middles.astype(np.float32), log_weights, shifts)


def _conditions(points: np.ndarray, batches: np.ndarray, factor: np.ndarray) -> list[np.ndarray]:
    """Return a coarser factor than `factor` if its values fall into clear groups, and else none.

    Samples often lie within conditions or protocols that the user has not named.
    """
    present, codes = np.unique(factor[batches], return_inverse=True)
    if len(present) < 4:
        return []
    sums = point_sums(points.astype(float), codes)
    tree = build_tree(pdist(sums / np.bincount(codes)[:, None], "sqeuclidean"), "ward")
    heights = tree[::-1, 2][: len(present) // 2] + 1e-12
    steps = heights[:-1] / heights[1:]
    if steps.max() < _CLEAR_GROUPS:
        return []
    groups = np.zeros(factor.max() + 1, np.int32)
    groups[present] = cut_tree(tree, int(steps.argmax()) + 2)
    return [groups[factor]]


def learn_corrections(
    parts: np.ndarray, batches: np.ndarray, factors: Factors, rng: np.random.Generator
) -> tuple[tuple[Correction, ...], np.ndarray]:
    """Return a correction for each factor in turn, and the corrected parts.

    Factors of fewest values come first. Each value then has the most cells by which to tell a large
    effect, such as a treatment's, and little is left for the small samples.
    """
    corrections = []
    factors = tuple(sorted(factors, key=np.max)) or (np.arange(batches.max() + 1),)
    for factor in *_conditions(positions(parts), batches, factors[0]), *factors:
        if np.ptp(factor[batches]):
            own = learn_correction(positions(parts), factor[batches], rng)
            rows = np.r_[np.minimum(factor, len(own.offsets) - 1), -1]
            corrections.append(Correction(own.centres, own.log_weights[rows], own.offsets[rows]))
            parts = corrections[-1](parts, batches)
    return tuple(corrections), parts


def _soft(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the (cells, clusters) soft memberships of points, for `learn_mapping`."""
    return softmax((2 * points @ centres.T - (centres**2).sum(axis=1)) / _MAPPING_WIDTH, axis=1)


def learn_mapping(
    known: np.ndarray, new: np.ndarray, batches: np.ndarray, rng: np.random.Generator
) -> Correction:
    """Return a correction that puts each batch of `new` points onto the `known` ones, which stay.

    As in Symphony (Kang et al. 2021), the centres are the reference's alone and no mix is asked
    for. So the correction does not depend on which types a batch holds, and a sorted one stays put.
    """
    centres = _first_centres(known, rng)
    for _ in range(_SOLVING_ROUNDS):
        shares = _soft(known, centres)
        centres = shares.T @ known / (shares.sum(axis=0)[:, None] + 1e-9)
    offsets = np.zeros((batches.max() + 2, *centres.shape), np.float32)
    for batch in np.unique(batches):
        corrected = points = new[batches == batch]
        for _ in range(_ROUNDS):
            shares = _soft(corrected, centres)
            gaps, counts = points - shares @ centres, shares.sum(axis=0)[:, None]
            usual = gaps.sum(axis=0) / (len(points) + _PRIOR_CELLS)
            prior = _PRIOR_CELLS + _PRIOR_SHARE * counts.mean()
            offsets[batch] = (shares.T @ gaps + prior * usual) / (counts + prior)
            corrected = points - shares @ offsets[batch]
    return Correction(centres.astype(np.float32), np.zeros(offsets.shape[:2], np.float32), offsets)
