"""The bounded pool of cells on which patches are learnt."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ..numerics.distances import pairwise, unit_rows
from ..numerics.entries import Entries
from ..numerics.threads import Threads
from ..numerics.trees import build_tree, cut_tree
from ..settings import MIN_GENES, Settings
from .batches import BatchEffects
from .expression import GeneStats, Matrix, Scale, group_means
from .novelty import Typicality, novelty_of
from .rows import keep_columns

_OUTLIER_SHARE = 0.1  # room for rare types, while the pool still resembles the data
# The pilot clustering is one large patch, which need only show the common kinds of cell.
_PILOT_CELLS, _PILOT_GENES, _PILOT_PROFILES = 1000, 1000, 16
_MIN_BATCH_CELLS = 20  # the fewest from which a batch's offset can be told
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


def sample_cells(
    n_cells: int, batches: np.ndarray | None, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Sorted and random, but with enough of each batch, for which `size` may be exceeded."""
    if batches is None:
        return np.sort(rng.choice(n_cells, min(size, n_cells), replace=False))
    sizes = np.bincount(batches)
    least = np.minimum(sizes, max(size // (2 * len(sizes)), _MIN_BATCH_CELLS))
    spare = max(size - least.sum(), 0) / max(n_cells - least.sum(), 1)
    quotas = least + (sizes - least) * min(spare, 1)
    order = rng.permutation(n_cells)
    order = order[np.argsort(batches[order], kind="stable")]
    ranks = np.arange(n_cells) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.sort(order[ranks < np.repeat(quotas.round(), sizes)])


def _choose_cells(
    matrix: Matrix, size: int, rng: np.random.Generator, threads: Threads
) -> np.ndarray:
    """A random sample, plus the cells that its common profiles explain worst."""
    rows, transform, n_cells = matrix.rows, matrix.transform, matrix.rows.shape[0]
    if n_cells <= size:
        return np.arange(n_cells)
    n_outliers = int(_OUTLIER_SHARE * size)
    sample = sample_cells(n_cells, matrix.batches, size - n_outliers, rng)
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
    batches: np.ndarray | None = None

    @cached_property
    def batch_effects(self) -> BatchEffects | None:
        return None if self.batches is None else BatchEffects(self.clustered, self.batches)

    @classmethod
    def draw(
        cls, matrix: Matrix, settings: Settings, rng: np.random.Generator, threads: Threads
    ) -> "Pool":
        rows, n_cells = matrix.rows, matrix.rows.shape[0]
        size = settings.pool_size if settings.every_cell_votes else n_cells
        cells = _choose_cells(matrix, size, rng, threads)
        given = rows.take(cells if len(cells) < n_cells else None, threads)
        stats = GeneStats.of(given)
        genes = _usable_genes(stats, settings.min_cells)
        clustered = keep_columns(matrix.transform(given), genes)
        batches = None if matrix.batches is None else matrix.batches[cells]
        scale = matrix.summary.scale
        return cls(cells, given, scale, genes, clustered, stats.detected[genes], batches)
