"""Gathering a pool for each branch of the first level, in one or two passes over all cells."""

from functools import partial

import numpy as np

from ..._numerics.by_label import point_sums
from ..clusters.groups import Assignment
from ..clusters.tree import cut_merges
from ..input_cells import CellSubset, Matrix
from ..job import Job
from ..model import LevelFit, Model
from ..pool import Pool
from ..space.projection import unit_length
from .branches import TreeFit, branch_job, fit_branch

_POOLED_VALUES = 160_000_000  # 1.3 GB, for the random cells of all branches together
_RARE_SHARE = 0.25  # of a sampled pool's size, added to it
_WELL_SAMPLED = 0.5  # with this share of a branch in its pool, a rare type is there already


def _sampled(
    model: Model, owners: np.ndarray, rates: np.ndarray, subset: CellSubset, lots: np.ndarray
) -> tuple[Assignment, list[CellSubset]]:
    """Place some cells, and return also those of each branch whose lot is under its rate."""
    placed = model.place(subset.features, subset.batches)
    branches = np.where(lots < rates[owners[placed.leaves]], owners[placed.leaves], -1)
    return placed, [subset.some(np.flatnonzero(branches == n)) for n in range(len(rates))]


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

    def rare(self, subset: CellSubset) -> CellSubset:
        """Return those cells that may be of a rare type."""
        need = self._need(self._model.place(subset.features, subset.batches))
        return subset.some(np.flatnonzero(need > self._least))


def _rare(
    pilots: dict[int, _RareCellFinder], subset: CellSubset, branches: np.ndarray
) -> dict[int, CellSubset]:
    """Return the rare cells of each branch that has a pilot. Those of branch -1 are passed over."""
    present = pilots.keys() & branches.tolist()
    return {n: pilots[n].rare(subset.some(np.flatnonzero(branches == n))) for n in present}


def gather_pools(
    matrix: Matrix, pool: Pool, level_fit: LevelFit, owners: np.ndarray, job: Job
) -> tuple[list[list[CellSubset]], Assignment]:
    """Return each branch's pool in pieces, and all cells as the first level places them.

    A pool is a random sample and, if that is thin, rare cells. `owners` has each leaf's branch.
    """
    rates = _rates(matrix, pool, owners[level_fit.cells.leaves], job.settings.pool_size)
    lots = np.random.default_rng([job.seed, 3]).random(matrix.rows.shape[0], np.float32)
    lots[matrix.repeats | matrix.marked] = np.inf
    sampling = partial(_sampled, level_fit.model, owners, rates)
    parts, blocks = zip(*matrix.map(sampling, lots, job, "finding the branches"), strict=True)
    placed = Assignment(*map(np.concatenate, zip(*parts, strict=True)))
    pieces = [list(own) for own in zip(*blocks, strict=True)]

    def pilot(number: int) -> _RareCellFinder | None:
        subset = CellSubset.joined(pieces[number])
        tree_fit = fit_branch(subset, pool, 1, branch_job(job, number, placed.points.shape[1]))
        return tree_fit and _RareCellFinder(tree_fit, subset, rates[number])

    thin, branches = np.flatnonzero(rates < _WELL_SAMPLED).tolist(), owners[placed.leaves]
    if pilots := {n: own for n, own in zip(thin, job.threads.map(pilot, thin), strict=True) if own}:
        branches[(lots < rates[branches]) | np.isinf(lots)] = -1
        for found in matrix.map(partial(_rare, pilots), branches, job, "finding rare cells"):
            for number, piece in found.items():
                pieces[number].append(piece)
    return pieces, placed
