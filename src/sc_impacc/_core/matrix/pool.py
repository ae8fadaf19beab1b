"""The bounded pool of cells on which patches are learnt."""

from functools import partial

import numpy as np
from scipy import sparse

from ..numerics.distances import pairwise, unit_rows
from ..numerics.entries import Entries
from ..numerics.threads import Threads
from ..numerics.trees import build_tree, cut_tree
from .expression import GeneStats, Transform, group_means
from .novelty import Typicality, novelty_of
from .rows import Rows

_OUTLIER_SHARE = 0.1  # room for rare types, while the pool still resembles the data
# The pilot clustering is one large patch, which need only show the common kinds of cell.
_PILOT_CELLS, _PILOT_GENES, _PILOT_PROFILES = 1000, 1000, 16
_COMMON_SHARE = 0.02  # a random pool holds some 200 cells of such a kind already


def _common_profiles(sample: sparse.csr_matrix, rng: np.random.Generator) -> np.ndarray:
    """Mean profiles of the common kinds of cell. Rare kinds are left unexplained on purpose."""
    cells = np.sort(rng.permutation(sample.shape[0])[:_PILOT_CELLS])
    stats = GeneStats.of(sample)
    genes = np.sort(np.argsort(-stats.sd * stats.varies, kind="stable")[:_PILOT_GENES])
    points = unit_rows(Entries.cut_from(sample, cells, genes).dense())
    labels = cut_tree(build_tree(pairwise(points, "pearson"), "ward"), _PILOT_PROFILES)
    common = np.bincount(labels) >= _COMMON_SHARE * len(cells)
    return group_means(sample[cells], labels, _PILOT_PROFILES)[common]


def choose_pool(
    rows: Rows, transform: Transform, size: int, rng: np.random.Generator, threads: Threads
) -> np.ndarray:
    """A random sample, plus the cells that its common profiles explain worst."""
    n_cells = rows.shape[0]
    if n_cells <= size:
        return np.arange(n_cells)
    n_outliers = int(_OUTLIER_SHARE * size)
    sample = np.sort(rng.choice(n_cells, size - n_outliers, replace=False))
    pilot = transform(rows.take(np.sort(rng.permutation(sample)[: 2 * _PILOT_CELLS]), threads))
    typicality = Typicality.learn(pilot, _common_profiles(pilot, rng), strict=False)
    novelty = rows.stack(partial(novelty_of, typicality, transform), threads)
    novelty[sample] = -np.inf
    return np.union1d(sample, np.argsort(-novelty, kind="stable")[:n_outliers])
