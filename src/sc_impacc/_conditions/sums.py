"""The counts of each group of cells in each sample, summed in one pass."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._genes.features import SHARED_COLUMN
from .._inputs.counts import matrices
from .._inputs.diagnosis import genes_only
from .._inputs.source import Source, first_cells
from .._numerics.matrix.logs import counts_behind, log_base
from .._numerics.matrix.rows import Rows
from .._numerics.memory import require
from .._numerics.threads import Threads
from .._options import option


@dataclass(frozen=True)
class Counts:
    """A matrix of counts, or of values from which they can be recovered."""

    source: Source
    base: float | None
    """The base of the values' logarithm, if they have one."""
    is_recovered: bool

    @classmethod
    def find(cls, adata: AnnData, cells: np.ndarray, layer: str | None, use_raw: bool) -> "Counts":
        """Return the named counts, or else those of most genes, or raise a ValueError."""
        found = []
        for source in matrices(adata, layer, use_raw):
            values, scale = first_cells(Rows(source.matrix, cells)), source.scale(cells)
            base = log_base(values) if scale == "logged" else None
            if scale == "counts" or (scale != "scaled" and counts_behind(values, base) is not None):
                found.append(cls(source, base, scale != "counts"))
        if not found:
            raise ValueError(
                "Conditions are compared on counts, and these values are none, nor can any be "
                "recovered from them. Put the counts, as whole numbers, in a layer and name it "
                f"with {option('layer', ...)}."
            )
        # A layer of that name comes before X, which may hold counts that were corrected.
        return max(
            found, key=lambda c: (len(c.source.var), not c.is_recovered, bool(c.source.layer))
        )

    def are_genes(self) -> np.ndarray:
        """Return whether each feature is a gene, and one that every sample has measured."""
        return genes_only(self.source) & np.asarray(self.source.var.get(SHARED_COLUMN, True), bool)

    def sums(
        self, cells: np.ndarray, rows: np.ndarray, n_rows: int, threads: Threads
    ) -> np.ndarray:
        """Return the (n_rows, genes) sums, given the row of each of the sorted `cells`."""
        shape = n_rows, len(self.source.var)
        require(4 * n_rows * shape[1], "Summing each group in each sample", "Compare fewer groups.")
        sums, work = np.zeros(shape, np.float32), partial(_block_sums, self.base, self.is_recovered)
        for filled, part in Rows(self.source.matrix, cells, None, (rows,)).map(work, threads):
            np.add.at(sums.reshape(-1), filled[part.row] * shape[1] + part.col, part.data)
        return sums


def _block_sums(
    base: float | None, is_recovered: bool, block: sparse.csr_matrix, rows: np.ndarray
) -> tuple[np.ndarray, sparse.coo_matrix]:
    """Return the `rows` that a block's cells have, and the sums of their counts in each."""
    counts = counts_behind(block, base) if is_recovered else block
    if counts is None or (np.abs(np.rint(counts.data)) != counts.data).any():
        raise ValueError(
            "Some cells' values are on another scale than the first cells', so not all are counts. "
            "Join the samples' raw counts."
        )
    filled, labels = np.unique(rows, return_inverse=True)
    ones = np.ones(len(rows), np.float32)
    return filled, (sparse.csr_matrix((ones, (labels, np.arange(len(rows))))) @ counts).tocoo()
