"""Levels: learning again inside those branches of a tree that one space cannot hold."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .clusters.grafting import Splits, graft, separate_branches
from .clusters.look import hidden_share
from .clusters.merging import APART, Evidence, Hierarchy, standing_splits
from .clusters.tree import cut_merges, leaf_owners
from .job import Job, quiet
from .matrix.expression import Part, Scale, Summary, Transform
from .matrix.pool import Pool, TooFewGenes
from .model import Branch, Graft, Model
from .numerics.threads import SERIAL
from .routes import Learnt, learn_branch
from .space.voter import SpaceVoter

MIN_CELLS = 60  # a look at fewer cannot tell pieces from chance
_CROWDED = 35  # clusters in the usual patch, which then has under 18 cells for each
_FULL_SHARE = 0.12  # of all cells, hidden; one tissue has under 0.05, and nested types over 0.3
_NEW_SHARE = 0.125  # of a cluster or a branch; a few outliers are no reason to learn it again
_COMPARED_CELLS = 1000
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


def _looks(pool: Pool, learnt: Learnt, job: Job) -> Iterator[tuple[np.ndarray, float]]:
    """The cells of each cluster, largest first, and the share of them that it hides."""
    clusters = cut_merges(
        learnt.cells.leaves, learnt.model.hierarchy.merges, learnt.evidence.chosen
    )

    def look(cluster: int) -> tuple[np.ndarray, float]:
        cells, rng = (
            np.flatnonzero(clusters == cluster),
            np.random.default_rng([job.seed, 5, cluster]),
        )
        return cells, hidden_share(pool, cells, rng) if len(cells) >= MIN_CELLS else 0.0

    return job.threads.map(
        look, np.argsort(-np.bincount(clusters), kind="stable").tolist(), job.threads.count - 1
    )


def is_hiding(looks: Iterable[tuple[np.ndarray, float]], n_cells: int) -> bool:
    """Return whether many cells lie hidden in the clusters of other types.

    It adds up shares, so that no one look decides. The worst cluster is left out, since one alone,
    however large, is no reason to redo the rest.
    """
    hidden, unseen = [0.0], n_cells
    for cells, share in looks:
        hidden.append(share * len(cells))
        unseen -= len(cells)
        missing = _FULL_SHARE * n_cells - (sum(hidden) - max(hidden))
        if not 0 <= missing < unseen:
            return missing < 0
    return False


def _branches(learnt: Learnt) -> np.ndarray:
    """Return each leaf's branch. They lie apart, since a cell cannot leave the wrong one."""
    return separate_branches(Splits(learnt.model.hierarchy.merges, learnt.evidence), APART)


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
        for cells, share in _looks(pool, learnt, job):
            wanted[branches[learnt.cells.leaves[cells[0]]]] |= share > _NEW_SHARE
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


def _adds_types(learnt: Learnt, part: Part, before: Learnt) -> bool:
    """Return whether splits between types set apart many cells that were together `before`."""
    sample = np.arange(0, len(part.cells), -(-len(part.cells) // _COMPARED_CELLS))
    some, splits = part.some(sample), Splits(learnt.model.hierarchy.merges, learnt.evidence)
    leaves = before.model.place(some.features, some.batches).leaves
    merges = before.model.hierarchy.merges
    old = cut_merges(np.arange(len(merges) + 1), merges, before.evidence.chosen)[leaves]
    stands = standing_splits(splits.merges, learnt.evidence.parts_types.astype(float))
    merges = splits.merges[np.argsort(stands, kind="stable")]
    new = cut_merges(learnt.cells.leaves, merges, int(stands.sum()) + 1)[sample]
    kept = leaf_owners(new, old, old.max() + 1)[1].max(axis=1).sum()
    return bool(1 - kept / len(sample) > _NEW_SHARE)


def grow(part: Part, above: Pool, before: Learnt | None, levels: int, job: Job) -> Grown | None:
    """Return the model of a branch, to a depth of `levels`, or None if it is of one kind.

    Given the level `before`, it is also None if it adds too little to that.
    """
    if len(part.cells) < MIN_CELLS:
        return None
    try:
        pool = branch_pool(part, above.scale, above.transform, job)
    except TooFewGenes:
        return None
    learnt = learn_branch(pool, job)
    if learnt.evidence.chosen == 1 or (before and not _adds_types(learnt, part, before)):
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
