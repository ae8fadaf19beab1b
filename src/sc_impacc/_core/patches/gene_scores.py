"""Which genes tell a patch's clusters apart, and how often (Algorithm 4)."""

from collections.abc import Callable
from math import ceil

import numpy as np

from ..numerics.entries import Entries
from ..numerics.jit import kernel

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


def support(share: np.ndarray, fraction: float) -> np.ndarray:
    """Return the paper's support: the best `fraction` of a patch's tested genes, as positions."""
    # Rounded so that genes which tie in exact arithmetic tie here too.
    best = np.argsort(-share.round(10), kind="stable")[: ceil(fraction * len(share) - 1e-9)]
    return best[~np.isnan(share[best])]


def importance_threshold(scores: np.ndarray, n_sd: float = 1.0) -> float:
    """Return the score over which a gene is important: the mean plus `n_sd` standard deviations."""
    return float(scores.mean() + n_sd * scores.std(ddof=1))


class GeneScores:
    """Each gene's times in a support over its times sampled, less `chance_hits` of both."""

    def __init__(self, n_genes: int, chance_hits: int = 0) -> None:
        self.rates = np.zeros(n_genes)
        """With nothing left out: one hit is reason enough to sample a gene again."""
        self.scores = np.zeros(n_genes)
        self.means: list[float] = []
        self._chance_hits = chance_hits
        self._sampled, self._supported = np.zeros(n_genes), np.zeros(n_genes)
        self._changes: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, genes: np.ndarray, supported: np.ndarray) -> None:
        """Count a patch of these `genes`, of which those at the positions `supported` won."""
        self._sampled[genes] += 1
        self._supported[genes[supported]] += 1
        hits, tries = self._supported[genes], self._sampled[genes]
        self.rates[genes] = hits / tries
        self.scores[genes] = np.maximum(hits - self._chance_hits, 0) / np.maximum(
            tries - self._chance_hits, 1
        )
        self.means.append(self.scores.mean())
        self._changes.append((genes, self.scores[genes].astype(np.float32)))

    def trace(self, genes: np.ndarray) -> np.ndarray:
        """Return the (patches, genes) scores of `genes` after each patch."""
        scores = np.zeros(len(self.scores), np.float32)
        trace = np.empty((len(self._changes), len(genes)), np.float32)
        for patch, (changed, values) in enumerate(self._changes):
            scores[changed] = values
            trace[patch] = scores[genes]
        return trace
