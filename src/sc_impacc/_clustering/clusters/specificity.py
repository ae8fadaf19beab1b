"""Whether each of two groups has genes of its own: the marker evidence for a split.

Types differ by genes that are on in one and off in the other, in both directions. Depth,
damage and doublets differ in one direction only, and states mostly differ in level.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._numerics.jit import kernel, summing_kernel
from ..._numerics.matrix.batch_effects import BatchEffects
from ..._numerics.matrix.expression import group_sums
from ..._numerics.matrix.rows import csr_from_parts

N_MARKERS = 10  # anything from 5 to 20 ranks splits alike
STANDARD_ERRORS = 2.0  # taken off each difference, or small groups would look distinct
# A few cells can show what they have, but hardly what they lack. So this share of a small
# group's own markers is evidence by itself, and half as much at this size.
_ONE_SIDED_SHARE, _FEW_CELLS = 0.6, 20
FEWEST_CELLS = 5  # of a group; fewer share some genes by chance, once clustering has picked them
_MOSTLY_ON = 0.95
MOST_DETECTED = 0.97  # beyond it, a rate says nothing of the level


def molecules(rates: np.ndarray) -> np.ndarray:
    """Return the mean Poisson count that gives each detection rate. It scales with depth."""
    return -np.log1p(-np.minimum(rates, MOST_DETECTED))


def contrast(own: np.ndarray, other: np.ndarray, error: Any = 0) -> np.ndarray:
    """Return each gene's (p - q)^2 / p for two detection rates, or 0 where `own` is not higher.

    `error` is the square of the standard errors that are taken off first, over a number of cells.
    """
    rate = (own + other) / 2
    sure = own - other - np.sqrt(error * rate * np.maximum(1 - rate, 0))
    return np.maximum(sure, 0) ** 2 / (own + 1e-9)


def switched_on(values: sparse.csr_matrix) -> sparse.csr_matrix:
    """Return (cells, genes) ones where a gene is detected or, with few zeros, above its mean."""
    n_cells, n_genes = values.shape
    on = np.ones(len(values.data), np.float32)
    if len(on) > _MOSTLY_ON * n_cells * n_genes or values.data.min(initial=0) < 0:
        means = group_sums(values, np.zeros(n_cells, np.int64), 1)[0] / n_cells
        on[values.data <= means[values.indices]] = 0
    return csr_from_parts(on, values.indices, values.indptr, n_genes)


@summing_kernel
def _contrasts(
    counts: np.ndarray, excess: np.ndarray, sizes: np.ndarray, one: int, other: int, out: np.ndarray
) -> None:
    """Write to `out` each gene's (p - q)^2 / max(p, q) for its two rates, with the sign of p - q.

    The difference loses as much as the groups' batches explain, but never gains by them.
    """
    first, second, n, m = counts[one], counts[other], sizes[one], sizes[other]
    first_excess, second_excess = excess[one], excess[other]
    a, b, both = np.float32(1 / n), np.float32(1 / m), np.float32(1 / (n + m + 1))
    error = np.float32(STANDARD_ERRORS**2) * (a + b)
    for gene in range(len(out)):
        p, q = first[gene] * a, second[gene] * b
        rate = (first[gene] + second[gene] + np.float32(0.5)) * both
        by_batch = first_excess[gene] * a - second_excess[gene] * b
        difference = abs(p - q) - max(by_batch if p > q else -by_batch, np.float32(0))
        sure = max(difference - np.sqrt(error * rate * (np.float32(1) - rate)), np.float32(0))
        out[gene] = (sure if p > q else -sure) * sure / (max(p, q) + np.float32(1e-9))


@kernel
def _mean_of_best(contrasts: np.ndarray, sign: float, best: np.ndarray) -> float:
    """Return the mean of the `len(best)` highest contrasts of one `sign`."""
    last, floor, total = len(best) - 1, np.float32(0), 0.0
    for place in range(len(best)):
        best[place] = 0
    for gene in range(len(contrasts)):
        value = np.float32(sign) * contrasts[gene]
        if value > floor:
            place = last
            while place and best[place - 1] < value:
                best[place] = best[place - 1]
                place -= 1
            best[place] = value
            floor = best[last]
    for place in range(len(best)):
        total += best[place]
    return total / len(best)


@kernel
def _against(
    counts: np.ndarray,
    excess: np.ndarray,
    sizes: np.ndarray,
    group: int,
    others: np.ndarray,
    contrasts: np.ndarray,
    best: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill the (2, others) `out` with the mean contrast of the best markers of either side."""
    for i in range(len(others)):
        _contrasts(counts, excess, sizes, group, others[i], contrasts)
        out[0, i] = _mean_of_best(contrasts, 1.0, best)
        out[1, i] = _mean_of_best(contrasts, -1.0, best)


class Specificity:
    """Counts of the cells of each group that have each gene on."""

    def __init__(
        self, values: sparse.csr_matrix, groups: np.ndarray, batches: np.ndarray | None = None
    ) -> None:
        self._sizes = np.bincount(groups).astype(np.float64)
        on = switched_on(values)
        self._counts = group_sums(on, groups, len(self._sizes)).astype(np.float32)
        self._excess = np.zeros_like(self._counts)
        if batches is not None:
            self._excess[:] = BatchEffects(on, batches, groups=groups).excess(groups)
        self.genes_a_cell = float(self._counts.sum(dtype=np.float64)) / len(groups)

    def against(self, group: int, others: np.ndarray) -> np.ndarray:
        """Return the specificity of `group` against each of the `others`, from 0 to 1.

        It is the mean contrast of the best markers, on the side that has the weaker ones.
        """
        out, contrasts = np.empty((2, len(others))), np.empty(self._counts.shape[1], np.float32)
        best = np.empty(N_MARKERS, np.float32)
        _against(self._counts, self._excess, self._sizes, group, others, contrasts, best, out)
        sizes = self._sizes[others]
        rarer = np.where(self._sizes[group] < sizes, out[0], out[1])
        few = np.minimum(self._sizes[group], sizes)
        one_sided = np.where(
            few < FEWEST_CELLS, 0, rarer * _ONE_SIDED_SHARE / (1 + few / _FEW_CELLS)
        )
        return np.maximum(out.min(axis=0), one_sided)

    def merge(self, stays: int, joins: int) -> None:
        """Add the cells of the group that `joins` to the one that `stays`."""
        self._counts[stays] += self._counts[joins]
        self._excess[stays] += self._excess[joins]
        self._sizes[stays] += self._sizes[joins]
