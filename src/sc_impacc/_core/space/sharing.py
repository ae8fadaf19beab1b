"""Whether batches share any type, without which their differences cannot be told from biology."""

import numpy as np

from ..matrix.pool import Pool, sample_cells
from .projection import unit_length
from .weights import dispersed_genes

_CELLS, _GENES, _MIN_CELLS = 3000, 700, 15
_LEAST_SHARED = 0.15  # two protocols give twice this or more, and sorted lineages half or less


def lone_batches(pool: Pool, batches: np.ndarray, seed: int, *, has_types: bool) -> np.ndarray:
    """Those whose distance from the others dwarfs the structure that they have in common.

    Batches of the same types have the same covariance between genes, whatever shifts them.
    So have sorted subsets of one type, by their states. If the correction has left no types, it
    is therefore enough that the distance is the larger.
    """
    cells = sample_cells(len(batches), batches, _CELLS, np.random.default_rng(seed))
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
    scatter, lone, least = rest.T @ rest, [], _LEAST_SHARED if has_types else 1
    for batch, gap in gaps.items():
        own, n, m = rest[batches == batch], sizes[batch], len(cells) - sizes[batch]
        products = (own := own.T @ own) * (scatter - own) / (n * m)
        shared = np.sqrt(max(products.sum() - products.trace(), 0))
        by_chance = 2 * scatter.trace() / len(cells) * (1 / n + 1 / m)
        if shared < least * (gap - by_chance):
            lone.append(batch)
    return np.array(lone, int)
