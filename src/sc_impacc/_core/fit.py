"""The whole method: from a matrix to labels, their confidence, and the genes that mark them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .clusters.cuts import Cuts, typical_cells, weigh_k
from .clusters.merging import Evidence, Hierarchy, is_mixed
from .clusters.partition import Partitioner
from .clusters.profiles import Profiles
from .consensus.views import Consensus
from .matrix.expression import Matrix
from .matrix.novelty import Typicality
from .matrix.pool import Pool
from .matrix.rows import Progress
from .numerics.threads import Threads
from .patches.gene_round import GeneRound, run_gene_round, score_genes, start_gene_round
from .settings import Settings
from .space.given import GivenSpace
from .space.projection import Space
from .space.space_round import run_space_round
from .space.voter import Voter
from .space.weights import GeneWeights, weigh_genes


@dataclass(frozen=True)
class Voting:
    pool: Pool
    genes: GeneRound
    votes: np.ndarray
    weights: GeneWeights | None = None
    voter: Voter | None = None
    points: np.ndarray | None = None


@dataclass(frozen=True)
class Fit:
    voting: Voting
    hierarchy: Hierarchy | None
    evidence: Evidence | None
    beyond_noise: bool
    cuts: Cuts
    leaves: np.ndarray
    merges: np.ndarray
    profiles: Profiles
    """Of the leaves, over the pool's genes."""
    marked: np.ndarray
    """For each of those, the cluster in which it is highest."""
    typicality: Typicality | None
    consensus: np.ndarray | sparse.csr_matrix
    confusion: np.ndarray


def vote(
    matrix: Matrix, settings: Settings, seed: int, threads: Threads, progress: Progress
) -> Voting:
    rng = np.random.default_rng(seed)
    pool = Pool.draw(matrix, settings, rng, threads)
    second_round = partial(
        run_space_round,
        matrix,
        pool,
        settings=settings,
        rng=rng,
        threads=threads,
        progress=progress,
    )
    if not (settings.every_cell_votes and settings.n_components):
        genes = run_gene_round(pool, settings, rng, threads, progress)
        weights = weigh_genes(pool, genes.pool_votes, threads) if genes.patches else None
        return Voting(pool, genes, genes.votes(matrix, threads, progress), weights)
    if matrix.embedding is not None:
        given = GivenSpace.learn(matrix.embedding[pool.cells])
        second = second_round(given, np.full(len(pool.cells), 1 / len(pool.cells)))
        genes = score_genes(pool, second.pool_votes, settings, rng, threads, progress)
        weights = weigh_genes(pool, second.pool_votes, threads)
    else:
        first, rarity, rest = start_gene_round(pool, settings, rng.spawn(1)[0], threads, progress)
        weights = weigh_genes(pool, first, threads)
        second = second_round(
            Space.learn(pool, weights, settings.n_components, rng, threads), rarity
        )
        genes = rest()
    votes, points = second.votes_and_points(matrix, threads, progress)
    return Voting(pool, genes, votes, weights, second.voter, points)


def _of_clusters(
    pool: Pool, profiles: Profiles, leaves: np.ndarray, labels: np.ndarray
) -> Profiles:
    joined = profiles.by_label(leaves, labels)
    return joined or Profiles.of(pool.clustered, labels[pool.cells], np.bincount(labels))


def fit(
    matrix: Matrix,
    settings: Settings,
    counts: list[int],
    seed: int,
    threads: Threads,
    progress: Progress,
) -> Fit:
    """`counts` are the numbers of clusters that are asked for. With none, K is chosen."""
    voting = vote(matrix, settings, seed, threads, progress)
    pool, genes, consensus = voting.pool, voting.genes, Consensus.of(voting.votes, threads)

    def of_all_pairs() -> tuple[np.ndarray | sparse.csr_matrix, np.ndarray]:
        kept = consensus.kept(settings.consensus, matrix.rows.matrix.shape[0], seed)
        return kept, consensus.confusion(seed)

    # The paper flavour's clusters need S too, so there this waits and uses the same one.
    pairs = threads.aside(of_all_pairs) if settings.every_cell_votes else of_all_pairs
    most = max(counts, default=0)
    partitioner = Partitioner(consensus, settings.method, settings.final_linkage, seed, None, most)
    evidence = None
    if voting.weights is not None:
        evidence = weigh_k(partitioner, voting.points, pool, voting.weights, settings.max_likeness)
    elif not counts:
        evidence = Evidence(*partitioner.best_by_silhouette())
    counts = [evidence.chosen] if evidence and not counts else counts
    cuts = Cuts.of(partitioner, counts, voting.points, matrix.empty)

    leaves, merges = partitioner.leaves_and_merges()
    profiles = Profiles.of(pool.clustered, leaves[pool.cells], np.bincount(leaves), pool.batches)
    marked = _of_clusters(pool, profiles, leaves, cuts.labels).highest()
    if evidence is None or (mixed := evidence.beyond_noise) is None:
        mixed = is_mixed(pool, leaves, merges)
    typicality = typical_cells(partitioner, evidence, pool, profiles, genes)
    return Fit(
        voting,
        partitioner.hierarchy,
        evidence,
        mixed,
        cuts,
        leaves,
        merges,
        profiles,
        marked,
        typicality,
        *pairs(),
    )
