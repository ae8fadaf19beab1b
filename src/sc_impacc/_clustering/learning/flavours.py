"""From the pool to every cell's votes and leaf, as each flavour does it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..clusters.groups import Assignment
from ..clusters.merging import Evidence, is_mixed
from ..clusters.partition import Partitioner
from ..clusters.profiles import SparseProfiles
from ..consensus.views import Consensus
from ..input_cells import Matrix
from ..job import Job
from ..patches.gene_round import GeneRound
from ..patches.loop import History
from ..pool import Pool
from ..reference import Reference
from .levels import add_levels
from .one_level import learn_first_level


class Clustering(NamedTuple):
    """Every cell's votes and leaf, with what it takes to cut them into clusters."""

    cells: Assignment
    partitioner: Partitioner
    evidence: Evidence
    levels: list[int]
    """The number of patches on each level."""
    profiles: SparseProfiles
    """The expression profiles of the leaves."""
    profiled: Pool
    """The cells from which `profiles` were taken. Their genes include the pool's."""
    history: Callable[[], History]
    """A function that waits for the first round to end, and returns its history."""
    reference: Callable[[History], Reference | None]
    """A function that returns what `tl.project` needs, or None in the paper flavour."""


def _profiles(matrix: Matrix, pool: Pool, leaves: np.ndarray, job: Job) -> SparseProfiles:
    """Return the leaves' profiles over the pool's cells. `leaves` are of all cells."""
    sizes = np.bincount(leaves[~matrix.marked], minlength=leaves.max() + 1)
    return SparseProfiles.of(pool.clustered, leaves[pool.cells], sizes, pool.batches, job.threads)


def _as_published(matrix: Matrix, pool: Pool, largest_k: int, job: Job) -> Clustering:
    """Run the paper's algorithm: one round, in which only a patch's own cells vote."""
    history, votes = GeneRound(pool, job).by_members()
    settings, consensus = job.settings, Consensus.of(votes, job.threads)
    partitioner = Partitioner(
        consensus, settings.method, settings.final_linkage, job.seed, largest_k
    )
    leaves, merges = partitioner.leaves_and_merges
    chosen, table = (largest_k, {}) if largest_k else partitioner.best_by_silhouette()
    cells = Assignment(votes, np.empty((len(votes), 0), np.float32), leaves)
    evidence = Evidence(chosen, table, is_mixed(pool, leaves, merges))
    return Clustering(
        cells,
        partitioner,
        evidence,
        [votes.shape[1]],
        _profiles(matrix, pool, leaves, job),
        pool,
        lambda: history,
        lambda _: None,
    )


def _by_model(matrix: Matrix, pool: Pool, largest_k: int, job: Job) -> Clustering:
    """Learn the first level from the pool, add any further levels, and let every cell vote."""
    first, history = learn_first_level(pool, job)
    (model, evidence, _), cells, profiled = add_levels(matrix, pool, first, job)
    profiles = _profiles(matrix, profiled, cells.leaves, job)
    settings, consensus = job.settings, Consensus.of(cells.votes, job.threads)
    tree = (cells.leaves, model.hierarchy.merges)
    levels = model.patches_by_level(first.cells.votes.shape[1])
    partitioner = Partitioner(
        consensus, settings.method, settings.final_linkage, job.seed, largest_k, tree
    )
    reference = partial(Reference.learn, model, first, pool, threads=job.threads)
    return Clustering(cells, partitioner, evidence, levels, profiles, profiled, history, reference)


FLAVOURS = {"paper": _as_published, "vote": _by_model}
"""The function for each flavour. It takes the largest K that is asked for, or 0."""
