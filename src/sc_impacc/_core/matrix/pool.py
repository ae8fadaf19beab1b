"""The bounded pool of cells on which patches are learnt."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..numerics.distances import pairwise, unit_rows
from ..numerics.entries import Entries
from ..numerics.threads import Threads
from ..numerics.trees import build_tree, cut_tree
from ..settings import MIN_GENES, Settings
from .expression import GeneStats, Matrix, Scale, Transform, group_means
from .novelty import Typicality, novelty_of
from .rows import Rows, keep_columns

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


def _choose_cells(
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


def _usable_genes(stats: GeneStats, min_cells: int) -> np.ndarray:
    used = np.flatnonzero(stats.varies & (stats.detected >= min_cells))
    if len(used) < MIN_GENES:
        detected = f" and are detected in min_cells={min_cells} cells" if min_cells else ""
        raise ValueError(
            f"Too few genes: {len(used)} vary between cells{detected}, and clustering needs "
            f"{MIN_GENES}. Check that the matrix, layer and mask_var hold the expression values."
        )
    return used


@dataclass(frozen=True)
class Pool:
    """The cells whose expression is at hand."""

    cells: np.ndarray
    given: sparse.csr_matrix
    """As in the input, on `scale`."""
    scale: Scale
    genes: np.ndarray
    """Those that take part, as columns of the input. The next two hold only these."""
    clustered: sparse.csr_matrix
    detected: np.ndarray

    @classmethod
    def draw(
        cls, matrix: Matrix, settings: Settings, rng: np.random.Generator, threads: Threads
    ) -> "Pool":
        rows, n_cells = matrix.rows, matrix.rows.shape[0]
        size = settings.pool_size if settings.every_cell_votes else n_cells
        cells = _choose_cells(rows, matrix.transform, size, rng, threads)
        given = rows.take(cells if len(cells) < n_cells else None, threads)
        stats = GeneStats.of(given)
        genes = _usable_genes(stats, settings.min_cells)
        clustered = keep_columns(matrix.transform(given), genes)
        return cls(cells, given, matrix.summary.scale, genes, clustered, stats.detected[genes])
