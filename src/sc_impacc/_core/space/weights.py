"""How much each gene should count in the space, as judged by the first round's votes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..matrix.expression import GeneStats, group_sums
from ..matrix.pool import Pool
from ..matrix.rows import keep_columns
from ..numerics.threads import Threads

_N_PATCHES = 10  # more give the same weights
_N_GENES = 4000  # anything from 2,000 up does as well
_VARIANCE_FLOOR = 0.05  # or a gene seen in a few cells would outweigh the rest
# Mild, so that sibling types which the first round never parted keep their genes.
_SHARE_FLOOR, _SHARE_POWER = 0.01, 0.125


@dataclass(frozen=True)
class GeneWeights:
    genes: np.ndarray
    """Sorted positions among the pool's genes."""
    weights: np.ndarray
    values: sparse.csr_matrix
    """The pool's expression of them."""


def variance_parts(
    pool: Pool, votes: np.ndarray, threads: Threads
) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's variance between patch clusters, less what chance gives, and within them.

    What batches explain counts as within, so a gene that marks a sample weighs little.
    """
    values, n_cells = pool.clustered, len(votes)
    stats = GeneStats.of(values, threads)
    total, effects = stats.sd**2 * (n_cells - 1) / n_cells, pool.batch_effects

    def of_patch(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.bincount(labels)
        sums = group_sums(values, labels, len(sizes))
        if effects is not None:
            sums -= effects.excess(labels)
        means = sums / np.maximum(sizes, 1)[:, None]
        between, n_clusters = sizes @ (means - stats.mean) ** 2 / n_cells, np.count_nonzero(sizes)
        within = np.maximum(total - between, 0) / max(n_cells - n_clusters, 1)
        return between - within * (n_clusters - 1), within * n_cells

    between, within = np.mean(list(threads.map(of_patch, votes.T)), axis=0)
    return np.maximum(between, 0), within


def weigh_genes(pool: Pool, votes: np.ndarray, threads: Threads) -> GeneWeights:
    patches = np.unique(np.linspace(0, votes.shape[1] - 1, _N_PATCHES).astype(int))
    between, within = variance_parts(pool, votes[:, patches], threads)
    share = between / np.maximum(between + within, 1e-300)
    genes = np.sort(np.argsort(-share, kind="stable")[:_N_GENES])
    weights = (share[genes] + _SHARE_FLOOR) ** _SHARE_POWER / np.sqrt(
        within[genes] + _VARIANCE_FLOOR
    )
    return GeneWeights(genes, weights.astype(np.float32), keep_columns(pool.clustered, genes))
