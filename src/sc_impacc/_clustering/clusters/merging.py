"""The vote flavour's hierarchy: its leaves, the order in which they merge, and where to stop."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.by_label import point_sums, renumbered
from ..._numerics.threads import Threads
from ..consensus.votes import vote_counts
from ..job import Job
from ..pool import Pool
from ..space.projection import unit_length
from ..space.weights import GeneWeights
from .gaps import gap
from .groups import Assignment, best_group, find_leaves
from .noise import GroupSums, distinctness, noise_sums
from .specificity import Specificity

MIN_SPECIFICITY = 0.05  # noise within a type gives up to 0.03
APART = 0.005  # an overlap, under which hardly any cell lies between two groups
_TYPE_SPECIFICITY = 0.08  # the states that any one type shows have less
_SURE_SPECIFICITY, _SURE_CELLS = 0.12, 8  # groups so large of one noisy population give 0.05
_COST_OF_NOISE = 0.5  # only a clear split further down is worth a split of noise
USUAL_LEAVES = 64
_TREE_CELLS = 2000  # their tree takes as long as thirty patches
_LEAVES_A_CLUSTER = 2.5  # of the finest patch: data of many types need more than usual
_CELLS_A_LEAF = 6  # fewer cannot pass the test against noise
# With these, markers rank the groups that never share a vote, and votes those with no markers.
_CONSENSUS_FLOOR, _SPECIFICITY_FLOOR = 0.025, 0.04
_COSINE_WEIGHT = 0.02
_GAP_WEIGHT = 0.035  # the specificity that a clear gap is worth: groups may differ only in degree
# Groups that seldom share a vote do so by the luck of the patches, while their positions hardly
# change with the seed. So a low overlap counts for less in the order of merges, and position more.
_LUCKY_OVERLAP, _POSITION_WEIGHT = 0.1, 0.7
_SHARE_WEIGHT = 0.15  # of two splits with weak markers, the larger is undone first
_DOUBTFUL_CELLS = 4  # markers of so few count half, or a given K is spent on contaminants
_DEPTH_FLOOR = 300  # genes a cell; without it, very shallow data are cut by their dropouts
_LIKENESS_UNIT = 800  # only sets the scale, on which 0.3 is a good place to stop
_MAJOR_SHARE = 0.05  # of the cells; a smaller group, however foreign, does not set that scale


def raw_likeness(overlap: np.ndarray, specificity: np.ndarray, cosine: Any = 0) -> np.ndarray:
    """Return how alike the two sides of each merge are, on a scale that all trees share."""
    closeness = overlap + _CONSENSUS_FLOOR + _COSINE_WEIGHT * cosine
    return np.sqrt(closeness) / (specificity + _SPECIFICITY_FLOOR)


@dataclass(frozen=True)
class Evidence:
    """A `table` of measures with a row for each K, and the K that they favour."""

    chosen: int
    table: dict[str, np.ndarray]
    beyond_noise: bool

    @property
    def is_between_types(self) -> np.ndarray:
        """Whether each merge's split stands, and has the markers or low overlap that types have.

        Splits between the states of one type have neither. Only the vote flavour has these
        measures.
        """
        specificity, overlap = (self.table[name][:0:-1] for name in ("specificity", "overlap"))
        stands = np.arange(len(overlap))[::-1] < self.chosen - 1
        return stands & ((specificity >= _TYPE_SPECIFICITY) | (overlap < APART))


@dataclass(frozen=True)
class Hierarchy:
    """The leaves of a tree, and how they merge."""

    table: np.ndarray
    """The (patches, votes, leaves) table by which `best_group` gives any cell its leaf."""
    merges: np.ndarray
    """The (merges, 2) leaves from first to last: the one that stays, and the one that joins it."""


def _merge_all(
    votes: np.ndarray,
    points: np.ndarray,
    groups: np.ndarray,
    markers: Specificity,
    threads: Threads,
) -> tuple[np.ndarray, np.ndarray]:
    """Merge the two most alike groups until one is left.

    Returns the (merges, 2) groups, and each merge's overlap, specificity, cosine and smaller size.
    """
    sizes = np.bincount(groups).astype(np.float64)
    live = np.arange(len(sizes))
    counts = vote_counts(votes, groups).reshape(-1, len(live)).astype(np.float64)
    together, specificity = counts.T @ counts / votes.shape[1], np.zeros((len(live),) * 2)
    for group, row in enumerate(
        threads.map(lambda g: markers.against(g, live[:g]), range(len(live)))
    ):
        specificity[group, :group] = specificity[:group, group] = row

    merges, measures = [], []
    # Centred, since the lift would make all positions alike.
    centres = point_sums(unit_length(points - points.mean(axis=0)), groups).astype(np.float64)
    while len(live) > 1:
        among = np.ix_(live, live)
        overlap = together[among] / np.outer(sizes[live], sizes[live])
        directions = unit_length(centres[live])
        cosine, difference = directions @ directions.T, specificity[among] + _SPECIFICITY_FLOOR
        nearness = np.exp(_POSITION_WEIGHT * np.maximum(cosine, 0))
        pull = np.sqrt(overlap + _LUCKY_OVERLAP) * nearness
        np.fill_diagonal(pull, -np.inf)
        smaller = np.minimum.outer(sizes[live], sizes[live])
        credit = smaller / (smaller + _DOUBTFUL_CELLS)
        urgency = pull / (credit * difference + _SHARE_WEIGHT * smaller / len(groups))
        pair = np.unravel_index(urgency.argmax(), urgency.shape)
        stays, joins = np.sort(live[list(pair)])
        merges.append((stays, joins))
        measures.append((overlap[pair], specificity[stays, joins], cosine[pair], smaller[pair]))
        together[stays] += together[joins]
        together[:, stays] += together[:, joins]
        sizes[stays] += sizes[joins]
        centres[stays] += centres[joins]
        markers.merge(stays, joins)
        live = live[live != joins]
        specificity[stays, live] = specificity[live, stays] = markers.against(stays, live)
    return np.array(merges, np.int64).reshape(-1, 2), np.array(measures).reshape(-1, 4)


def _gaps(points: np.ndarray, groups: np.ndarray, merges: np.ndarray) -> np.ndarray:
    """Return for each merge how far the (cells, components) points thin out between its sides."""
    sides, gaps = [points[groups == group] for group in range(len(merges) + 1)], []
    for stays, joins in merges:
        gaps.append(gap(sides[stays], sides[joins]))
        sides[stays], sides[joins] = np.vstack([sides[stays], sides[joins]]), points[:0]
    return np.array(gaps)


def _scaled_likeness(raw: np.ndarray, shares: np.ndarray, genes_a_cell: float) -> np.ndarray:
    """Return likeness relative to the data's contrast. `shares` are of each merge's smaller side.

    People name types relative to the main contrast in their data, and deep cells have markers to
    spare.
    """
    lowest = raw[shares >= min(_MAJOR_SHARE, shares.max(initial=0))].min(initial=np.inf)
    return raw * np.sqrt((genes_a_cell + _DEPTH_FLOOR) / lowest) / _LIKENESS_UNIT


def _split_scores(
    likeness: np.ndarray, specificity: np.ndarray, distinct: np.ndarray, max_likeness: float
) -> np.ndarray:
    """Return a score for each split, which is positive if its sides are unlike and differ."""
    scores = np.log(max(max_likeness, 1e-300) / likeness)
    real = (distinct >= 1) | (specificity >= MIN_SPECIFICITY)
    return np.where(real, scores, np.minimum(scores, 0) - _COST_OF_NOISE)


def _priority(
    scores: np.ndarray, stands: np.ndarray, overlap: np.ndarray, smaller: np.ndarray
) -> np.ndarray:
    """Return each split's priority: a given K makes the splits of highest priority first.

    Beyond the chosen K, a split that the patches hardly ever make is likely to be wrong, and then
    does the more harm the more cells it moves.
    """
    return scores - ~stands * overlap**3 * np.log(smaller)


def merge_order(merges: np.ndarray, stands: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """Return the merges' order from first to last, in which a cut at any K undoes the last.

    The splits that stand are undone first, and otherwise those of highest `priority`. None comes
    before the split above it.
    """
    ranks = np.argsort(np.lexsort((priority, stands)))
    ceilings = np.full(len(merges) + 1, len(merges))
    for i, (stays, joins) in reversed(list(enumerate(merges))):
        ranks[i] = ceilings[stays] = ceilings[joins] = min(ranks[i], ceilings[stays])
    return np.argsort(ranks, kind="stable")


def standing_splits(merges: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return whether each merge is undone, in the pruning with the highest sum of `scores`.

    A split stands only below standing ones, so a strong one may carry a weak parent.
    """
    worth, gains = np.zeros(len(merges) + 1), np.zeros(len(merges))
    for i, (stays, joins) in enumerate(merges):
        worth[stays] = gains[i] = max(worth[stays] + worth[joins] + scores[i], 0)
    stands, is_open = np.zeros(len(merges), bool), np.ones(len(worth), bool)
    for i in reversed(range(len(merges))):
        stays, joins = merges[i]
        stands[i] = is_open[stays] = is_open[joins] = is_open[stays] and gains[i] > 0
    return stands


