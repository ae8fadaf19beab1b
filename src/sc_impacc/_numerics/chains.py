"""Ward.D and average linkage by chains of nearest neighbours, in single precision.

They give the trees of `trees.build_tree`, but for ties and rounding.
"""

import numpy as np

from .jit import kernel
from .simd import HIGHEST_BITS


@kernel
def _merge_all(
    distances: np.ndarray,
    bits: np.ndarray,
    is_ward: bool,
    sizes: np.ndarray,
    marks: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Write what `merge_by_chains` returns to `marks[0]`, `heights` and `marks[1]`.

    `bits` is `distances` as integers, which order alike and whose minimum is vectorised.
    """
    homes, steps, gone, chain, live = marks[0], marks[1], marks[2], marks[3], marks[4]
    (n, width), length, places = distances.shape, 0, marks[5]
    for i in range(n):
        bits[i, i], live[i], places[i] = HIGHEST_BITS, i, i
    for step in range(n - 1):
        while True:
            if length == 0:
                chain[0], length = 0, 1  # the lower number stays, so this one is never gone
            tip, least = chain[length - 1], np.int32(HIGHEST_BITS)
            row = bits[tip]
            for j in range(width):
                candidate = np.int32(row[j] | gone[j])
                least = candidate if candidate < least else least
            if length > 1 and row[chain[length - 2]] == least:
                break
            closest = np.int32(n)
            for j in range(width):
                place = (
                    np.int32(j) if np.int32(row[j] | gone[j]) == least else np.int32(HIGHEST_BITS)
                )
                closest = place if place < closest else closest
            chain[length], length = closest, length + 1
        length -= 2
        stays, joins = chain[length], chain[length + 1]
        if joins < stays:
            stays, joins = joins, stays
        own, other, a, b = distances[stays], distances[joins], sizes[stays], sizes[joins]
        height, third = own[joins], np.float32(is_ward)
        homes[joins], steps[joins], gone[joins], heights[joins] = stays, step, HIGHEST_BITS, height
        # Lance and Williams' update, in which only Ward weighs the third size.
        for j in range(width):
            c = third * sizes[j]
            joint = ((a + c) * own[j] + (b + c) * other[j] - c * height) / (a + b + c)
            own[j] = joint if joint > height else height  # rounding must not undo the order
        n_live = n - 1 - step
        live[places[joins]], places[live[n_live]] = live[n_live], places[joins]
        for i in range(n_live):  # a column is slow to write
            point = np.uint32(live[i])
            distances[point, stays] = own[point]
        sizes[stays], bits[stays, stays] = a + b, HIGHEST_BITS


def merge_by_chains(
    distances: np.ndarray, *, is_ward: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each point but the first which lower one it joins, at what height and step.

    A cluster goes by its lowest point. The (points, points or more) `distances` are overwritten.
    """
    n, width = distances.shape
    marks, heights = np.zeros((6, width), np.int32), np.zeros(n, np.float32)
    # Whole vectors are quicker to go through than a row's last few values.
    marks[2, n:] = HIGHEST_BITS
    sizes = np.ones(width, np.float32)
    _merge_all(distances, distances.view(np.int32), is_ward, sizes, marks, heights)
    return marks[0, :n], heights, marks[1, :n]


def average_linkage(distances: np.ndarray) -> np.ndarray:
    """Return the SciPy linkage matrix of (points, points) `distances`, which are overwritten."""
    homes, heights, steps = merge_by_chains(distances, is_ward=False)
    order, n = 1 + np.lexsort((steps[1:], heights[1:])), len(distances)
    nodes, sizes = list(range(n)), [1] * n
    rows: list[tuple[int, int, float, int]] = []
    for joins, stays, height in zip(
        *(part.tolist() for part in (order, homes[order], heights[order])), strict=True
    ):
        sizes[stays] += sizes[joins]
        rows.append((nodes[stays], nodes[joins], height, sizes[stays]))
        nodes[stays] = n + len(rows) - 1
    return np.array(rows, np.float64).reshape(-1, 4)
