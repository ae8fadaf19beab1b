"""The levels below the first: each branch gets a pool, is learnt again, and is grafted on."""

import numpy as np

from ..job import Job
from ..matrix.expression import Matrix, Part
from ..matrix.pool import Pool
from ..model import Learnt
from ..numerics import memory
from .branch_pools import gather_pools
from .branches import Grown, branch_job, grafted, grow
from .branching import first_branches


def deepen(matrix: Matrix, pool: Pool, learnt: Learnt, job: Job) -> tuple[Grown, Part]:
    """The model with all its levels, and the pool's cells with enough cells of every deep leaf."""
    trunk, levels = Grown(learnt.model, learnt.evidence), job.settings.most_levels
    if (
        levels == 1
        or (owners := first_branches(int((~matrix.repeats).sum()), pool, learnt, job)) is None
    ):
        return trunk, pool.part
    pieces = gather_pools(matrix, pool, learnt, owners, job)
    sizes = [sum(len(piece.cells) for piece in own) for own in pieces]
    below: list[Grown | None] = [None] * len(pieces)

    def of_branch(number: int) -> list[Part]:
        if not pieces[number]:
            return []
        part, pieces[number] = Part.joined(pieces[number]), []  # their memory is needed again
        own = branch_job(job, number, learnt.cells.points.shape[1])
        below[number] = grown = grow(part, pool, learnt, levels - 1, own)
        wanted = np.setdiff1d(grown.witnesses if grown else [], pool.cells)
        return [part.some(np.flatnonzero(np.isin(part.cells, wanted)))]

    largest_first, parts = np.argsort(sizes, kind="stable")[::-1].tolist(), [pool.part]
    advance = job.progress("branches", sum(sizes))
    for number, kept in zip(
        largest_first, job.threads.map(of_branch, largest_first, len(sizes)), strict=True
    ):
        parts += kept
        advance(sizes[number])
    witnesses = Part.joined(parts)
    parts.clear()
    memory.give_back()
    return grafted(trunk, owners, below), witnesses
