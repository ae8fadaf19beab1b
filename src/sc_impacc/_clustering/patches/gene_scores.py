"""Which genes tell a patch's clusters apart, and how often (Algorithm 4)."""

from collections.abc import Callable
from math import ceil

import numpy as np

from ..._numerics.entries import Entries
from ..._numerics.jit import kernel

Excess = Callable[[Entries], np.ndarray]
_ROUNDING = 1e-12  # a smaller relative spread is that of a constant gene


@kernel
def _explained_share(
    values: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
    labels: np.ndarray,
    sizes: np.ndarray,
    min_cells: int,
    sums: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Write each gene's share of variance between clusters to `scratch[0]`.

    The (clusters, genes) `sums` start at minus what batches explain.
    """
    n = len(labels)
    shares, detected, totals, squares = scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(n):
        group = sums[labels[i]]
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            gene, value = columns[k], np.float64(values[k])
            group[gene] += value
            squares[gene] += value * value
            totals[gene] += value
            detected[gene] += 1
    for gene in range(len(shares)):
        within_batches = between = 0.0
        for cluster in range(len(sizes)):
            within_batches += sums[cluster, gene]
            between += sums[cluster, gene] * sums[cluster, gene] / sizes[cluster]
        spread = squares[gene] - totals[gene] * totals[gene] / n
        tested = detected[gene] >= min_cells and spread > _ROUNDING * squares[gene]
        shares[gene] = (
            (between - within_batches * within_batches / n) / spread if tested else np.nan
        )


def explained_share(
    values: Entries, labels: np.ndarray, test: str, min_cells: int = 0, excess: Excess | None = None
) -> np.ndarray:
    """Return each gene's share of variance between clusters, or NaN where there is no test.

    ANOVA's F rises with it, and on ranks it is Kruskal-Wallis' H / (n - 1). So it orders genes as
    the p-values do, without their underflow. What batches explain, by `excess(values)`, is taken
    out of the variance between clusters, but stays in the whole.
    """
    if not 0 < labels.max() < len(labels) - 1:
        return np.full(values.n_genes, np.nan)  # one cluster, or no cell to spare
    if test == "kruskal":
        from scipy.stats import rankdata  # slow to import

        dense = values.dense()
        ranks, zero = rankdata(dense, axis=0), dense == 0
        values = Entries.of(ranks - (ranks * zero).max(axis=0))  # zeros stay zero
    sizes, scratch = np.bincount(labels), np.zeros((4, values.n_genes))
    sums = np.zeros((len(sizes), values.n_genes)) if excess is None else -excess(values)
    _explained_share(*values[:3], labels, sizes, min_cells, np.ascontiguousarray(sums), scratch)
    return scratch[0]


@kernel
def _keep_best(share: np.ndarray, best: np.ndarray, values: np.ndarray) -> int:
    """Fill `best` with the positions of the highest shares, in order; return how many it holds."""
    count, last = 0, len(best) - 1
    for gene in range(len(share)):
        value = np.rint(share[gene] * 1e10)  # so that ties in exact arithmetic are ties here
        if value > values[last]:  # which NaN is not
            place = min(count, last)
            while place and values[place - 1] < value:
                values[place], best[place] = values[place - 1], best[place - 1]
                place -= 1
            values[place], best[place], count = value, gene, count + 1
    return min(count, len(best))


def support(share: np.ndarray, fraction: float) -> np.ndarray:
    """Return the paper's support: the best `fraction` of a patch's tested genes, as positions."""
    best = np.empty(ceil(fraction * len(share) - 1e-9), np.int64)
    return best[: _keep_best(share, best, np.full(len(best), -np.inf))] if len(best) else best


def importance_threshold(scores: np.ndarray, n_sd: float = 1.0) -> float:
    """Return the score over which a gene is important: the mean plus `n_sd` standard deviations."""
    mean = scores.sum() / len(scores)  # NumPy's `std` takes twice as long, once a patch
    variance = np.square(scores - mean).sum() / (len(scores) - 1)
    return float(mean + n_sd * np.sqrt(variance))


@kernel
def _count_patch(
    genes: np.ndarray, supported: np.ndarray, chance_hits: int, table: np.ndarray, new: np.ndarray
) -> float:
    """Update the rows of `GeneScores`' `table`, and return how far the sum of scores moved.

    The scores of `genes` are also written to `new`.
    """
    tries, hits, rates, scores, change = table[0], table[1], table[2], table[3], 0.0
    for place in range(len(supported)):
        hits[genes[supported[place]]] += 1
    for place in range(len(genes)):
        gene = genes[place]
        tries[gene] += 1
        score = max(hits[gene] - chance_hits, 0.0) / max(tries[gene] - chance_hits, 1.0)
        change += score - scores[gene]
        rates[gene], scores[gene], new[place] = hits[gene] / tries[gene], score, score
    return change


class GeneScores:
    """Each gene's times in a support over its times sampled, less `chance_hits` of both."""

    def __init__(self, n_genes: int, chance_hits: int = 0) -> None:
        self._table = np.zeros((4, n_genes))  # times sampled, times in a support, and the next two
        self.rates = self._table[2]
        """With nothing left out: one hit is reason enough to sample a gene again."""
        self.scores = self._table[3]
        self.means: list[float] = []
        self._chance_hits = chance_hits
        self._changes: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, genes: np.ndarray, supported: np.ndarray) -> None:
        """Count a patch of these `genes`, of which those at the positions `supported` won."""
        new = np.empty(len(genes), np.float32)
        change = _count_patch(genes, supported, self._chance_hits, self._table, new)
        self.means.append((self.means[-1] if self.means else 0) + change / len(self.scores))
        self._changes.append((genes, new))

    def trace(self, genes: np.ndarray) -> np.ndarray:
        """Return the (patches, genes) scores of `genes` after each patch."""
        scores = np.zeros(len(self.scores), np.float32)
        trace = np.empty((len(self._changes), len(genes)), np.float32)
        for patch, (changed, values) in enumerate(self._changes):
            scores[changed] = values
            trace[patch] = scores[genes]
        return trace
