"""Learning some clusters of a finished run afresh, and grafting their trees onto it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._numerics.matrix.expression import Scale, Summary, Transform
from ..._numerics.threads import spans
from ..clusters.groups import Assignment
from ..clusters.tree import cut_merges
from ..input_cells import CellSubset, repeated
from ..job import Job
from ..model import LevelAssignments
from ..pool import sample_cells
from .branches import TreeFit, branch_job, branch_pool, graft_branches
from .one_level import learn_branch_level


class RunInput(NamedTuple):
    """The values that a stored run clustered."""

    read: Callable[[np.ndarray], CellSubset]
    """A function that reads sorted cells of the run, over the run's columns."""
    scale: Scale
    transform: Transform
    batches: np.ndarray | None


class Refit(NamedTuple):
    """The model with its new level, and all cells as it places them."""

    tree_fit: TreeFit
    cells: Assignment
    parts: list[np.ndarray]
    """For each cluster that was learnt again, the new labels of its cells."""


def learn_again(
    trunk: TreeFit,
    above: LevelAssignments,
    owners: np.ndarray,
    members: list[np.ndarray],
    n_parts: int | None,
    source: RunInput,
    job: Job,
) -> Refit:
    """Learn some clusters afresh, and cut each into `n_parts`, or as many as it shows.

    `members` has each one's cells, and `owners` has each leaf's position in that list, or -1.
    `above` has all cells as `trunk` places them.
    """
    read, scale, transform, batches = source
    below, found, parts = [], [], []  # type: ignore[var-annotated]
    for number, cells in enumerate(members):
        own = replace(branch_job(job, number, above.points[-1].shape[1]), threads=job.threads)
        codes = None if batches is None else np.unique(batches[cells], return_inverse=True)[1]
        pooled = cells[sample_cells(len(cells), codes, job.settings.pool_size, own.rng)]
        subset = read(pooled)
        subset = subset.some(np.flatnonzero(~repeated(Summary.of(subset.given), subset.batches)))
        model, _, evidence = learn_branch_level(branch_pool(subset, scale, transform, own), own)
        blocks = (read(cells[low:high]) for low, high in spans(len(cells), job.settings.pool_size))
        placed = (model.place(block.features, block.batches) for block in blocks)
        votes, points, leaves = map(np.concatenate, zip(*placed, strict=True))
        parts.append(cut_merges(leaves, model.hierarchy.merges, n_parts or evidence.chosen))
        below.append(TreeFit(model, replace(evidence, chosen=int(parts[-1].max()) + 1)))
        found.append((cells, LevelAssignments([votes], [points], leaves)))
    if any(not len(branch.model.hierarchy.merges) for branch in below):
        raise ValueError("The new patches find nothing to divide these cells by.")
    tree_fit = graft_branches(trunk, owners, below)
    by_level = tree_fit.model.grafts[-1].below(above, trunk.model.n_votes, found)
    return Refit(tree_fit, by_level.joined(), parts)
