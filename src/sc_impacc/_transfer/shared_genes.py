"""Matching the genes of a query to those of its reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._genes.identity import match_genes
from .._genes.lookup import GeneLookup
from .._genes.symbols import usual_columns
from .._inputs.source import Source
from .._messages import info, some
from .._numerics.matrix.rows import Rows
from .._options import option


@dataclass(frozen=True)
class SharedGenes:
    """The genes that both sides have, in the order of the query's matrix."""

    in_query: np.ndarray
    in_reference: np.ndarray
    n_reference: int

    @classmethod
    def of(cls, reference: np.ndarray, query: np.ndarray) -> "SharedGenes":
        """Match two arrays of names, of any kind."""
        columns = match_genes(reference, query)
        found = np.flatnonzero(columns >= 0)
        found = found[np.argsort(columns[found])]
        return cls(columns[found], found, len(reference))

    @property
    def missing(self) -> np.ndarray:
        """For each gene of the reference, whether the query lacks it."""
        return ~np.isin(np.arange(self.n_reference), self.in_reference)

    def rows(self, query: Source) -> Rows:
        """Return the query's matrix, over these genes."""
        is_all = len(self.in_query) == len(query.var)
        return Rows(query.matrix, genes=None if is_all else self.in_query)


def given_names(sides: Sequence[GeneLookup], column: str | None) -> list[np.ndarray]:
    """Return the names of the reference's genes and of the query's, in a column of either."""
    if column is not None and not any(side.has_column(column) for side in sides):
        raise KeyError(
            f"{option('gene_symbols', column)} is a column of neither var. The query's has "
            f"{some(sides[1].tables[0], 20)}."
        )
    return [side.labels(column if side.has_column(column) else None) for side in sides]


def best_names(sides: Sequence[GeneLookup], column: str | None, least: float) -> list[np.ndarray]:
    """Return `given_names` or, if under the `least` share agree, those of the usual columns."""
    given = given_names(sides, column)
    if column is not None or overlap(*given) >= least:
        return given
    options = ([(n, own.labels(n)) for n in (None, *usual_columns(own.tables))] for own in sides)
    best = max(product(*options), key=lambda pair: overlap(pair[0][1], pair[1][1]))
    if overlap(best[0][1], best[1][1]) < least:
        return given
    theirs, ours = ("var_names" if name is None else f"var[{name!r}]" for name, _ in best)
    info(f"genes are matched by the reference's {theirs} and the query's {ours}")
    return [names for _, names in best]


def overlap(first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of the shorter list of names that the other has too."""
    return len(SharedGenes.of(first, second).in_query) / max(min(len(first), len(second)), 1)


def naming_advice(reference: np.ndarray, query: np.ndarray) -> str:
    return (
        f"The reference names genes like {some(reference, 3)} and the query like {some(query, 3)}: "
        "use symbols or Ensembl ids in both, or pass gene_symbols, and do not subset the query to "
        "variable genes."
    )
