"""How much each gene should count in the space, as judged by the first round's votes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._numerics.matrix.expression import GeneStats, group_sums
from ..._numerics.matrix.rows import keep_columns
from ..._numerics.threads import Threads
from ..pool import Pool

_N_PATCHES = 10  # more give the same weights, and fewer may all miss a rare type
_N_GENES = 4000  # anything from 2,000 up does as well
VARIANCE_FLOOR = 0.05  # or a gene seen in a few cells would outweigh the rest
# Mild, so that sibling types which the first round never parted keep their genes.
_SHARE_FLOOR, _SHARE_POWER = 0.01, 0.125
_BRANCH_GENES, _UNUSUAL_SHARE = 2500, 0.3
_N_BINS, _MIN_BIN = 30, 50  # of genes by their mean


@dataclass(frozen=True)
class GeneWeights:
    """Some genes, with the factor by which each is scaled."""

    genes: np.ndarray
    """The sorted positions among the pool's genes."""
    weights: np.ndarray
    values: sparse.csr_matrix
    """The pool's (cells, genes) expression of these genes."""


def variance_parts(
    pool: Pool, votes: np.ndarray, threads: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Return each gene's variance between patch clusters, less chance, and that within them.

    What batches explain counts as within, so a gene that marks a sample weighs little.
    """
    values, n_cells = pool.clustered, len(votes)
    stats = pool.stats
    total, effects = stats.sd**2 * (n_cells - 1) / n_cells, pool.batch_effects

    def of_patch(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.bincount(labels)
        sums = group_sums(values, labels, len(sizes))
        if effects is not None:
            sums -= effects.excess(labels)
        squares = 1 / np.maximum(sizes, 1) @ np.square(sums, out=sums) / n_cells
        between, n_clusters = squares - stats.mean**2, np.count_nonzero(sizes)
        within = np.maximum(total - between, 0) / max(n_cells - n_clusters, 1)
        return between - within * (n_clusters - 1), within * n_cells

    between, within = np.mean(list(threads.map(of_patch, votes.T)), axis=0)
    return np.maximum(between, 0), within


def _weights(share: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Return the genes' weights, given their `share` of variance between clusters, and `within`."""
    weights = (share + _SHARE_FLOOR) ** _SHARE_POWER / np.sqrt(within + VARIANCE_FLOOR)
    return weights.astype(np.float32)


def weigh_genes(pool: Pool, votes: np.ndarray, threads: Threads) -> GeneWeights:
    """Return the genes that differ most between the clusters of the (cells, patches) `votes`."""
    patches = np.unique(np.linspace(0, votes.shape[1] - 1, _N_PATCHES).astype(int))
    between, within = variance_parts(pool, votes[:, patches], threads)
    share = between / np.maximum(between + within, 1e-300)
    genes = np.sort(np.argsort(-share, kind="stable")[:_N_GENES])
    return GeneWeights(
        genes, _weights(share[genes], within[genes]), keep_columns(pool.clustered, genes)
    )


def _usual_variance(variance: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return for each gene the median variance of the genes of about its mean."""
    sizes, width = np.abs(means) + 1e-12, max(len(means) // _N_BINS, min(len(means), _MIN_BIN))
    bins = np.argsort(sizes, kind="stable")[len(sizes) % width :].reshape(-1, width)
    middles = np.log(sizes[bins[:, width // 2]]), np.median((variance / sizes)[bins], axis=1)
    return np.interp(np.log(sizes), *middles) * sizes


def dispersed_genes(
    values: sparse.csr_matrix, stats: GeneStats, batches: np.ndarray | None, count: int
) -> GeneWeights:
    """Return the `count` most highly variable genes of (cells, genes) values, with weights.

    With no votes to go by, all variance beyond the usual counts as between clusters.
    """
    usable, variance = np.flatnonzero(stats.varies | ~stats.varies.any()), stats.sd**2
    if batches is not None:
        sizes = np.bincount(batches)
        means = group_sums(values, batches, len(sizes)) / np.maximum(sizes, 1)[:, None]
        variance = np.maximum(variance - sizes @ (means - stats.mean) ** 2 / len(batches), 1e-12)
    variance = variance[usable]
    within = np.minimum(_usual_variance(variance, stats.mean[usable]), variance)
    best = np.sort(
        np.argsort((within - variance) / (within + VARIANCE_FLOOR), kind="stable")[:count]
    )
    weights = _weights(1 - within[best] / variance[best], within[best])
    return GeneWeights(usable[best], weights, keep_columns(values, usable[best]))


def weigh_branch_genes(pool: Pool, votes: np.ndarray, threads: Threads) -> GeneWeights:
    """Return the weights of a branch's genes, of which it takes fewer, and none that are faint.

    A branch's first round is short, and may miss a small type. So a share of the variance
    within clusters that is unusual for a gene's mean counts as between them.
    """
    between, within = variance_parts(pool, votes, threads)
    unusual = _UNUSUAL_SHARE * np.maximum(within - _usual_variance(within, pool.stats.mean), 0)
    between, within = between + unusual, within - unusual
    share = between / (between + within + _SHARE_FLOOR)
    genes = np.sort(np.argsort(-share, kind="stable")[:_BRANCH_GENES])
    weights = _weights(share[genes], within[genes])
    return GeneWeights(genes, weights, keep_columns(pool.clustered, genes))
