"""MDS-IMPACC: monotone-spline multidimensional scaling of 1 - S."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, optimize
from scipy.interpolate import BSpline
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import squareform

from .._clustering.consensus.votes import ConsensusWith, consensus
from .._numerics.jit import kernel, summing_kernel
from .._numerics.threads import SERIAL, Threads

_SAME_POINT = 1e-16  # a squared distance; cells with equal votes must not drift apart
_PLACING_ROUNDS, _PLACING_TOLERANCE = 40, 1e-3
_CURVE_STEPS = 4096
_SHARES = 2  # fixed, so that sums do not depend on the threads


def spline_basis(distinct: np.ndarray, n_knots: int, degree: int) -> np.ndarray:
    """Return (values, splines) intercept and I-splines at sorted, `distinct` dissimilarities."""
    if len(distinct) == 1:
        return np.ones((1, 1))
    low, high = distinct[0], distinct[-1]
    knots = np.unique(np.quantile(distinct, np.linspace(0, 1, n_knots + 2), method="weibull"))
    knots = np.r_[
        [low] * (degree + 1), knots[(knots > low) & (knots < high)], [high] * (degree + 1)
    ]
    splines = BSpline.design_matrix(distinct, knots, degree).toarray()
    # An I-spline is the sum of the B-splines from some point on; the sum of all is 1.
    return np.cumsum(splines[:, ::-1], axis=1)[:, ::-1]


def _classical_scaling(dissimilarity: np.ndarray, n_dims: int) -> np.ndarray:
    """Return (cells, n_dims) starting points, by Torgerson's classical scaling."""
    n = len(dissimilarity)
    products = -0.5 * dissimilarity**2
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    rng = np.random.default_rng(0)
    if n > 200 + 10 * n_dims:
        values, vectors = eigsh(products, n_dims, which="LA", v0=rng.normal(size=n))
    else:
        values, vectors = (part[..., -n_dims:] for part in linalg.eigh(products))
    points = np.zeros((n, n_dims))
    points[:, : len(values)] = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    points *= np.sign(points[np.abs(points).argmax(axis=0), np.arange(n_dims)])
    # Equidistant clusters can start on one spot. This nudge parts them, but not equal cells.
    return points + 1e-6 * dissimilarity @ rng.normal(size=(n, n_dims)) / np.sqrt(n)


@kernel
def _squared_distances(axes: np.ndarray, i: int, squares: np.ndarray) -> np.ndarray:
    """Return the squared distances from point i of (dimensions, cells) `axes` to later ones."""
    squares = squares[: axes.shape[1] - i - 1]
    for j in range(len(squares)):
        squares[j] = 0
    for axis in range(len(axes)):
        own, later = axes[axis, i], axes[axis, i + 1 :]
        for j in range(len(later)):
            squares[j] += (own - later[j]) ** 2
    return squares


@summing_kernel
def _distances_by_value(
    axes: np.ndarray, value_of: np.ndarray, share: int, buffer: np.ndarray, sums: np.ndarray
) -> None:
    """Add to `sums` the distances at each distinct dissimilarity and, last, all their squares."""
    n, n_distinct = axes.shape[1], sums.shape[1] - 1
    for i in range(share, n - 1, _SHARES):
        distances, row = _squared_distances(axes, i, buffer), value_of[i, i + 1 :]
        total = 0.0
        for j in range(len(row)):
            total += distances[j]
            distances[j] = np.sqrt(distances[j])
        for j in range(len(row)):
            sums[j & 3, row[j]] += distances[j]  # four copies, as neighbours share a level
        sums[0, n_distinct] += total


