"""The levels below the first: each branch gets a pool, is learnt again, and is grafted on."""

import numpy as np

from ..._numerics import memory
from ..clusters.groups import Assignment
from ..input_cells import CellSubset, Matrix
from ..job import Job
from ..model import LevelFit
from ..pool import Pool
from .branch_pools import gather_pools
from .branches import TreeFit, branch_job, fit_branch, graft_branches
from .branching import first_branches


def add_levels(
    matrix: Matrix, pool: Pool, level_fit: LevelFit, job: Job
) -> tuple[TreeFit, Assignment, Pool]:
    """Return the model with all its levels, every cell as it places them, and the cells to profile.

    Those are the pool's cells, and enough others of every deep leaf.
    """
    trunk, n_levels = TreeFit(level_fit.model, level_fit.evidence), job.settings.most_levels
    n_cells = int((~(matrix.repeats | matrix.marked)).sum())
    if n_levels == 1 or (owners := first_branches(n_cells, pool, level_fit, job)) is None:
        if len(pool.cells) == matrix.rows.shape[0]:
            return trunk, level_fit.cells, pool
        return trunk, Assignment(*matrix.stack(trunk.model.place, job)), pool
    pieces, cells = gather_pools(matrix, pool, level_fit, owners, job)
    sizes = [sum(len(piece.cells) for piece in own) for own in pieces]
    below: list[TreeFit | None] = [None] * len(pieces)

    def of_branch(number: int) -> CellSubset:
        subset = CellSubset.joined(pieces[number])
        pieces[number] = []  # their memory is needed again
        own = branch_job(job, number, level_fit.cells.points.shape[1])
        below[number] = tree_fit = fit_branch(subset, pool, n_levels - 1, own)
        wanted = np.setdiff1d(tree_fit.profiled_cells if tree_fit else [], pool.cells)
        return subset.some(np.flatnonzero(np.isin(subset.cells, wanted)))

    largest_first, subsets = np.argsort(sizes, kind="stable")[::-1].tolist(), [pool.subset]
    advance = job.progress("branches", sum(sizes))
    for number, kept in zip(
        largest_first, job.threads.map(of_branch, largest_first, len(sizes)), strict=True
    ):
        subsets.append(kept)
        advance(sizes[number])
    if not any(below):
        return trunk, cells, pool
    tree_fit, profiled = graft_branches(trunk, owners, below), CellSubset.joined(subsets)
    subsets.clear()
    memory.give_back()
    cells = Assignment(*matrix.stack(tree_fit.model.place_below, job, *cells))
    memory.give_back()
    return tree_fit, cells, Pool.of(profiled, pool.scale, pool.transform, job)
