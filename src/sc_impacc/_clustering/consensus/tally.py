"""How each cluster voted. With hundreds of clusters, nearly all counts are zero."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._numerics.jit import kernel
from ..._numerics.matrix.rows import BLOCK_VALUES
from ..._numerics.threads import Threads
from .votes import CELLS_AT_ONCE, OfSums, vote_counts


@kernel
def _add_rows(
    votes: np.ndarray,
    n_votes: int,
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to the (cells, clusters) `sums` the CSR row of counts for each of a cell's votes."""
    for cell in range(len(votes)):
        own = sums[cell]
        for patch in range(votes.shape[1]):
            if votes[cell, patch] < n_votes:
                row = np.uint64(patch * n_votes + votes[cell, patch])
                for k in range(np.uint64(indptr[row]), np.uint64(indptr[row + np.uint64(1)])):
                    own[np.uint32(indices[k])] += data[k]


@dataclass(frozen=True)
class Tally:
    """The number of cells of each cluster that cast each vote."""

    counts: sparse.csr_matrix
    """The sparse (patches * n_votes, clusters) counts."""
    n_votes: int

    @classmethod
    def of(cls, votes: np.ndarray, labels: np.ndarray, threads: Threads) -> "Tally":
        """Count the (cells, patches) votes, of which none is missing, by the cells' `labels`."""
        n_votes, n_clusters = int(votes.max()) + 1, int(labels.max()) + 1

        def of_patches(low: int, high: int) -> sparse.csr_matrix:
            counts = vote_counts(np.ascontiguousarray(votes[:, low:high]), labels, n_votes=n_votes)
            by_cluster = counts.transpose(2, 0, 1).reshape(n_clusters, -1)  # as they lie in memory
            places = np.flatnonzero(by_cluster != 0)
            clusters, rows = np.divmod(places, by_cluster.shape[1])
            entries = by_cluster.take(places), (rows, clusters)
            return sparse.csr_matrix(entries, by_cluster.shape[::-1], np.float32)

        step = min(max(BLOCK_VALUES // (n_votes * n_clusters), 1), 32)
        return cls(sparse.vstack(threads.over(votes.shape[1], step, of_patches), "csr"), n_votes)

    @property
    def n_patches(self) -> int:
        """The number of patches that were counted."""
        return self.counts.shape[0] // self.n_votes

    def of_patches(self, patches: np.ndarray | slice) -> "Tally":
        """Return the tally of some patches."""
        rows = np.arange(self.counts.shape[0]).reshape(-1, self.n_votes)[patches]
        return Tally(self.counts[rows.ravel()], self.n_votes)

    def shares(self) -> "Tally":
        """Return the counts as shares of the cells that cast each vote."""
        totals = np.maximum(np.asarray(self.counts.sum(axis=1)), 1)
        return Tally(sparse.csr_matrix(self.counts.multiply(1 / totals)), self.n_votes)

    def between(self) -> np.ndarray:
        """Return the (clusters, clusters) sums of S over all pairs of cells."""
        counts = self.counts.astype(np.float64)
        return (counts.T @ counts).toarray() / self.n_patches

    def per_cell(self, votes: np.ndarray, work: OfSums, threads: Threads) -> np.ndarray:
        """Return `work(sums, span)` over spans of any cells, given their (cells, patches) votes.

        `sums` is (cells, clusters): each cell's summed consensus with each cluster.
        """
        counts = self.counts

        def of_span(low: int, high: int) -> np.ndarray:
            sums = np.zeros((high - low, counts.shape[1]), np.float32)
            own = np.ascontiguousarray(votes[low:high])
            _add_rows(own, self.n_votes, counts.data, counts.indices, counts.indptr, sums)
            sums /= np.float32(votes.shape[1])
            return work(sums, slice(low, high))

        step = 16 * CELLS_AT_ONCE // max(counts.shape[1], 16) + 1
        return np.concatenate(threads.over(len(votes), step, of_span))
