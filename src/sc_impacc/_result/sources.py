"""Where a result's expression still is, after the user has logged, scaled or subset `X`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .._genes.identity import positions
from .._inputs.source import Source, first_cells
from .._numerics.matrix.expression import UNLOGGED, Scale, Transform, summarise
from .._numerics.matrix.logs import log_base
from .._numerics.matrix.rows import Rows
from .reader import StoredResult

_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Expression:
    """A matrix that holds a result's genes, and the scale that it is on now."""

    stored: StoredResult
    source: Source
    columns: np.ndarray
    """Where each of `stored.genes.table` lies in `source`, or -1."""
    scale: Scale

    @classmethod
    def within(cls, stored: StoredResult, source: Source) -> "Expression":
        """Find the result's genes in `source`, and judge its scale."""
        columns = positions(stored.genes.index, source.index)
        counted = _counted(stored, columns)
        scale = source.scale(stored.cells, counted if len(counted) else None)
        return cls(stored, source, columns, scale)

    @property
    def counted(self) -> np.ndarray:
        """The columns of `source` that were within `mask_var`."""
        return _counted(self.stored, self.columns)

    @property
    def log_base(self) -> float | None:
        """The base of the logarithm of `values`: 2 if we take it, and None if they have none."""
        if self.transform.log or self.scale in UNLOGGED:
            return 2 if self.transform.log else None
        rows = Rows(self.source.matrix, self.stored.cells)
        return log_base(first_cells(rows)) if self.scale == "logged" else np.e

    @property
    def scaled_since(self) -> bool:
        """Whether the values have been z-scored since the run."""
        return self.scale == "scaled" != self.stored.params.scale

    @property
    def transform(self) -> Transform:
        """The transform that brings the values closest to those that were clustered."""
        params = self.stored.params
        if self.scale not in UNLOGGED:
            return Transform(params.log and self.scale == params.scale, params.depth)
        if params.scale not in UNLOGGED:  # the counts behind values that were logged already
            return Transform(log=True, depth=10_000 * (self.scale == "counts"))
        # Totals over a few genes would undo the user's own normalisation.
        whole = len(self.counted) >= _NEARLY_ALL * self.stored.genes.table["in_mask"].sum()
        return Transform(params.log, params.depth * (whole or self.scale == "counts"))

    @property
    def unit(self) -> str:
        """The unit of `values`, for an axis or a legend."""
        names = {"logged": "logged expression", "scaled": "scaled expression"}
        return "log2(1+x)" if self.transform.log else names.get(self.scale, "expression")

    @property
    def totals(self) -> np.ndarray | None:
        """The cells' stored totals, if these are the run's counts and some genes are gone."""
        stored = self.stored
        same_counts = self.scale == stored.params.scale == "counts"
        lost_genes = len(self.counted) < stored.genes.table["in_mask"].sum()
        return stored.origin.total if stored.origin and same_counts and lost_genes else None

    def values(self, cells: np.ndarray, columns: np.ndarray) -> sparse.csr_matrix:
        """Return transformed (cells, columns) values.

        `cells` are sorted positions in `stored.cells`.
        """
        beside = () if (totals := self.totals) is None else (totals[cells],)
        rows = Rows(self.source.matrix, self.stored.cells[cells], None, beside)
        work = partial(self.transform.of_columns, columns, self.counted)
        return sparse.vstack(list(rows.map(work)), "csr")


def _counted(stored: StoredResult, columns: np.ndarray) -> np.ndarray:
    """Return the sorted `columns` of the genes that were within `mask_var` and are still there."""
    return np.sort(columns[stored.genes.table["in_mask"].to_numpy() & (columns >= 0)])


def sources(stored: StoredResult) -> Iterator[Source]:
    """Yield the matrix that was clustered, and then others that may hold the same expression."""
    return Source.every(stored.adata, stored.params.layer, stored.params.use_raw)


def best_expression(
    stored: StoredResult, shares: Iterator[tuple[Source, float]]
) -> Expression | None:
    """Return the best source, given each one's share of wanted genes: unscaled, then fullest."""
    found: list[tuple[bool, float, int, Expression]] = []
    for source, share in shares:
        if share:
            expression = Expression.within(stored, source)
            if share == 1 and not expression.scaled_since:
                return expression
            found.append((not expression.scaled_since, share, -len(found), expression))
    return max(found)[-1] if found else None


def find_expression(stored: StoredResult) -> Expression | None:
    """Return the best source of the genes that may be markers, or None if all are gone."""
    names, used = stored.genes.index, stored.genes.table["used"].to_numpy(copy=True)
    used[stored.further_genes] = True
    shares = (
        (source, (positions(names, source.index)[used] >= 0).mean()) for source in sources(stored)
    )
    return best_expression(stored, shares)


def require_expression(stored: StoredResult) -> Expression:
    """Return what `find_expression` does, or raise a ValueError if there is none."""
    if (expression := find_expression(stored)) is None:
        raise ValueError(
            f"This AnnData no longer holds the genes of {stored.key!r}, in X, raw or a layer of "
            "counts. Keep them with adata.raw = adata before dropping genes."
        )
    return expression


def clustered_expression(stored: StoredResult) -> Expression:
    """Return the values on the scale on which they were clustered, wherever they now are."""
    wanted = stored.params.scale
    alike = UNLOGGED if wanted in UNLOGGED else (wanted,)
    best = require_expression(stored)
    every = [Expression.within(stored, source) for source in sources(stored)]
    usable = [own for own in every if own.scale in alike and len(own.counted)]
    if not usable:
        raise ValueError(
            f"refit=True needs the values that were clustered, which were {wanted}, but they now "
            f"look {best.scale}. Put them back in X, raw or a layer named 'counts'."
        )
    return max(usable, key=lambda own: (len(own.counted), own.scale == wanted))


def empty_cells(stored: StoredResult) -> np.ndarray:
    """Return an index of the cells that had no value but zero."""
    if not stored.params.n_empty_cells:
        return np.arange(0)
    if stored.origin is not None:
        return stored.origin.total == 0
    expression = require_expression(stored)
    return summarise(Rows(expression.source.matrix, stored.cells, expression.counted)).detected == 0