def _sums_against_noise(pool: Pool, genes: np.ndarray, groups: np.ndarray) -> list[GroupSums]:
    """Return each group's sums over some of the pool's `genes`, for `_against_noise`."""
    count = groups.max() + 1
    return noise_sums(pool.given, pool.scale, groups, count, pool.genes[genes], pool.batches)


def _against_noise(
    sums: list[GroupSums], n_genes: int, merges: np.ndarray, specificity: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return each merge's distinctness, and whether the cells are more than one population.

    The genes in the groups' `sums` were chosen among `n_genes`. The test is too strict to ask of
    each small group. But some split must pass it, or have markers that noise never gives.
    """
    n_passed_over = n_genes - len(sums[0].genes)
    distinct, smaller = np.zeros((2, len(merges)))
    for i, (stays, joins) in enumerate(merges):
        distinct[i] = distinctness(sums[stays], sums[joins], n_passed_over)
        smaller[i] = min(sums[stays].cells[0], sums[joins].cells[0])
        sums[stays] += sums[joins]
    is_sure = (specificity >= _SURE_SPECIFICITY) & (smaller >= _SURE_CELLS)
    return distinct, bool(((distinct >= 1) | is_sure).any())


def is_mixed(pool: Pool, groups: np.ndarray, merges: np.ndarray) -> bool:
    """Return whether the cells are more than one population, for any tree and over all genes."""
    markers, specificity = Specificity(pool.clustered, groups), np.zeros(len(merges))
    for i, (stays, joins) in enumerate(merges):
        specificity[i] = markers.against(stays, np.array([joins]))[0]
        markers.merge(stays, joins)
    sums = _sums_against_noise(pool, np.arange(len(pool.genes)), groups)
    return _against_noise(sums, len(pool.genes), merges, specificity)[1]


def leaves_of_votes(votes: np.ndarray, job: Job, detail: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the table by which `best_group` finds leaves, and the (cells,) leaves of `votes`.

    `detail` scales the number of leaves, and of the cells from which they are found.
    """
    n_cells, rng = len(votes), np.random.default_rng(job.seed)
    wanted = max(int(detail * USUAL_LEAVES), int(_LEAVES_A_CLUSTER * (int(votes.max()) + 1)))
    wanted = min(wanted, max(n_cells // _CELLS_A_LEAF, min(n_cells // 2, 6)))
    table = find_leaves(votes, wanted, int(detail * _TREE_CELLS), rng, job.threads)
    groups = best_group(votes, table, job.threads)
    return table[:, :, np.unique(groups)], renumbered(groups)


def build_hierarchy(
    votes: np.ndarray,
    points: np.ndarray,
    pool: Pool,
    compared: GeneWeights,
    job: Job,
    detail: float = 1,
) -> tuple[Hierarchy, Assignment, Evidence]:
    """Return the hierarchy, the pool's cells with their leaves, and the evidence at each K.

    `votes` and `points` are the pool's. Expression is compared over the weighed genes.
    """
    n_cells, threads = len(votes), job.threads
    table, groups = leaves_of_votes(votes, job, detail)
    sums = threads.aside(partial(_sums_against_noise, pool, compared.genes, groups))
    markers = Specificity(compared.values, groups, pool.batches)
    merges, measures = _merge_all(votes, points, groups, markers, threads)
    overlap, specificity, cosine, smaller = measures.T
    raw = raw_likeness(overlap, specificity + _GAP_WEIGHT * _gaps(points, groups, merges), cosine)
    likeness = _scaled_likeness(raw, smaller / n_cells, markers.genes_a_cell)

    distinct, mixed = _against_noise(sums(), len(pool.genes), merges, specificity)
    scores = _split_scores(likeness, specificity, distinct, job.settings.max_likeness)
    stands = standing_splits(merges, scores) & mixed
    order = merge_order(merges, stands, _priority(scores, stands, overlap, smaller))
    columns = {
        "likeness": likeness,
        "overlap": overlap,
        "specificity": specificity,
        "distinctness": distinct,
    }
    evidence = {"n_clusters": np.arange(len(merges) + 1) + 1}
    evidence |= {name: np.r_[np.nan, values[order][::-1]] for name, values in columns.items()}
    cells, chosen = Assignment(votes, points, groups), int(stands.sum()) + 1
    return Hierarchy(table, merges[order]), cells, Evidence(chosen, evidence, mixed)
