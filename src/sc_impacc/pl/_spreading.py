"""Spreading the cells of an embedding that lie on top of one another."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .._clustering.space.projection import unit_length
from .._numerics.by_label import point_sums
from .._result import StoredResult

_CLOUD = 0.2  # the standard deviation of all cells as one cloud, in the embedding's usual radius
_SPACE_WEIGHT = 2.0
_SOFTNESS = 0.04  # in cosine: a cell is drawn towards the leaves that it is nearly as like
_ROUNDS, _CELLS_AT_ONCE = 100, 20_000


def _fitted(start: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """SMACOF with weights that favour the short distances, which show what is close."""
    weights = (1 - np.eye(len(start))) / (wanted + 1e-3) ** 2
    inverse, points = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1), start
    for _ in range(_ROUNDS):
        pulls = weights * wanted / (cdist(points, points) + 1e-9)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def spread_out(stored: StoredResult, points: np.ndarray) -> np.ndarray:
    """The consensus cannot tell apart cells that always vote alike, nor rank those that never do.

    So the tree's leaves move apart as far as the learnt space has them, each cell lies among the
    leaves that it is like, and jitter gives each leaf an area that shows its number.
    """
    leaves, space, rng = stored.outline.leaves, stored.points, np.random.default_rng(0)
    points = points - points.mean(axis=0)
    points = points / (np.sqrt((points**2).sum(axis=1).mean()) or 1)
    sizes = np.bincount(leaves)
    spots = point_sums(points, leaves) / sizes[:, None]
    radii = _CLOUD * (sizes / len(leaves)) ** 0.5
    wanted = cdist(spots, spots) + radii + radii[:, None]
    if space.size:
        centres = unit_length(point_sums(space, leaves))
        wanted += _SPACE_WEIGHT * cdist(centres, centres) ** 2
    places = _fitted(spots + rng.normal(0, 1e-3, spots.shape), wanted)
    scale = np.sqrt(np.average((places**2).sum(axis=1), weights=sizes)) or 1
    jitter = rng.normal(size=points.shape) * scale * radii[leaves, None]
    if not space.size:
        return places[leaves] + points - spots[leaves] + jitter
    spans = np.array_split(space, -(-len(space) // _CELLS_AT_ONCE))
    return (
        np.vstack([softmax(own @ centres.T / _SOFTNESS, axis=1) @ places for own in spans]) + jitter
    )
