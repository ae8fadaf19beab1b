"""The recursion over branches: learn one, learn its own branches, and graft those on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._numerics.matrix.expression import Scale, Summary, Transform
from ..._numerics.threads import SERIAL
from ..clusters.grafting import Splits, graft
from ..clusters.merging import Evidence, Hierarchy
from ..clusters.tree import cut_merges
from ..input_cells import CellSubset
from ..job import Job, quiet
from ..model import Branch, Graft, Model
from ..pool import Pool, TooFewGenes
from .branching import MIN_BRANCH_CELLS, deeper_branches
from .one_level import learn_branch_level

_PROFILED_CELLS = 50  # of a leaf
_NO_CELLS = np.arange(0)
_GRAFTED_LEAVES_A_CLUSTER = 2  # each can still be split, and the stored profiles stay small


class TreeFit(NamedTuple):
    """A model of any depth, with the evidence for its tree."""

    model: Model
    evidence: Evidence
    profiled_cells: np.ndarray = _NO_CELLS
    """Enough cells of every deep leaf to tell its markers."""

    @property
    def splits(self) -> Splits:
        """The tree's merges, with their evidence."""
        return Splits(self.model.hierarchy.merges, self.evidence)


def branch_job(job: Job, number: int, n_components: int) -> Job:
    """Return a branch's job: one thread, and random numbers that do not depend on the others."""
    # The 2 keeps this stream apart from the others that start from the same seed.
    seed = int(np.random.default_rng([job.seed, 2, number]).integers(2**63))
    settings = replace(job.settings, n_components=n_components)
    return Job.start(settings, seed, SERIAL, quiet, job.factors)


def branch_pool(subset: CellSubset, scale: Scale, transform: Transform, job: Job) -> Pool:
    """Return a branch's pool, scaled to its own depth as a run on those cells alone would be."""
    if transform.depth:
        transform = Transform.choose(Summary.of(subset.given), True, job.settings.normalize)
    if subset.batches is not None and not np.ptp(subset.batches):
        subset = subset._replace(batches=None)
    return Pool.of(subset, scale, transform, job)


def _n_leaves(evidence: Evidence) -> int:
    """Return how many leaves of a branch's tree are kept in the graft."""
    return _GRAFTED_LEAVES_A_CLUSTER * (evidence.chosen + 1)


def fit_branch(subset: CellSubset, above: Pool, n_levels: int, job: Job) -> TreeFit | None:
    """Return the model of a branch, to a depth of `n_levels`, or None if it is of one kind."""
    if len(subset.cells) < MIN_BRANCH_CELLS:
        return None
    try:
        pool = branch_pool(subset, above.scale, above.transform, job)
    except TooFewGenes:
        return None
    level_fit = learn_branch_level(pool, job)
    if level_fit.evidence.chosen == 1:
        return None
    _, points, leaves = level_fit.cells
    coarse = cut_merges(leaves, level_fit.model.hierarchy.merges, _n_leaves(level_fit.evidence))
    drawn = job.rng.random(len(leaves)) * np.bincount(coarse)[coarse] < _PROFILED_CELLS
    trunk = TreeFit(level_fit.model, level_fit.evidence, subset.cells[drawn])
    if n_levels == 1:
        return trunk
    owners = deeper_branches(pool, level_fit, job)
    below = [
        fit_branch(
            subset.some(np.flatnonzero(owners[leaves] == n)),
            pool,
            n_levels - 1,
            branch_job(job, n, points.shape[1]),
        )
        for n in range(owners.max() + 1)
    ]
    return graft_branches(trunk, owners, below)


def graft_branches(trunk: TreeFit, owners: np.ndarray, below: Sequence[TreeFit | None]) -> TreeFit:
    """Return `trunk` with each branch's leaves replaced by its model in `below`, if it has one.

    `owners` has the branch of each leaf of the trunk, or -1.
    """
    if not (fits := [branch for branch in below if branch is not None]):
        return trunk
    present = np.array([branch is not None for branch in below] + [False])
    owners = np.where(present, np.cumsum(present) - 1, -1)[owners]
    n_leaves = [_n_leaves(branch.evidence) for branch in fits]
    whole, leaves, maps = graft(trunk.splits, owners, [branch.splits for branch in fits], n_leaves)
    branches = tuple(Branch(branch.model, own) for branch, own in zip(fits, maps, strict=True))
    hierarchy = Hierarchy(trunk.model.hierarchy.table, whole.merges)
    grafts = *trunk.model.grafts, Graft(owners, leaves, branches)
    profiled_cells = np.concatenate([own.profiled_cells for own in (trunk, *fits)])
    return TreeFit(
        replace(trunk.model, hierarchy=hierarchy, grafts=grafts), whole.evidence, profiled_cells
    )
