"""The whole method: from a matrix to labels, their confidence, and the genes that mark them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .clusters.confidence import Assessment, assess
from .clusters.lumps import lumps_of
from .clusters.profiles import Profiles
from .clusters.tree import cut_merges
from .job import Job
from .learning.flavours import FLAVOURS, Clustering
from .mapping.reference import Reference
from .matrix.expression import Matrix
from .matrix.pool import Pool
from .matrix.rows import keep_columns
from .patches.loop import History
from .space.sharing import lone_batches


class Lumps(NamedTuple):
    """The clusters that lump several types, at the chosen K."""

    clusters: np.ndarray
    """The (leaves,) cluster of each leaf."""
    sizes: np.ndarray
    """The (clusters,) numbers of cells."""
    genes: list[np.ndarray]
    """For each cluster, one marker gene for each type that it lumps."""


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
    lumps: Lumps | None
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
    clusters = clustering.profiles.of_genes(columns).by_label(clustering.cells.leaves, labels)
    if clusters is None:
        values = keep_columns(pool.clustered, genes)
        clusters = Profiles.of(values, labels[pool.cells], np.bincount(labels))
    return clusters.highest()


def _lumps(clustering: Clustering) -> Lumps | None:
    """Return the lumps at the chosen K, whatever K was asked for. The paper flavour has none."""
    if clustering.partitioner.tree is None:
        return None
    (leaves, merges), profiles = clustering.partitioner.tree, clustering.profiles
    of_leaves = cut_merges(np.arange(len(merges) + 1), merges, clustering.evidence.chosen)
    clusters = profiles.joined(np.eye(of_leaves.max() + 1)[:, of_leaves[: len(profiles.sizes)]])
    cells = clustering.profiled
    genes = lumps_of(cells.clustered, of_leaves[leaves[cells.cells]], clusters)
    return Lumps(of_leaves, clusters.sizes, [cells.genes[own] for own in genes])


def fit(matrix: Matrix, n_clusters: list[int], job: Job) -> Fit:
    """Cluster the cells of `matrix`, and cut at each K in `n_clusters`. With none, K is chosen."""
    pool = Pool.draw(matrix, job)
    clustering = FLAVOURS[job.settings.flavor](matrix, pool, max(n_clusters, default=0), job)
    partitioner, evidence = clustering.partitioner, clustering.evidence
    cuts = {k: partitioner.labels(k) for k in n_clusters or [evidence.chosen]}
    labels, consensus = next(iter(cuts.values())), partitioner.consensus
    history = clustering.history()

    def from_expression() -> tuple[np.ndarray, Lumps | None, Reference | None]:
        marked = highest_clusters(clustering, pool, history, labels)
        return marked, _lumps(clustering), clustering.reference(history)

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
    assessed, (marked, lumps, reference) = assessment(), wait()
    return Fit(
        clustering=clustering,
        pool=pool,
        history=history,
        cuts=cuts,
        assessment=assessed,
        marked=marked,
        lumps=lumps,
        reference=reference,
        consensus=stored_consensus,
        confusion=confusion,
        lone_batches=lone,
    )
