"""The clusters at each K that is wanted, and the evidence on which K is chosen."""

from dataclasses import dataclass

import numpy as np

from ..matrix.novelty import Typicality
from ..matrix.pool import Pool
from ..patches.gene_round import GeneRound
from ..space.weights import GeneWeights
from .confidence import Assessment, assess
from .merging import DEFAULT_MAX_LIKENESS, Evidence, build_hierarchy
from .partition import Partitioner
from .profiles import Profiles

_MIN_PROFILE_GENES = 100  # a correlation over fewer is too noisy to call a cell novel


def weigh_k(
    partitioner: Partitioner,
    points: np.ndarray | None,
    pool: Pool,
    compared: GeneWeights,
    max_likeness: float | None,
) -> Evidence:
    """For the vote flavour, whose `partitioner` gets its hierarchy here."""
    limit = DEFAULT_MAX_LIKENESS if max_likeness is None else max_likeness
    votes, rng = partitioner.votes[pool.cells], np.random.default_rng(partitioner.seed)
    partitioner.hierarchy, evidence = build_hierarchy(
        votes,
        None if points is None else points[pool.cells],
        pool,
        compared,
        limit,
        rng,
        partitioner.threads,
    )
    return evidence


@dataclass(frozen=True)
class Cuts:
    by_count: dict[int, np.ndarray]
    """Labels for each K. The first are the result."""
    assessment: Assessment

    @classmethod
    def of(
        cls,
        partitioner: Partitioner,
        counts: list[int],
        points: np.ndarray | None,
        empty: np.ndarray | None,
    ) -> "Cuts":
        by_count = {count: partitioner.labels(count) for count in counts}
        return cls(by_count, assess(partitioner.consensus, by_count[counts[0]], points, empty))

    @property
    def n_clusters(self) -> int:
        return next(iter(self.by_count))

    @property
    def labels(self) -> np.ndarray:
        return self.by_count[self.n_clusters]


def typical_cells(
    partitioner: Partitioner,
    evidence: Evidence | None,
    pool: Pool,
    profiles: Profiles,
    genes: GeneRound,
) -> Typicality | None:
    """What cells of the favoured clusters look like, by which a new cell is called novel."""
    if partitioner.hierarchy is None or evidence is None:
        return None
    owners = partitioner.hierarchy.cut(np.arange(len(profiles.sizes)), evidence.chosen)
    means = profiles.joined(owners == np.arange(owners.max() + 1)[:, None]).means
    top = genes.scores >= np.sort(genes.scores)[-min(_MIN_PROFILE_GENES, len(genes.scores))]
    means[:, ~(top | genes.important)] = np.nan
    learnt = Typicality.learn(pool.clustered, means, partitioner.threads, strict=True)
    return learnt.on_columns(pool.genes, pool.given.shape[1])
