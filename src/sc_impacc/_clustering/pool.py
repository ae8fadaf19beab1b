"""The bounded pool of cells on which patches are learnt."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .._numerics.by_label import ranks_within
from .._numerics.distances import pairwise, unit_rows
from .._numerics.entries import Entries
from .._numerics.matrix.batch_effects import BatchEffects
from .._numerics.matrix.expression import GeneStats, Scale, Summary, Transform, group_sums
from .._numerics.matrix.rows import Rows, keep_columns
from .._numerics.threads import Threads
from .._numerics.trees import build_tree, cut_tree
from .input_cells import CellSubset, Matrix, repeated
from .job import Job
from .settings import MIN_GENES, Settings
from .typicality import Typicality

_OUTLIER_SHARE = 0.1  # room for rare types, while the pool still resembles the data
_SPARE_OUTLIERS = 2  # times as many are kept as are wanted, since the sample gives a rough bar
# The pilot clustering is one large patch, which need only show the common kinds of cell.
_PILOT_CELLS, _PILOT_GENES, _PILOT_PROFILES = 1000, 1000, 16
_MIN_BATCH_CELLS = 20  # the fewest from which a batch's offset can be told
_COMMON_SHARE = 0.02  # a random pool holds some 200 cells of such a kind already


def _common_profiles(sample: sparse.csr_matrix, rng: np.random.Generator) -> np.ndarray:
    """Return the (kinds, genes) means of the common kinds of cell, by one coarse clustering.

    Rare kinds are left unexplained on purpose.
    """
    cells = np.sort(rng.permutation(sample.shape[0])[:_PILOT_CELLS])
    stats = GeneStats.of(sample)
    genes = np.sort(np.argsort(-stats.sd * stats.varies, kind="stable")[:_PILOT_GENES])
    points = unit_rows(Entries.cut_from(sample, cells, genes).dense())
    labels = cut_tree(build_tree(pairwise(points, "pearson"), "ward"), _PILOT_PROFILES)
    sizes = np.bincount(labels)
    means = group_sums(sample[cells], labels, len(sizes)) / sizes[:, None]
    return means[sizes >= _COMMON_SHARE * len(cells)]


def sample_cells(
    n_cells: int, batches: np.ndarray | None, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Return `size` sorted random cells, or more if each batch needs more to be represented."""
    if batches is None:
        return np.sort(rng.choice(n_cells, min(size, n_cells), replace=False))
    sizes = np.bincount(batches)
    least = np.minimum(sizes, max(size // (2 * len(sizes)), _MIN_BATCH_CELLS))
    spare = max(size - least.sum(), 0) / max(n_cells - least.sum(), 1)
    quotas = least + (sizes - least) * min(spare, 1)
    order = rng.permutation(n_cells)
    return np.sort(order[ranks_within(batches[order]) < quotas.round()[batches[order]]])


def random_cells(
    n_cells: int, batches: np.ndarray | None, settings: Settings, seed: int
) -> np.ndarray:
    """Return the pool's cells but for its outliers. The first pass can then keep their rows."""
    if n_cells <= settings.most_pooled:
        return np.arange(n_cells)
    size = settings.pool_size - int(_OUTLIER_SHARE * settings.pool_size)
    return sample_cells(n_cells, batches, size, np.random.default_rng([seed, 1]))


def _beyond(
    typicality: Typicality,
    transform: Transform,
    least: float,
    block: sparse.csr_matrix,
    free: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, sparse.csr_matrix]:
    """Mark a block's `free` cells of a novelty over `least`, and return that and their rows too."""
    novelty = typicality.novelty(transform(block))
    wanted = free & (novelty > least)
    return wanted, novelty[wanted], block[wanted]


def _outliers(
    matrix: Matrix,
    sample: sparse.csr_matrix,
    count: int,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[np.ndarray, sparse.csr_matrix]:
    """Return the `count` other cells that the sample's profiles explain worst, and their rows.

    The sample tells how novel a cell must be to have a chance, so one pass finds and keeps them.
    """
    n_cells, transform = matrix.rows.shape[0], matrix.transform
    pilot = transform(sample[np.sort(rng.permutation(sample.shape[0])[: 2 * _PILOT_CELLS])])
    typicality = Typicality.learn(pilot, _common_profiles(pilot, rng), threads, strict=False)
    known = np.concatenate(
        list(Rows(sample).map(lambda b: typicality.novelty(transform(b)), threads))
    )
    rank = int(_SPARE_OUTLIERS * count * len(known) / (n_cells - len(known))) + 2
    least = np.sort(known)[-rank] if rank < len(known) else -np.inf
    free = ~matrix.marked
    free[matrix.sample[0]] = False
    work = partial(_beyond, typicality, transform, least)
    wanted, novelty, blocks = zip(
        *replace(matrix.rows, beside=(free,)).map(work, threads), strict=True
    )
    worst = np.sort(np.argsort(-np.concatenate(novelty), kind="stable")[:count])
    return np.flatnonzero(np.concatenate(wanted))[worst], sparse.vstack(blocks, "csr")[worst]


class TooFewGenes(ValueError):
    """Too few genes vary among these cells to cluster them."""


def _usable_genes(stats: GeneStats, min_cells: int) -> np.ndarray:
    """Return the genes that vary and that `min_cells` cells have, or raise `TooFewGenes`."""
    used = np.flatnonzero(stats.varies & (stats.detected >= min_cells))
    if len(used) < MIN_GENES:
        detected = f" and are detected in min_cells={min_cells} cells" if min_cells else ""
        raise TooFewGenes(
            f"Too few genes: {len(used)} vary between cells{detected}, and clustering needs "
            f"{MIN_GENES}. Check that the matrix, layer and mask_var hold the expression values."
        )
    return used


@dataclass(frozen=True)
class Pool:
    """The cells whose expression is at hand."""

    cells: np.ndarray
    given: sparse.csr_matrix
    """The (cells, all genes) values as in the input, on `scale`."""
    batches: np.ndarray | None
    embedding: np.ndarray | None
    scale: Scale
    transform: Transform
    genes: np.ndarray
    """The genes that take part, as columns of the input."""
    clustered: sparse.csr_matrix
    """The transformed (cells, genes) values of those genes."""
    stats: GeneStats
    """The statistics of `clustered`."""

    @cached_property
    def batch_effects(self) -> BatchEffects | None:
        """Each batch's effect on each gene, if there are batches."""
        return None if self.batches is None else BatchEffects(self.clustered, self.batches)

    @classmethod
    def draw(cls, matrix: Matrix, job: Job) -> "Pool":
        """Return a run's pool: its random sample and outliers, less repeated or marked cells."""
        cells, given = matrix.sample
        if is_sampled := len(cells) < matrix.rows.shape[0]:
            count = int(_OUTLIER_SHARE * job.settings.pool_size)
            others, rows = _outliers(matrix, given, count, job.rng, job.threads)
            cells, given = np.r_[cells, others], sparse.vstack([given, rows], "csr")
        if len(cells) == matrix.rows.shape[0] and (np.diff(cells) < 0).any():
            cells, given = np.sort(cells), given[np.argsort(cells)]
        subset = matrix.subset(cells, given)
        if job.settings.flavor == "vote" and (matrix.repeats.any() or matrix.marked.any()):
            repeats = repeated(Summary.of(given), subset.batches) if is_sampled else matrix.repeats
            subset = subset.some(np.flatnonzero(~repeats & ~matrix.marked[cells]))
        return cls.of(subset, matrix.summary.scale, matrix.transform, job)

    @classmethod
    def of(cls, subset: CellSubset, scale: Scale, transform: Transform, job: Job) -> "Pool":
        """Return a pool of exactly these cells."""
        stats = GeneStats.of(subset.given, job.threads)
        genes = _usable_genes(stats, job.settings.min_cells)

        def prepared(block: sparse.csr_matrix) -> sparse.csr_matrix:
            return keep_columns(transform(block), genes)

        if job.threads.count == 1:  # joining blocks would be one more copy
            clustered = prepared(subset.given)
        else:
            clustered = sparse.vstack(list(Rows(subset.given).map(prepared, job.threads)), "csr")
        return cls(
            *subset, scale, transform, genes, clustered, GeneStats.of(clustered, job.threads)
        )

    def narrowed(self, genes: np.ndarray, values: sparse.csr_matrix) -> "Pool":
        """Return the pool over some sorted `genes`, whose `values` are given."""
        stats = GeneStats(*(field[genes] for field in vars(self.stats).values()))
        return replace(self, genes=self.genes[genes], clustered=values, stats=stats)

    @property
    def subset(self) -> CellSubset:
        """The pool's cells as they were in the input."""
        return CellSubset(self.cells, self.given, self.batches, self.embedding)
