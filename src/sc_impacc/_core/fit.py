"""The whole method: from a matrix to labels, their confidence, and the genes that mark them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .clusters.confidence import Assessment, assess
from .clusters.profiles import Profiles
from .flavours import FLAVOURS, Found
from .job import Job
from .matrix.expression import Matrix
from .matrix.pool import Pool
from .patches.loop import Course
from .reference import Reference


class Fit(NamedTuple):
    found: Found
    genes: np.ndarray
    """The columns that took part."""
    course: Course
    cuts: dict[int, np.ndarray]
    """Labels for each K. The first are assessed."""
    assessment: Assessment
    profiles: Profiles
    """Of the leaves."""
    marked: np.ndarray
    """For each gene, the cluster in which it is highest."""
    reference: Reference | None
    consensus: np.ndarray | sparse.csr_matrix
    confusion: np.ndarray


def fit(matrix: Matrix, counts: list[int], job: Job) -> Fit:
    """`counts` are the numbers of clusters that are asked for. With none, K is chosen."""
    pool = Pool.draw(matrix, job)
    found = FLAVOURS[job.settings.flavor](matrix, pool, max(counts, default=0), job)
    consensus, (_, points, leaves) = found.partitioner.consensus, found.cells
    form, n_cells = job.settings.consensus, matrix.rows.matrix.shape[0]
    pairs = job.threads.aside(
        lambda: (consensus.kept(form, n_cells, job.seed), consensus.confusion(job.seed))
    )

    cuts = {count: found.partitioner.labels(count) for count in counts or [found.evidence.chosen]}
    labels = next(iter(cuts.values()))
    assessment = assess(consensus, labels, points, matrix.empty)

    profiles = Profiles.of(pool.clustered, leaves[pool.cells], np.bincount(leaves), pool.batches)
    of_clusters = profiles.by_label(leaves, labels) or Profiles.of(
        pool.clustered, labels[pool.cells], np.bincount(labels)
    )
    marked, course = of_clusters.highest(), found.course()
    reference = Reference.learn(found, matrix.transform, pool, profiles, course, job.threads)
    return Fit(found, pool.genes, course, cuts, assessment, profiles, marked, reference, *pairs())