@summing_kernel
def _guttman(
    axes: np.ndarray,
    value_of: np.ndarray,
    targets: np.ndarray,
    share: int,
    buffer: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Add one share of the pairs' Guttman transform to the (dimensions, cells) `moved`."""
    n = axes.shape[1]
    for i in range(share, n - 1, _SHARES):
        ratios, row = _squared_distances(axes, i, buffer), value_of[i, i + 1 :]
        for j in range(len(row)):
            ratios[j] = 1 / np.sqrt(ratios[j]) if ratios[j] > _SAME_POINT else 0.0
        for j in range(len(row)):
            ratios[j] *= targets[row[j]]
        for axis in range(len(axes)):
            own = axes[axis, i]
            later = axes[axis, i + 1 :]
            pulled = moved[axis, i + 1 :]
            total = 0.0
            for j in range(len(row)):
                pull = ratios[j] * (own - later[j])
                total += pull
                pulled[j] -= pull
            moved[axis, i] += total


@dataclass(frozen=True)
class SplineFit:
    """The (cells, dimensions) points of an MDS, and the spline that was fitted with them."""

    points: np.ndarray
    stress: float
    n_rounds: int
    distinct: np.ndarray
    """The distinct dissimilarities."""
    targets: np.ndarray
    """The distance that the spline gives each distinct dissimilarity."""


def spline_mds(
    dissimilarity: np.ndarray,
    n_dims: int = 2,
    n_knots: int = 2,
    degree: int = 2,
    max_rounds: int = 1000,
    tolerance: float = 1e-6,
    threads: Threads = SERIAL,
) -> SplineFit:
    """Fit points to a (cells, cells) dissimilarity, by SMACOF with a monotone spline.

    Pairs of equal dissimilarity are fitted together.
    """
    pairs = squareform(dissimilarity, checks=False)
    if not pairs.any():
        return SplineFit(np.zeros((len(dissimilarity), n_dims)), 0.0, 0, np.zeros(1), np.zeros(1))
    distinct, counts = np.unique(pairs, return_counts=True)
    value_of = squareform(np.searchsorted(distinct, pairs).astype(np.uint32))
    distinct, weights = distinct.astype(np.float64), np.sqrt(counts)
    basis = spline_basis(distinct, n_knots, degree)
    rotation, triangle = np.linalg.qr(basis * weights[:, None])

    def in_shares(work: Callable[..., None], shape: tuple[int, ...]) -> np.ndarray:
        out, buffers = np.zeros((_SHARES, *shape)), np.empty((_SHARES, len(dissimilarity)))
        list(threads.map(lambda share: work(share, buffers[share], out[share]), range(_SHARES)))
        return out.sum(axis=0)

    def measure(axes: np.ndarray) -> tuple[np.ndarray, float]:
        work = partial(_distances_by_value, axes, value_of)
        sums = in_shares(work, (4, len(distinct) + 1)).sum(axis=0)
        return sums[:-1], sums[-1]

    def move(axes: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return in_shares(partial(_guttman, axes, value_of, targets), axes.shape) / axes.shape[1]

    def normalised(targets: np.ndarray) -> np.ndarray:
        return targets * np.sqrt(len(pairs) / (counts @ targets**2))

    axes = np.ascontiguousarray(_classical_scaling(dissimilarity.astype(np.float64), n_dims).T)
    targets = normalised(distinct)
    sums, squares = measure(axes)
    axes *= targets @ sums / squares
    stress = 1 - (targets @ sums) ** 2 / squares / len(pairs)
    n_rounds, gain = 0, np.inf
    while n_rounds < max_rounds and gain >= tolerance:
        axes = move(axes, targets)
        sums, squares = measure(axes)
        targets = normalised(basis @ optimize.nnls(triangle, rotation.T @ (sums / weights))[0])
        now = 1 + (squares - 2 * targets @ sums) / len(pairs)
        n_rounds, gain, stress = n_rounds + 1, stress - now, now
    return SplineFit(axes.T.copy(), float(np.sqrt(max(stress, 0))), n_rounds, distinct, targets)


@summing_kernel
def _place(
    similarity: np.ndarray,
    axes: np.ndarray,
    centre: np.ndarray,
    curve: np.ndarray,
    scratch: np.ndarray,
    points: np.ndarray,
) -> None:
    """Move each of the (cells, axes) points by Guttman steps, with the landmarks fixed."""
    (n_dims, n), targets, ratios = axes.shape, scratch[0], scratch[1]
    for cell in range(len(points)):
        point, row = points[cell], similarity[cell]
        for j in range(n):
            targets[j] = curve[np.uint32(row[j] * np.float32(_CURVE_STEPS) + np.float32(0.5))]
        for _ in range(_PLACING_ROUNDS):
            for j in range(n):
                ratios[j] = 1e-12
            for axis in range(n_dims):
                own, others = point[axis], axes[axis]
                for j in range(n):
                    ratios[j] += (own - others[j]) * (own - others[j])
            for j in range(n):
                ratios[j] = targets[j] / np.sqrt(ratios[j])
            has_moved = False
            for axis in range(n_dims):
                own, others, total = point[axis], axes[axis], centre[axis]
                for j in range(n):
                    total += ratios[j] * (own - others[j])
                point[axis] = total / n
                has_moved |= abs(total / n - own) >= _PLACING_TOLERANCE
            if not has_moved:
                break


def _placed(similarity: np.ndarray, axes: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Return a point for each row of the (cells, landmarks) consensus."""
    points, is_free = axes.T[similarity.argmax(axis=1)], similarity.max(axis=1) < 1
    moved, scratch = points[is_free], np.empty((2, axes.shape[1]), np.float32)
    _place(similarity[is_free], axes, axes.sum(axis=1), curve, scratch, moved)
    points[is_free] = moved
    return points


def embed(
    votes: np.ndarray, landmarks: np.ndarray, threads: Threads, **options: float
) -> tuple[np.ndarray, SplineFit]:
    """Return (cells, dimensions) points for all cells, and the fit to the `landmarks`.

    `options` go to `spline_mds`.
    """
    chosen = votes[landmarks]
    fitted = spline_mds(1 - consensus(chosen, chosen, threads), threads=threads, **options)  # type: ignore[arg-type]
    points = np.empty((len(votes), fitted.points.shape[1]), np.float32)
    points[landmarks] = fitted.points
    others = np.setdiff1d(np.arange(len(votes)), landmarks, assume_unique=True)
    axes = np.ascontiguousarray(fitted.points.T, np.float32)
    curve = np.interp(np.linspace(1, 0, _CURVE_STEPS + 1), fitted.distinct, fitted.targets)
    with_landmarks = ConsensusWith(chosen)

    def place(low: int, high: int) -> None:
        cells = others[low:high]
        points[cells] = _placed(with_landmarks(votes[cells]), axes, curve.astype(np.float32))

    if len(others):
        threads.over(len(others), with_landmarks.rows_at_once // 4 + 1, place)
    return points, fitted
