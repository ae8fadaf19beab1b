"""Levels: learning again inside those branches of a tree that one space cannot hold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..clusters.grafting import Splits, graft
from ..clusters.merging import Evidence, Hierarchy
from ..clusters.tree import cut_merges
from ..job import Job, quiet
from ..matrix.expression import Part, Scale, Summary, Transform
from ..matrix.pool import Pool, TooFewGenes
from ..model import Branch, Graft, Learnt, Model
from ..numerics.threads import SERIAL
from .branching import MIN_BRANCH_CELLS, adds_types, deeper_branches
from .one_level import learn_branch

_WITNESSES = 50  # of a leaf
_NO_CELLS = np.arange(0)
_LEAVES_A_CLUSTER = 2  # so that each can still be split, while the stored profiles stay small


class Grown(NamedTuple):
    """A model of any depth, with the evidence for its tree."""

    model: Model
    evidence: Evidence
    witnesses: np.ndarray = _NO_CELLS
    """Enough cells of every deep leaf to tell its markers."""

    @property
    def splits(self) -> Splits:
        return Splits(self.model.hierarchy.merges, self.evidence)


def branch_job(job: Job, number: int, n_components: int) -> Job:
    """On one thread, and with random numbers that do not depend on the other branches."""
    seed = int(np.random.default_rng([job.seed, 2, number]).integers(2**63))
    settings = replace(job.settings, n_components=n_components)
    return Job.start(settings, seed, SERIAL, quiet, job.factors)


def branch_pool(part: Part, scale: Scale, transform: Transform, job: Job) -> Pool:
    """Scaled to the branch's own depth, as a run on those cells alone would be."""
    if transform.depth:
        transform = Transform.choose(Summary.of(part.given), True, job.settings.normalize)
    if part.batches is not None and not np.ptp(part.batches):
        part = part._replace(batches=None)
    return Pool.of(part, scale, transform, job)


def _n_leaves(evidence: Evidence) -> int:
    return _LEAVES_A_CLUSTER * (evidence.chosen + 1)


def grow(part: Part, above: Pool, before: Learnt | None, levels: int, job: Job) -> Grown | None:
    """Return the model of a branch, to a depth of `levels`, or None if it is of one kind.

    Given the level `before`, it is also None if it adds too little to that.
    """
    if len(part.cells) < MIN_BRANCH_CELLS:
        return None
    try:
        pool = branch_pool(part, above.scale, above.transform, job)
    except TooFewGenes:
        return None
    learnt = learn_branch(pool, job)
    if learnt.evidence.chosen == 1 or (before and not adds_types(learnt, part, before)):
        return None
    _, points, leaves = learnt.cells
    coarse = cut_merges(leaves, learnt.model.hierarchy.merges, _n_leaves(learnt.evidence))
    drawn = job.rng.random(len(leaves)) * np.bincount(coarse)[coarse] < _WITNESSES
    trunk = Grown(learnt.model, learnt.evidence, part.cells[drawn])
    if levels == 1:
        return trunk
    owners = deeper_branches(pool, learnt, job)
    below = [
        grow(
            part.some(np.flatnonzero(owners[leaves] == n)),
            pool,
            learnt,
            levels - 1,
            branch_job(job, n, points.shape[1]),
        )
        for n in range(owners.max() + 1)
    ]
    return grafted(trunk, owners, below)


def grafted(trunk: Grown, owners: np.ndarray, below: Sequence[Grown | None]) -> Grown:
    """`trunk`, where the leaves of each of `owners` give way to its model, if it has one."""
    if not (grown := [branch for branch in below if branch is not None]):
        return trunk
    present = np.array([branch is not None for branch in below] + [False])
    owners = np.where(present, np.cumsum(present) - 1, -1)[owners]
    n_leaves = [_n_leaves(branch.evidence) for branch in grown]
    whole, leaves, maps = graft(trunk.splits, owners, [branch.splits for branch in grown], n_leaves)
    branches = tuple(Branch(branch.model, own) for branch, own in zip(grown, maps, strict=True))
    hierarchy = Hierarchy(trunk.model.hierarchy.table, whole.merges)
    grafts = *trunk.model.grafts, Graft(owners, leaves, branches)
    witnesses = np.concatenate([own.witnesses for own in (trunk, *grown)])
    return Grown(
        replace(trunk.model, hierarchy=hierarchy, grafts=grafts), whole.evidence, witnesses
    )
