"""What is learnt from a pool, and the three routes by which it is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .clusters.groups import Placed, best_group
from .clusters.merging import Evidence, Hierarchy, build_hierarchy
from .job import Job
from .matrix.pool import Pool
from .patches.gene_round import GeneRound
from .patches.loop import Course
from .patches.voting import GeneVoter
from .space.given import GivenSpace
from .space.projection import Space
from .space.space_round import run_space_round
from .space.voter import SpaceVoter
from .space.weights import weigh_genes


@dataclass(frozen=True)
class Model:
    voter: SpaceVoter | GeneVoter
    hierarchy: Hierarchy

    def place(self, features: Any, batches: np.ndarray | None) -> Placed:
        """Any cells, given their transformed expression or the user's embedding."""
        votes, points = self.voter.vote(features, batches)
        return Placed(votes, points, best_group(votes, self.hierarchy.table))


class Learnt(NamedTuple):
    model: Model
    cells: Placed
    evidence: Evidence
    course: Callable[[], Course]
    """Of the first round, which may still be running."""


def _in_learnt_space(pool: Pool, job: Job) -> Learnt:
    course, first_votes, rarity = GeneRound(pool, job.spawn()).start()
    weights = weigh_genes(pool, first_votes, job.threads)
    space = Space.learn(pool, weights, job)
    parts = space.of_pool(pool, job.threads)
    voter, votes, points = run_space_round(pool, space, parts, rarity, job)
    hierarchy, cells, evidence = build_hierarchy(votes, points, pool, weights, job)
    return Learnt(Model(voter, hierarchy), cells, evidence, course)


def _in_given_space(pool: Pool, embedding: np.ndarray, job: Job) -> Learnt:
    space, rarity = GivenSpace.learn(embedding), np.full(len(embedding), 1 / len(embedding))
    voter, votes, points = run_space_round(pool, space, space.parts(embedding), rarity, job)
    course, weights = GeneRound(pool, job).against(votes), weigh_genes(pool, votes, job.threads)
    hierarchy, cells, evidence = build_hierarchy(votes, points, pool, weights, job)
    return Learnt(Model(voter, hierarchy), cells, evidence, lambda: course)


def _by_genes(pool: Pool, job: Job) -> Learnt:
    course, votes, voter = GeneRound(pool, job).by_every_cell()
    points, weights = np.empty((len(votes), 0), np.float32), weigh_genes(pool, votes, job.threads)
    hierarchy, cells, evidence = build_hierarchy(votes, points, pool, weights, job)
    return Learnt(Model(voter, hierarchy), cells, evidence, lambda: course)


def learn(pool: Pool, job: Job) -> Learnt:
    if pool.embedding is not None:
        return _in_given_space(pool, pool.embedding, job)
    return (_in_learnt_space if job.settings.has_space else _by_genes)(pool, job)
