"""Whether batches share any type, without which their differences cannot be told from biology."""

import numpy as np

from ..pool import Pool, sample_cells
from .projection import unit_length
from .weights import dispersed_genes

_CELLS, _COMPARED_CELLS, _GENES, _MIN_CELLS = 3000, 1000, 700, 15
_LEAST_SHARED = 0.45  # treated and untreated cells have over 0.5, and sorted lineages under 0.4


def _agreement(first: np.ndarray, second: np.ndarray) -> float:
    """Return the inner product of two sets of cells' gene covariances, without the variances."""
    across = np.square(first @ second.T).sum() - np.square(first).sum(0) @ np.square(second).sum(0)
    return max(float(across) / len(first) / len(second), 0)


def lone_batches(pool: Pool, batches: np.ndarray, seed: int, *, has_types: bool) -> np.ndarray:
    """Return the batches that lie further from the others than their common structure reaches.

    Batches of the same types have the same covariance between genes, however far a treatment
    shifts them, so a batch is lone only if its covariance is another (by the RV coefficient).
    Sorted subsets of one type share their states, though. So if the correction has left no types,
    the distance is enough.
    """
    rng = np.random.default_rng(seed)
    cells = rng.permutation(sample_cells(len(batches), batches, _CELLS, rng))
    genes = dispersed_genes(pool.clustered, pool.stats, None, _GENES)
    points, batches = unit_length(genes.values[cells].toarray()), batches[cells]
    depth, sizes = unit_length(points.mean(axis=0)[None])[0], np.bincount(batches)
    gaps, rest = {}, points.copy()
    for batch in np.flatnonzero(sizes):
        own = batches == batch
        rest[own] -= (mean := points[own].mean(axis=0))
        if min(sizes[batch], len(cells) - sizes[batch]) >= _MIN_CELLS:
            gaps[batch] = ((mean - points[~own].mean(axis=0)) ** 2).sum()
    rest -= np.outer(rest @ depth, depth)
    noise, lone = 2 * np.square(rest).sum() / len(cells), []
    for batch, gap in gaps.items():
        own, others = rest[batches == batch][:_COMPARED_CELLS], rest[batches != batch]
        others = others[:: -(-len(others) // _COMPARED_CELLS)]
        shared = _agreement(own, others)
        by_chance = noise * (1 / sizes[batch] + 1 / (len(cells) - sizes[batch]))
        if shared**0.5 < gap - by_chance:
            within = _agreement(own[::2], own[1::2]) * _agreement(others[::2], others[1::2])
            if not has_types or shared < _LEAST_SHARED * within**0.5:
                lone.append(batch)
    return np.array(lone, int)
