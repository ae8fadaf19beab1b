"""The whole method: from a matrix to labels, their confidence, and the genes that mark them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.matrix.rows import keep_columns
from .clusters.confidence import Assessment, assess
from .clusters.profiles import Profiles
from .input_cells import Matrix
from .job import Job
from .learning.flavours import FLAVOURS, Clustering
from .patches.loop import History
from .pool import Pool
from .reference import Reference
from .space.sharing import lone_batches


class Fit(NamedTuple):
    """Everything that a run stores."""

    clustering: Clustering
    pool: Pool
    history: History
    cuts: dict[int, np.ndarray]
    """The (cells,) labels for each K. `assessment` is of the first."""
    assessment: Assessment
    marked: np.ndarray
    """For each important gene, the cluster in which it is highest."""
    reference: Reference | None
    consensus: np.ndarray | sparse.csr_matrix
    confusion: np.ndarray
    lone_batches: np.ndarray
    """The batches that seem to share no type with the others."""


def highest_clusters(
    clustering: Clustering, pool: Pool, history: History, labels: np.ndarray
) -> np.ndarray:
    """Return for each important gene the cluster in which its mean is highest.

    The means come from the leaves' profiles, unless the (cells,) `labels` divide a leaf.
    """
    genes = np.flatnonzero(history.important)
    columns = np.searchsorted(clustering.profiled.genes, pool.genes[genes])
    clusters = clustering.profiles.dense(columns).by_label(clustering.cells.leaves, labels)
    if clusters is None:
        values = keep_columns(pool.clustered, genes)
        clusters = Profiles.of(values, labels[pool.cells], np.bincount(labels))
    return clusters.highest()


def fit(matrix: Matrix, n_clusters: list[int], job: Job) -> Fit:
    """Cluster the cells of `matrix`, and cut at each K in `n_clusters`. With none, K is chosen."""
    pool = Pool.draw(matrix, job)
    clustering = FLAVOURS[job.settings.flavor](matrix, pool, max(n_clusters, default=0), job)
    partitioner, evidence = clustering.partitioner, clustering.evidence
    cuts = {k: partitioner.labels(k) for k in n_clusters or [evidence.chosen]}
    labels, consensus = next(iter(cuts.values())), partitioner.consensus
    history = clustering.history()

    def from_expression() -> tuple[np.ndarray, Reference | None]:
        return highest_clusters(clustering, pool, history, labels), clustering.reference(history)

    # Each of these has long steps for one thread, so they run side by side.
    n_cells = matrix.rows.matrix.shape[0]
    wait = job.threads.aside(from_expression)
    assessment = job.threads.aside(
        partial(assess, consensus, labels, clustering.cells.points, matrix.empty, clustering.levels)
    )
    stored_consensus = consensus.kept(job.settings.consensus, n_cells, job.seed)
    confusion, lone = consensus.confusion(job.seed), np.arange(0)
    if pool.batches is not None:
        lone = lone_batches(pool, pool.batches, job.seed, has_types=any(evidence.is_between_types))
    assessed, (marked, reference) = assessment(), wait()
    return Fit(
        clustering=clustering,
        pool=pool,
        history=history,
        cuts=cuts,
        assessment=assessed,
        marked=marked,
        reference=reference,
        consensus=stored_consensus,
        confusion=confusion,
        lone_batches=lone,
    )
