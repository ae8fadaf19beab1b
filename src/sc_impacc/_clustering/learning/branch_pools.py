"""Gathering a pool for each branch of the first level, in one or two passes over all cells."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.matrix.rows import BLOCK_ROWS
from ..clusters.groups import Assignment, point_sums
from ..clusters.tree import cut_merges
from ..input_cells import CellSubset, Matrix
from ..job import Job
from ..model import LevelFit, Model
from ..pool import Pool
from ..space.projection import unit_length
from .branches import TreeFit, branch_job, fit_branch

WIDE_BLOCK = 3 * BLOCK_ROWS  # so that each branch has enough of a block's cells to pay for a call
_POOLED_VALUES = 160_000_000  # 1.3 GB, for the random cells of all branches together
_RARE_SHARE = 0.25  # of a sampled pool's size, added to it
_WELL_SAMPLED = 0.5  # with this share of a branch in its pool, a rare type is there already

Chooser = Callable[[int, CellSubset], np.ndarray]
"""A function of a branch's number and some of its cells, which marks those to keep."""


def _choose(
    model: Model, owners: np.ndarray, keep: Chooser, block: Any, cells: Any, *beside: Any
) -> dict[int, CellSubset]:
    """Send a block of cells to their branches, and return those of each that `keep` marks."""
    subset = CellSubset(cells, block, *beside)
    branches, chosen = owners[model.place(subset.features, subset.batches).leaves], {}
    for number in np.unique(branches).tolist():
        own = subset.some(np.flatnonzero(branches == number))
        chosen[number] = (
            own if (wanted := keep(number, own)).all() else own.some(np.flatnonzero(wanted))
        )
    return chosen


def _gather(
    matrix: Matrix, model: Model, owners: np.ndarray, keep: Chooser, job: Job
) -> list[list[CellSubset]]:
    """Return each branch's kept cells, in pieces, from one pass over the matrix.

    `owners` has the branch of each leaf of `model`.
    """
    n_cells = matrix.rows.shape[0]
    rows = replace(
        matrix.rows,
        beside=(np.arange(n_cells), matrix.batches, matrix.embedding),
        block_rows=WIDE_BLOCK,
    )
    pieces: list[list[CellSubset]] = [[] for _ in range(owners.max() + 1)]
    advance = job.progress("finding the branches", n_cells)
    for chosen in rows.map(partial(_choose, model, owners, keep), job.threads):
        for number, piece in chosen.items():
            pieces[number].append(piece)
        advance(min(WIDE_BLOCK, n_cells))
    return pieces


def _by_lot(lots: np.ndarray, rates: np.ndarray, number: int, subset: CellSubset) -> np.ndarray:
    """Mark a random sample of a branch: the cells whose lot is under the branch's rate."""
    return lots[subset.cells] < rates[number]


def _rates(matrix: Matrix, pool: Pool, branches: np.ndarray, most: int) -> np.ndarray:
    """Return the share of each branch's cells that its pool can take, `most` cells at most.

    `branches` are those of the first pool's cells, which foretell the branches' sizes.
    """
    random = np.isin(pool.cells, matrix.sample[0])
    sizes = np.bincount(branches[random], minlength=branches.max() + 1)
    sizes = np.maximum(sizes, 1) * matrix.rows.shape[0] / random.sum()
    room, caps = _POOLED_VALUES / matrix.summary.detected.mean(), np.geomspace(most / 20, most, 50)
    fitting = np.minimum.outer(caps, sizes).sum(axis=1) <= room
    return caps[max(fitting.sum() - 1, 0)] / sizes


class _RareCellFinder:
    """A first model of a branch, in which a rare type fits badly or lies in a small cluster."""

    def __init__(self, tree_fit: TreeFit, subset: CellSubset, rate: float) -> None:
        self._model, merges = tree_fit.model, tree_fit.model.hierarchy.merges
        self._clusters = cut_merges(np.arange(len(merges) + 1), merges, tree_fit.evidence.chosen)
        _, points, leaves = cells = self._model.place(subset.features, subset.batches)
        self._centres = unit_length(point_sums(points, self._clusters[leaves]))
        self._sizes = np.maximum(np.bincount(self._clusters[leaves]), 1)
        # So many of the unsampled cells lie over this that they add `_RARE_SHARE` to the sample.
        self._least = np.quantile(self._need(cells), 1 - _RARE_SHARE * rate / (1 - rate))

    def _need(self, cells: Assignment) -> np.ndarray:
        """Return each cell's distance from its cluster's centre, over that cluster's size."""
        own = self._clusters[cells.leaves]
        return (1 - np.einsum("ij,ij->i", cells.points, self._centres[own])) / self._sizes[own]

    def rare(self, subset: CellSubset) -> np.ndarray:
        """Mark the cells that may be of a rare type."""
        return self._need(self._model.place(subset.features, subset.batches)) > self._least


def _rare(
    lots: np.ndarray,
    by_lot: Chooser,
    pilots: list[_RareCellFinder | None],
    number: int,
    subset: CellSubset,
) -> np.ndarray:
    """Mark the rare cells of a branch that its random sample lacks."""
    if (pilot := pilots[number]) is None:
        return np.zeros(len(subset.cells), bool)
    return pilot.rare(subset) & ~by_lot(number, subset) & np.isfinite(lots[subset.cells])


def gather_pools(
    matrix: Matrix, pool: Pool, level_fit: LevelFit, owners: np.ndarray, job: Job
) -> list[list[CellSubset]]:
    """Return each branch's pool, in pieces: a random sample and, if that is thin, rare cells.

    `owners` has the branch of each leaf of the first level.
    """
    branches = owners[level_fit.cells.leaves]
    if len(matrix.sample[0]) == matrix.rows.shape[0]:
        return [[pool.subset.some(np.flatnonzero(branches == n))] for n in range(owners.max() + 1)]
    rates = _rates(matrix, pool, branches, job.settings.pool_size)
    lots = np.random.default_rng([job.seed, 3]).random(matrix.rows.shape[0], np.float32)
    lots[matrix.repeats | matrix.marked] = np.inf
    pieces = _gather(matrix, level_fit.model, owners, by_lot := partial(_by_lot, lots, rates), job)

    def pilot(number: int) -> _RareCellFinder | None:
        if rates[number] >= _WELL_SAMPLED or not pieces[number]:
            return None
        subset = CellSubset.joined(pieces[number])
        tree_fit = fit_branch(
            subset, pool, 1, branch_job(job, number, level_fit.cells.points.shape[1])
        )
        return tree_fit and _RareCellFinder(tree_fit, subset, rates[number])

    if any(pilots := list(job.threads.map(pilot, range(len(pieces))))):
        rare = _gather(matrix, level_fit.model, owners, partial(_rare, lots, by_lot, pilots), job)
        pieces = [sampled + others for sampled, others in zip(pieces, rare, strict=True)]
    return pieces
