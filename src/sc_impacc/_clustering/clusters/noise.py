"""Whether two groups of cells differ by more than any split of one population would.

The null is one expression profile, seen at each cell's own depth. Clustering has
already picked the most flattering split, so the bar is a bound that holds for all
splits of these sizes at once, and for all choices of the best genes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ..._numerics.jit import kernel
from ..._numerics.matrix.batch_effects import BatchEffects
from ..._numerics.matrix.expression import Scale, moments_of, row_moments
from ..._numerics.matrix.logs import log_base, unlogged

_LOG_ODDS = np.log(100)  # a 1% test
_SET_SIZES = np.linspace(0, 1, 12)  # of the sets of best genes, as powers of the number of genes
_MIN_CELLS = 3  # two have next to no scatter to go by
_MIN_DETECTED = 5  # for a rarer gene, z is far from normal


@dataclass(frozen=True)
class GroupSums:
    """Sums over a group's cells of expression x and depth d, which add when groups merge."""

    genes: np.ndarray
    """The (genes, 5) sums of x != 0, x, x * x, x * d, and the part of x that batches explain."""
    cells: np.ndarray
    """The sums of 1, d and d * d."""

    def __add__(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(self.genes + other.genes, self.cells + other.cells)


def noise_sums(
    matrix: sparse.csr_matrix,
    scale: Scale,
    labels: np.ndarray,
    n_groups: int,
    columns: np.ndarray,
    batches: np.ndarray | None = None,
) -> list[GroupSums]:
    """Return each group's sums over the genes at `columns`. `matrix` is as given, on `scale`."""
    if scale == "logged":
        # Base 10 is undone in part: it comes with deep reads, whose tails would swamp the test.
        matrix = unlogged(matrix, min(log_base(matrix), np.e))
    depths = np.ones(len(labels))
    if scale != "scaled":
        depths = row_moments(matrix.data, matrix.indptr)[:, 0].copy()
    genes = np.zeros((n_groups, len(columns), 5))
    for group in range(n_groups):
        members = np.flatnonzero(labels == group)
        genes[group, :, :4] = moments_of(matrix, members, depths[members]).take(columns, axis=0)
    if batches is not None:  # under the null, a batch's rate is its effect
        genes[:, :, 4] = BatchEffects(matrix, batches, depths).excess(labels, genes=columns)
    cells = np.column_stack([np.bincount(labels, depths**power, n_groups) for power in range(3)])
    return [GroupSums(by_gene, by_cell) for by_gene, by_cell in zip(genes, cells, strict=True)]


def _log_choose(n: float, k: np.ndarray | float) -> np.ndarray:
    """Return the logarithm of the binomial coefficient."""
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


@kernel
def _squared_differences(
    first: np.ndarray, second: np.ndarray, cells_a: np.ndarray, cells_b: np.ndarray
) -> np.ndarray:
    """Return the squared z-score of the difference in rate, for each gene seen often enough."""

    def scatter(total: float, squares: float, by_depth: float, cells: np.ndarray) -> float:
        rate = total / cells[1]
        return squares - 2 * rate * by_depth + rate * rate * cells[2]

    cells, depth_a, depth_b = cells_a + cells_b, cells_a[1], cells_b[1]
    squares, count = np.empty(len(first)), 0
    for gene in range(len(first)):
        if first[gene, 0] + second[gene, 0] < min(_MIN_DETECTED, cells[0] / 2):
            continue
        a1, a2, a3 = first[gene, 1], first[gene, 2], first[gene, 3]
        b1, b2, b3 = second[gene, 1], second[gene, 2], second[gene, 3]
        # The groups' own scatter allows for unequal noise; the pooled one guards small groups.
        own = scatter(a1, a2, a3, cells_a) / depth_a**2 + scatter(b1, b2, b3, cells_b) / depth_b**2
        pooled = scatter(a1 + b1, a2 + b2, a3 + b3, cells) / (depth_a * depth_b)
        pooled *= cells[0] / (cells[0] - 1)
        rounding = 1e-12 * (a1 / depth_a + b1 / depth_b) ** 2 + 1e-300
        difference = a1 / depth_a - b1 / depth_b
        within_batches = difference - first[gene, 4] / depth_a + second[gene, 4] / depth_b
        squares[count] = min(difference**2, within_batches**2) / max(own, pooled, rounding)
        count += 1
    return squares[:count]


def distinctness(first: GroupSums, second: GroupSums, n_passed_over: int = 0) -> float:
    """Return the evidence for a difference, over the most that noise gives.

    Above 1, sampling noise around one profile does not explain it. A batch or a cell state may.

    `n_passed_over` counts the genes that lost to those in the sums, which the bound allows for.
    """
    if any(group.cells[0] < _MIN_CELLS or group.cells[1] <= 0 for group in (first, second)):
        return 0.0
    squares = _squared_differences(first.genes, second.genes, first.cells, second.cells)
    if not len(squares):
        return 0.0
    best_sums, n_cells = np.cumsum(np.sort(squares)[::-1]), first.cells[0] + second.cells[0]
    counts = np.rint(len(squares) ** _SET_SIZES).astype(int)
    # Laurent and Massart's chi-square tail, shared out over every split and set of genes.
    n_genes = len(squares) + n_passed_over
    choices = _log_choose(n_cells, first.cells[0]) + _log_choose(n_genes, counts)
    penalty = choices + _LOG_ODDS
    ratios = (best_sums[counts - 1] - counts) / (2 * np.sqrt(counts * penalty) + 2 * penalty)
    # A small group's z has heavier tails than the bound allows for.
    return float(ratios.max() * (1 - 1 / min(first.cells[0], second.cells[0])))
