"""Each cell's nearest neighbours by cosine: exact in small data, and else by an inverted file."""

import numpy as np

from .._clustering.space.projection import unit_length
from .._numerics.by_label import cells_by_label, point_sums, renumbered
from .._numerics.jit import kernel
from .._numerics.simd import HIGHEST_BITS
from .._numerics.threads import Threads

_CANDIDATES = 2000  # among which a cell's neighbours are sought; more give no purer layout
_CELLS_A_LIST, _MOST_LISTS = 100, 2500
_TRAINING_CELLS, _KMEANS_ROUNDS = 30, 3  # for each list
_ROWS_AT_ONCE = 256  # their products stay in the second-level cache


@kernel
def _find_highest(
    similarity: np.ndarray,
    bits: np.ndarray,
    tops: np.ndarray,
    found: np.ndarray,
    values: np.ndarray,
) -> None:
    """Fill `found` and `values` with the highest few of each row.

    Each of `tops` is the highest of every so many columns.

    The last of the highest few of those is a floor, under which most columns need no look. Positive
    numbers order as their `bits` do, whose maximum is vectorised.
    """
    last, n_lanes = found.shape[1] - 1, len(tops)
    for i in range(len(similarity)):
        row, own, best, floor = similarity[i], bits[i], values[i], np.int32(HIGHEST_BITS)
        for lane in range(n_lanes):
            tops[lane] = 0
        for low in range(0, len(row), n_lanes):
            part = own[low : low + n_lanes]
            for lane in range(len(part)):
                tops[lane] = part[lane] if part[lane] > tops[lane] else tops[lane]
        for _ in range(last + 1):
            below = np.int32(0)
            for lane in range(n_lanes):
                top = tops[lane] if tops[lane] < floor else np.int32(0)
                below = top if top > below else below
            floor = below
        for lane in range(n_lanes):
            for j in range(lane, len(row) if tops[lane] >= floor else 0, n_lanes):
                if (own[j] >= floor or floor == 0) and row[j] > best[last]:
                    place = last
                    while place and best[place - 1] < row[j]:
                        best[place], found[i, place] = best[place - 1], found[i, place - 1]
                        place -= 1
                    best[place], found[i, place] = row[j], j


def _highest_of_rows(similarity: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (rows, count) columns of a float32 matrix's highest values, and those values."""
    found = np.zeros((len(similarity), count), np.int64)
    values = np.full(found.shape, -np.inf, np.float32)
    tops = np.empty(1 << (4 * count).bit_length(), np.int32)  # so that few share a lane
    _find_highest(similarity, similarity.view(np.int32), tops, found, values)
    return found, values


def _closest_centres(points: np.ndarray, centres: np.ndarray, threads: Threads) -> np.ndarray:
    """Return the centre of highest cosine for each point, numbered without gaps."""

    def of_span(low: int, high: int) -> np.ndarray:
        return (points[low:high] @ centres.T).argmax(axis=1)

    return renumbered(np.concatenate(threads.over(len(points), 4 * _ROWS_AT_ONCE, of_span)))


def _lists(points: np.ndarray, threads: Threads) -> np.ndarray:
    """Return each cell's list of similar cells, by spherical k-means on the first cells."""
    if len(points) <= 2 * _CANDIDATES:
        return np.zeros(len(points), np.int64)
    centres = points[: min(len(points) // _CELLS_A_LIST, _MOST_LISTS)]
    sample = points[: _TRAINING_CELLS * len(centres)]
    for _ in range(_KMEANS_ROUNDS):
        centres = unit_length(point_sums(sample, _closest_centres(sample, centres, threads)))
    return _closest_centres(points, centres, threads)


def nearest_neighbours(
    points: np.ndarray, count: int, threads: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (cells, count) nearest others of each cell, and their Euclidean distances.

    `points` are (cells, components), of length 1 and in random order.
    """
    lists = _lists(points, threads)
    sizes, centres = np.bincount(lists), unit_length(point_sums(points, lists))
    members = cells_by_label(lists)
    found = np.empty((len(points), count), np.int32)
    cosines = np.empty((len(points), count), np.float32)

    def search(task: tuple[int, int]) -> None:
        own, first = task
        closest = np.argsort(-(centres @ centres[own]), kind="stable")
        closest = np.r_[own, closest[closest != own]]
        n_lists = np.searchsorted(np.cumsum(sizes[closest]), _CANDIDATES) + 1
        candidates = np.concatenate([members[other] for other in closest[:n_lists]])
        cells = members[own][first : first + _ROWS_AT_ONCE]
        similarity = points[cells] @ points[candidates].T
        np.fill_diagonal(similarity[:, first:], -np.inf)
        places, cosines[cells] = _highest_of_rows(similarity, count)
        found[cells] = candidates[places]

    tasks = [(own, first) for own, n in enumerate(sizes) for first in range(0, n, _ROWS_AT_ONCE)]
    list(threads.map(search, tasks))
    return found, np.sqrt(np.maximum(2 - 2 * cosines, 0))
