"""Which branches of a tree are worth learning again."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..clusters.grafting import Splits, separate_branches
from ..clusters.merging import APART, Evidence
from ..clusters.substructure import SURE_MARKERS, hidden_share
from ..clusters.tree import cut_merges
from ..job import Job
from ..model import LevelFit
from ..pool import Pool

MIN_BRANCH_CELLS = 60  # among fewer, pieces cannot be told from chance
_CROWDED = 35  # with more clusters than this, a patch of 600 has under 18 cells for each
# The share of all cells that must lie hidden in other types' clusters. One tissue has under 0.05,
# and nested types over 0.3.
_FULL_SHARE = 0.12
_MANY_TYPES = 12  # splits with sure markers: crowded atlases have twice as many, and states half
_NEW_SHARE = 0.125  # of a cluster; a few outliers are no reason to learn it again
_ONE_SPACE_HOLDS = 1500  # cells, of which every patch sees a large part


def is_crowded(n_clusters: float, evidence: Evidence) -> bool:
    """Return whether patches of `n_clusters` clusters hold so many types that each has few cells.

    Patches also cut one tissue into many states, and how many varies with the seed. Those lack the
    markers of types.
    """
    n_typed = (evidence.table["specificity"][1 : evidence.chosen] >= SURE_MARKERS).sum()
    return bool(n_clusters > _CROWDED and n_typed > _MANY_TYPES)


def _hidden_shares(pool: Pool, level_fit: LevelFit, job: Job) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the cells of each cluster, largest first, and the share of them that it hides."""
    clusters = cut_merges(
        level_fit.cells.leaves, level_fit.model.hierarchy.merges, level_fit.evidence.chosen
    )

    def of_cluster(cluster: int) -> tuple[np.ndarray, float]:
        cells = np.flatnonzero(clusters == cluster)
        rng = np.random.default_rng([job.seed, 5, cluster])
        return cells, hidden_share(pool, cells, rng) if len(cells) >= MIN_BRANCH_CELLS else 0.0

    return job.threads.map(
        of_cluster,
        np.argsort(-np.bincount(clusters), kind="stable").tolist(),
        job.threads.count - 1,
    )


def is_hiding(shares: Iterable[tuple[np.ndarray, float]], n_cells: int) -> bool:
    """Return whether many cells lie hidden in the clusters of other types.

    It adds up shares, so that no one draw decides. The worst cluster is left out, since one alone,
    however large, is no reason to redo the rest.
    """
    hidden, unseen = [0.0], n_cells
    for cells, share in shares:
        hidden.append(share * len(cells))
        unseen -= len(cells)
        missing = _FULL_SHARE * n_cells - (sum(hidden) - max(hidden))
        if not 0 <= missing < unseen:  # the clusters that are left cannot change the answer
            return missing < 0
    return False


def _branches(level_fit: LevelFit) -> np.ndarray:
    """Return each leaf's branch. They lie apart, since a cell cannot leave the wrong one."""
    return separate_branches(Splits(level_fit.model.hierarchy.merges, level_fit.evidence), APART)


def first_branches(n_cells: int, pool: Pool, level_fit: LevelFit, job: Job) -> np.ndarray | None:
    """Return each leaf's branch if the first level cannot hold these cells, and else None."""
    if not (branches := _branches(level_fit)).any() or n_cells < _ONE_SPACE_HOLDS:
        return None
    is_full = is_crowded(
        level_fit.cells.votes.max(axis=0).mean() + 1, level_fit.evidence
    ) or is_hiding(_hidden_shares(pool, level_fit, job), len(pool.cells))
    return branches if is_full else None


def deeper_branches(pool: Pool, level_fit: LevelFit, job: Job) -> np.ndarray:
    """Return each leaf's branch, or -1 where that branch seems to hide nothing."""
    branches = _branches(level_fit)
    wanted = np.zeros(branches.max() + 1, bool)
    if branches.any():  # a single one would be learnt alike
        for cells, share in _hidden_shares(pool, level_fit, job):
            wanted[branches[level_fit.cells.leaves[cells[0]]]] |= share > _NEW_SHARE
    return np.where(wanted, np.cumsum(wanted) - 1, -1)[branches]
