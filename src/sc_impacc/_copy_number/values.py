"""A result's expression along the genome, on a linear scale."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .._genes.organisms import organism_of
from .._numerics.matrix.expression import moments_of
from .._numerics.matrix.logs import unlogged
from .._numerics.matrix.rows import Rows
from .._numerics.matrix.segments import segment_sums
from .._numerics.threads import Threads
from .._result import StoredResult
from .._result.sources import Expression, sources
from .genome import Genome

_SUMMED_CELLS, _LEAST_SUMMED = 5000, 50  # in all, and of a group; more do not lessen the errors


def _linear(base: float | None, block: sparse.csr_matrix) -> sparse.csr_matrix:
    return unlogged(block, base) if base else block


def _arm_sums(
    base: float | None,
    genome: Genome,
    weights: np.ndarray,
    block: sparse.csr_matrix,
    groups: np.ndarray,
) -> tuple[np.ndarray]:
    return (segment_sums(_linear(base, block), groups, weights, genome.columns, genome.arms.codes),)


@dataclass(frozen=True)
class Values:
    """The matrix with most genes that is not scaled. Labels are of `stored.cells`."""

    expression: Expression
    genome: Genome

    @classmethod
    def of(
        cls, stored: StoredResult, gene_symbols: str | None, organism: str | None
    ) -> "Values | None":
        """Return the values, or None if every matrix is scaled."""
        for source in sorted(sources(stored), key=lambda own: -len(own.var)):
            if (expression := Expression.within(stored, source)).scale != "scaled":
                names = source.names(gene_symbols)
                return cls(expression, Genome.of(names.symbols, organism_of(names, organism)))
        return None

    @property
    def _base(self) -> float | None:
        """The base of the logarithm that the values came with."""
        return self.expression.log_base if self.expression.scale == "logged" else None

    def moments(self, labels: np.ndarray, threads: Threads) -> np.ndarray:
        """Return the (2, groups, genes) sums and sums of squares over a sample of each group."""
        stored, n_groups = self.expression.stored, labels.max() + 1
        sample = stored.sample(labels, max(_SUMMED_CELLS // n_groups, _LEAST_SUMMED))
        matrix = Rows(self.expression.source.matrix, stored.cells[sample]).take(threads=threads)
        matrix, labels = _linear(self._base, matrix), labels[sample]
        moments = np.empty((2, n_groups, len(self.genome.columns)), np.float32)
        for group in range(n_groups):
            own = moments_of(matrix, np.flatnonzero(labels == group))
            moments[:, group] = own.take(self.genome.columns, axis=0).T[1:3]
        return moments

    def arm_counts(self, labels: np.ndarray, weights: np.ndarray, threads: Threads) -> np.ndarray:
        """Return the (cells, arms) sums of values times their group's (groups, genes) weights."""
        rows = Rows(self.expression.source.matrix, self.expression.stored.cells, None, (labels,))
        return rows.stack(partial(_arm_sums, self._base, self.genome, weights), threads)[0]
