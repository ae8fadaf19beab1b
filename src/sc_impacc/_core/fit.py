"""The whole method: from a matrix to labels, their confidence, and the genes that mark them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .clusters.confidence import Assessment, assess
from .clusters.profiles import Profiles
from .flavours import FLAVOURS, Found
from .job import Job
from .mapping.reference import Reference
from .matrix.expression import Matrix
from .matrix.pool import Pool
from .patches.loop import Course
from .space.sharing import lone_batches


class Fit(NamedTuple):
    found: Found
    pool: Pool
    course: Course
    cuts: dict[int, np.ndarray]
    """Labels for each K. The first are assessed."""
    assessment: Assessment
    marked: np.ndarray
    """For each gene, the cluster in which it is highest."""
    reference: Reference | None
    consensus: np.ndarray | sparse.csr_matrix
    confusion: np.ndarray
    lone_batches: np.ndarray


def _marked(found: Found, pool: Pool, labels: np.ndarray) -> np.ndarray:
    if of_clusters := found.profiles.by_label(found.cells.leaves, labels):
        return of_clusters.highest()[np.searchsorted(found.profiled, pool.genes)]
    return highest_clusters(pool, labels)


def highest_clusters(pool: Pool, labels: np.ndarray) -> np.ndarray:
    """Return, for each gene of the pool, the cluster in which its mean is highest."""
    return Profiles.of(pool.clustered, labels[pool.cells], np.bincount(labels)).highest()


def fit(matrix: Matrix, counts: list[int], job: Job) -> Fit:
    """`counts` are the numbers of clusters that are asked for. With none, K is chosen."""
    pool = Pool.draw(matrix, job)
    found = FLAVOURS[job.settings.flavor](matrix, pool, max(counts, default=0), job)
    cuts = {count: found.partitioner.labels(count) for count in counts or [found.evidence.chosen]}
    labels, consensus, course = (
        next(iter(cuts.values())),
        found.partitioner.consensus,
        found.course(),
    )

    of_genes = job.threads.aside(lambda: (_marked(found, pool, labels), found.reference(course)))
    assessment = assess(consensus, labels, found.cells.points, matrix.empty, found.levels)
    kept = consensus.kept(job.settings.consensus, matrix.rows.matrix.shape[0], job.seed)
    pairs = kept, consensus.confusion(job.seed)
    lone = np.arange(0)
    if pool.batches is not None:
        lone = lone_batches(pool, pool.batches, job.seed, has_types=found.evidence.has_types())
    return Fit(found, pool, course, cuts, assessment, *of_genes(), *pairs, lone)
