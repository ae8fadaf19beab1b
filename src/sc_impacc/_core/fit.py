"""The whole method: from a matrix to labels, their confidence, and the genes that mark them."""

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
    """For each gene of the pool, the cluster in which it is highest."""
    lumps: Lumps | None
    reference: Reference | None
    consensus: np.ndarray | sparse.csr_matrix
    confusion: np.ndarray
    lone_batches: np.ndarray
    """The batches that seem to share no type with the others."""


def _marked(clustering: Clustering, pool: Pool, labels: np.ndarray) -> np.ndarray:
    """Return each pool gene's highest cluster, from the leaves' profiles if those suffice."""
    if (clusters := clustering.profiles.by_label(clustering.cells.leaves, labels)) is None:
        return highest_clusters(pool, labels)
    return clusters.highest()[np.searchsorted(clustering.profiled.genes, pool.genes)]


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


def highest_clusters(pool: Pool, labels: np.ndarray) -> np.ndarray:
    """Return, for each gene of the pool, the cluster in which its mean is highest."""
    return Profiles.of(pool.clustered, labels[pool.cells], np.bincount(labels)).highest()


def fit(matrix: Matrix, n_clusters: list[int], job: Job) -> Fit:
    """Cluster the cells of `matrix`, and cut at each K in `n_clusters`. With none, K is chosen."""
    pool = Pool.draw(matrix, job)
    clustering = FLAVOURS[job.settings.flavor](matrix, pool, max(n_clusters, default=0), job)
    partitioner, evidence = clustering.partitioner, clustering.evidence
    cuts = {k: partitioner.labels(k) for k in n_clusters or [evidence.chosen]}
    labels, consensus = next(iter(cuts.values())), partitioner.consensus
    history = clustering.history()

    def from_expression() -> tuple[np.ndarray, Lumps | None, Reference | None]:
        return _marked(clustering, pool, labels), _lumps(clustering), clustering.reference(history)

    wait = job.threads.aside(from_expression)  # while this thread works on the votes
    assessment = assess(consensus, labels, clustering.cells.points, matrix.empty, clustering.levels)
    stored_consensus = consensus.kept(job.settings.consensus, matrix.rows.matrix.shape[0], job.seed)
    confusion, lone = consensus.confusion(job.seed), np.arange(0)
    if pool.batches is not None:
        lone = lone_batches(pool, pool.batches, job.seed, has_types=any(evidence.is_between_types))
    marked, lumps, reference = wait()
    return Fit(
        clustering=clustering,
        pool=pool,
        history=history,
        cuts=cuts,
        assessment=assessment,
        marked=marked,
        lumps=lumps,
        reference=reference,
        consensus=stored_consensus,
        confusion=confusion,
        lone_batches=lone,
    )
