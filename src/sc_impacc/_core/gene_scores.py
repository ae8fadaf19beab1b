"""Which genes tell a patch's clusters apart, and how often (Algorithm 4)."""

from math import ceil

import numpy as np

from .simd import kernel

GENE_TESTS = ("anova", "kruskal")


@kernel
def _explained_share(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    n, m = values.shape
    sizes = np.bincount(labels)
    sums, squares = np.zeros((len(sizes), m)), np.zeros(m)
    for i in range(n):
        group = sums[labels[i]]
        for j in range(m):
            shifted = np.float64(values[i, j]) - values[0, j]  # exactly 0 for a constant gene
            group[j] += shifted
            squares[j] += shifted * shifted
    grand = sums.sum(axis=0) ** 2 / n
    between = (sums**2 / sizes.reshape(-1, 1)).sum(axis=0) - grand
    return np.where(squares > 0, between / (squares - grand), np.nan)


def explained_share(values: np.ndarray, labels: np.ndarray, test: str) -> np.ndarray:
    """Each gene's share of variance between clusters; NaN where there is no test.

    ANOVA's F rises with it, and on ranks it is Kruskal-Wallis' H / (n - 1). So it
    orders genes as the p-values do, without their underflow.
    """
    if not 0 < labels.max() < len(labels) - 1:
        return np.full(values.shape[1], np.nan)  # one cluster, or no cell to spare
    if test == "kruskal":
        from scipy.stats import rankdata  # slow to import

        values = np.ascontiguousarray(rankdata(values, axis=0), dtype=np.float32)
    return _explained_share(values, labels)


def support(share: np.ndarray, fraction: float) -> np.ndarray:
    """Positions of the best `fraction` of a patch's genes, never of an untested one."""
    # Rounded so that genes which tie in exact arithmetic tie here too.
    best = np.argsort(-share.round(12), kind="stable")[: ceil(fraction * len(share) - 1e-9)]
    return best[~np.isnan(share[best])]


def importance_threshold(scores: np.ndarray, n_sd: float = 1.0) -> float:
    return float(scores.mean() + n_sd * scores.std(ddof=1))


def is_important(scores: np.ndarray, n_sd: float) -> np.ndarray:
    return scores > importance_threshold(scores, n_sd)


class GeneScores:
    """Times in the support over times sampled."""

    def __init__(self, n_genes: int) -> None:
        self.scores = np.zeros(n_genes)
        self.means: list[float] = []
        self._sampled, self._supported = np.zeros(n_genes), np.zeros(n_genes)
        self._changes: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, genes: np.ndarray, supported: np.ndarray) -> None:
        self._sampled[genes] += 1
        self._supported[genes[supported]] += 1
        self.scores[genes] = self._supported[genes] / self._sampled[genes]
        self.means.append(self.scores.mean())
        self._changes.append((genes, self.scores[genes].astype(np.float32)))

    def history(self, genes: np.ndarray) -> np.ndarray:
        """The scores of `genes` after each patch."""
        scores = np.zeros(len(self.scores), np.float32)
        history = np.empty((len(self._changes), len(genes)), np.float32)
        for patch, (changed, values) in enumerate(self._changes):
            scores[changed] = values
            history[patch] = scores[genes]
        return history
