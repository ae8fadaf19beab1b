"""Fanning out cells that lie on top of one another, so that their number can be seen."""

import numpy as np
from scipy.spatial import KDTree

_GOLDEN = (5**0.5 - 1) / 2


def _piles(points: np.ndarray, spacing: float) -> np.ndarray:
    """A pile for each point. The fullest spots take in all that their disc would cover."""
    squares = np.floor((points - points.min(axis=0)) / spacing).astype(np.int64)
    keys = squares[:, 0] * (squares[:, 1].max() + 1) + squares[:, 1]
    _, first, spots, counts = np.unique(keys, True, True, True)
    places, piles = points[first], np.full(len(first), -1)
    search = KDTree(places)
    for spot in np.argsort(-counts, kind="stable")[: (counts > 1).sum()]:
        held, new = 0, np.array([spot] if piles[spot] < 0 else [], int)
        while len(new):
            piles[new], held = spot, held + counts[new].sum()
            near = np.array(search.query_ball_point(places[spot], spacing * (held / np.pi) ** 0.5))
            new = near[piles[near] < 0]
    return np.where(piles < 0, np.arange(len(piles)), piles)[spots]


def _ranks_within(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    order, ranks = np.lexsort((values, groups)), np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def fanned_out(points: np.ndarray, labels: np.ndarray, spacing: float) -> np.ndarray:
    """Each pile as a disc with a square of `spacing` for each cell, and a sector for each label.

    The cells of a sector keep their order from the centre outwards.
    """
    piles = _piles(points, spacing)
    sizes = np.bincount(piles)[piles]
    centres = np.column_stack([np.bincount(piles, axis)[piles] / sizes for axis in points.T])
    distances = np.linalg.norm(points - centres, axis=1)
    ranks = _ranks_within(piles, distances)
    radii = spacing * np.sqrt((ranks + 0.5) / np.pi) * (sizes > 1)
    turns = ranks * _GOLDEN % 1  # as a sunflower packs its seeds

    sectors = np.empty_like(labels)
    sectors[np.lexsort((turns, piles))] = labels[np.lexsort((labels, piles))]
    places = np.empty(len(points), complex)
    seats = np.lexsort((radii, sectors, piles))
    places[np.lexsort((distances, labels, piles))] = (radii * np.exp(2j * np.pi * turns))[seats]
    return centres + np.column_stack([places.real, places.imag])
