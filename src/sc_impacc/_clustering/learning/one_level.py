"""Learning one level from a pool: gene weights, a space, patches and a hierarchy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._numerics.matrix.expression import Transform
from ..clusters.merging import build_hierarchy
from ..job import Job
from ..model import BRANCH_PATCHES, LevelFit, Model
from ..patches.gene_round import GeneRound
from ..patches.gene_voting import GeneVoter
from ..patches.loop import History
from ..pool import Pool
from ..space.given import GivenSpace
from ..space.projection import Space
from ..space.space_round import run_space_round
from ..space.voter import SpaceVoter
from ..space.weights import GeneWeights, dispersed_genes, weigh_branch_genes, weigh_genes

_LIKELY_GENES, _FIRST_PATCHES, BRANCH_DETAIL = 1000, 10, 0.5


LevelAndHistory = tuple[LevelFit, Callable[[], History]]
"""A level, and a function that waits for its first round, which may still be running."""


def _level(
    pool: Pool,
    weights: GeneWeights,
    voter: SpaceVoter | GeneVoter,
    votes: np.ndarray,
    points: np.ndarray,
    job: Job,
    detail: float = 1,
) -> LevelFit:
    """Return the level whose patches gave the pool these votes and positions."""
    hierarchy, cells, evidence = build_hierarchy(votes, points, pool, weights, job, detail)
    transform = pool.transform if pool.embedding is None else Transform(log=False)
    return LevelFit(Model(transform, voter, hierarchy), cells, evidence)


def _in_learnt_space(pool: Pool, job: Job) -> LevelAndHistory:
    """Learn the usual level: the first round weighs the genes, and the second gives the votes."""
    history, first_votes, rarity = GeneRound(pool, job.spawn()).start()
    weights = weigh_genes(pool, first_votes, job.threads)
    space = Space.learn(pool, weights, job)
    parts = space.of_pool(pool, job.threads)
    return _level(pool, weights, *run_space_round(pool, space, parts, rarity, job), job), history


def _in_given_space(pool: Pool, embedding: np.ndarray, job: Job) -> LevelAndHistory:
    """Learn a level on the user's (cells, components) embedding, and score genes against it."""
    space, rarity = GivenSpace.learn(embedding), np.full(len(embedding), 1 / len(embedding))
    voter, votes, points = run_space_round(pool, space, space.parts(embedding), rarity, job)
    history, weights = GeneRound(pool, job).against(votes), weigh_genes(pool, votes, job.threads)
    return _level(pool, weights, voter, votes, points, job), lambda: history


def _by_genes(pool: Pool, job: Job) -> LevelAndHistory:
    """Learn a level with no space, from the votes of the first round alone."""
    history, votes, voter = GeneRound(pool, job).by_every_cell()
    points, weights = np.empty((len(votes), 0), np.float32), weigh_genes(pool, votes, job.threads)
    return _level(pool, weights, voter, votes, points, job), lambda: history


def learn_first_level(pool: Pool, job: Job) -> LevelAndHistory:
    """Learn the first level, in the way that the options ask for."""
    if pool.embedding is not None:
        return _in_given_space(pool, pool.embedding, job)
    return (_in_learnt_space if job.settings.has_space else _by_genes)(pool, job)


def _with(job: Job, **changes: Any) -> Job:
    """Return the job with some settings changed."""
    return replace(job, settings=replace(job.settings, **changes))


def _branch_weights(pool: Pool, job: Job) -> tuple[GeneWeights, np.ndarray]:
    """Return a branch's gene weights and its cells' rarity, from a short first round.

    No gene is scored, so the most dispersed genes stand for the high set.
    """
    likely = dispersed_genes(pool.clustered, pool.stats, pool.batches, _LIKELY_GENES)
    short = _with(
        job, patch_cells=None, patch_genes=None, burn_in_epochs=0, max_patches=_FIRST_PATCHES
    )
    _, votes, rarity = GeneRound(pool.narrowed(likely.genes, likely.values), short).start()
    return weigh_branch_genes(pool, votes, job.threads), rarity


def branch_rounds(pool: Pool, job: Job) -> tuple[GeneWeights, SpaceVoter, np.ndarray, np.ndarray]:
    """Return a branch's gene weights, its voter, and the pool's votes and positions.

    It takes fewer patches, since a branch is simpler than the whole.
    """
    weights, rarity = _branch_weights(pool, job)
    space: Space | GivenSpace
    if pool.embedding is None:
        space = Space.learn(pool, weights, job)
        parts = space.of_pool(pool, job.threads)
    else:
        space = GivenSpace.learn(pool.embedding)
        parts = space.parts(pool.embedding)
    job = _with(job, max_patches=min(job.settings.max_patches, BRANCH_PATCHES))
    return weights, *run_space_round(pool, space, parts, rarity, job)


def learn_branch_level(pool: Pool, job: Job) -> LevelFit:
    """Learn one level of a branch."""
    return _level(pool, *branch_rounds(pool, job), job, BRANCH_DETAIL)
