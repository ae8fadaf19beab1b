"""Levels: learning again inside those branches of a tree that one space cannot hold."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .clusters.grafting import Splits, graft, separate_branches
from .clusters.look import hides_types
from .clusters.merging import Evidence, Hierarchy
from .clusters.tree import cut_merges
from .job import Job, quiet
from .matrix.expression import Part, Scale, Summary, Transform
from .matrix.pool import Pool, TooFewGenes
from .model import Branch, Graft, Model
from .numerics.threads import SERIAL
from .routes import Learnt, learn_branch
from .space.voter import SpaceVoter

MIN_CELLS = 60  # a look at fewer cannot tell pieces from chance
_MAX_OVERLAP = 0.005  # a cell that goes down the wrong branch cannot come back
_CROWDED = 34  # clusters in the usual patch, which then has under 18 cells for each
_HIDING_SHARE = 0.25  # of the cells; the donors and clones within one tissue reach a fifth
_ONE_SPACE_HOLDS = 1500  # cells, of which every patch sees a large part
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


def _is_crowded(model: Model) -> bool:
    return isinstance(model.voter, SpaceVoter) and model.voter.patches.n_clusters.mean() > _CROWDED


def _looks(pool: Pool, learnt: Learnt, job: Job) -> Iterator[tuple[np.ndarray, bool]]:
    """The cells of each cluster, largest first, and whether it hides several types."""
    clusters = cut_merges(
        learnt.cells.leaves, learnt.model.hierarchy.merges, learnt.evidence.chosen
    )

    def look(cluster: int) -> tuple[np.ndarray, bool]:
        cells, rng = (
            np.flatnonzero(clusters == cluster),
            np.random.default_rng([job.seed, 5, cluster]),
        )
        return cells, len(cells) >= MIN_CELLS and hides_types(pool, cells, rng)

    return job.threads.map(
        look, np.argsort(-np.bincount(clusters), kind="stable").tolist(), job.threads.count - 1
    )


def is_hiding(looks: Iterable[tuple[np.ndarray, bool]], n_cells: int) -> bool:
    """Many cells lie in mixed clusters. One alone, however large, is no reason to redo the rest."""
    plain, hiding = 0, []
    for cells, hides in looks:
        if hides:
            hiding.append(len(cells))
        else:
            plain += len(cells)
        if len(hiding) > 1 and sum(hiding) > _HIDING_SHARE * n_cells:
            return True
        if plain >= (1 - _HIDING_SHARE) * n_cells:
            break
    return False


def _branches(learnt: Learnt) -> np.ndarray:
    return separate_branches(Splits(learnt.model.hierarchy.merges, learnt.evidence), _MAX_OVERLAP)


def first_branches(n_cells: int, pool: Pool, learnt: Learnt, job: Job) -> np.ndarray | None:
    """Each leaf's branch, if the first level is full."""
    if not (branches := _branches(learnt)).any() or n_cells < _ONE_SPACE_HOLDS:
        return None
    is_full = _is_crowded(learnt.model) or is_hiding(_looks(pool, learnt, job), len(pool.cells))
    return branches if is_full else None


def _deeper_branches(pool: Pool, learnt: Learnt, job: Job) -> np.ndarray:
    """For each leaf its branch, or -1 if that seems to hide nothing."""
    branches = _branches(learnt)
    wanted = np.zeros(branches.max() + 1, bool)
    if branches.any():  # a single one would be learnt alike
        for cells, hides in _looks(pool, learnt, job):
            wanted[branches[learnt.cells.leaves[cells[0]]]] |= hides
    return np.where(wanted, np.cumsum(wanted) - 1, -1)[branches]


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


def grow(part: Part, above: Pool, levels: int, job: Job) -> Grown | None:
    """The model of a branch, to a depth of `levels`. None if its cells are of one kind."""
    if len(part.cells) < MIN_CELLS:
        return None
    try:
        pool = branch_pool(part, above.scale, above.transform, job)
    except TooFewGenes:
        return None
    learnt = learn_branch(pool, job)
    if learnt.evidence.chosen == 1:
        return None
    _, points, leaves = learnt.cells
    coarse = cut_merges(leaves, learnt.model.hierarchy.merges, _n_leaves(learnt.evidence))
    drawn = job.rng.random(len(leaves)) * np.bincount(coarse)[coarse] < _WITNESSES
    trunk = Grown(learnt.model, learnt.evidence, part.cells[drawn])
    if levels == 1:
        return trunk
    owners = _deeper_branches(pool, learnt, job)
    below = [
        grow(
            part.some(np.flatnonzero(owners[leaves] == n)),
            pool,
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
