"""From the pool to every cell's votes and leaf, as each flavour does it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .clusters.groups import Placed
from .clusters.merging import Evidence, is_mixed
from .clusters.partition import Partitioner
from .consensus.views import Consensus
from .job import Job
from .matrix.expression import Matrix
from .matrix.pool import Pool
from .model import Model, learn
from .patches.gene_round import GeneRound
from .patches.loop import Course


class Found(NamedTuple):
    cells: Placed
    partitioner: Partitioner
    evidence: Evidence
    course: Callable[[], Course]
    model: Model | None
    """None in the paper flavour, where only a patch's own cells can vote."""


def _as_published(matrix: Matrix, pool: Pool, most: int, job: Job) -> Found:
    course, votes = GeneRound(pool, job).by_members()
    settings, consensus = job.settings, Consensus.of(votes, job.threads)
    partitioner = Partitioner(consensus, settings.method, settings.final_linkage, job.seed, most)
    leaves, merges = partitioner.leaves_and_merges
    chosen, table = (most, {}) if most else partitioner.best_by_silhouette()
    cells = Placed(votes, np.empty((len(votes), 0), np.float32), leaves)
    evidence = Evidence(chosen, table, is_mixed(pool, leaves, merges))
    return Found(cells, partitioner, evidence, lambda: course, None)


def _by_model(matrix: Matrix, pool: Pool, most: int, job: Job) -> Found:
    model, cells, evidence, course = learn(pool, job)
    if len(pool.cells) < matrix.rows.shape[0]:
        cells = Placed(*matrix.stack(model.place, job))
    settings, consensus = job.settings, Consensus.of(cells.votes, job.threads)
    tree = cells.leaves, model.hierarchy.merges
    partitioner = Partitioner(
        consensus, settings.method, settings.final_linkage, job.seed, most, tree
    )
    return Found(cells, partitioner, evidence, course, model)


FLAVOURS = {"paper": _as_published, "vote": _by_model}
"""Each takes the largest K that is asked for, or 0."""
