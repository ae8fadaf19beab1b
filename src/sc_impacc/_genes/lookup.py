"""Looking up what the tables `var` and `raw.var` say of some genes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._messages import some
from .._options import option
from .identity import positions
from .mitochondrial import MARK_COLUMNS, mitochondrial_genes
from .symbols import GeneNames, usual_columns


@dataclass(frozen=True)
class GeneLookup:
    """Some genes, as the indices of the `tables` name them. Each result has an item a gene."""

    index: np.ndarray
    tables: list[pd.DataFrame]

    def has_column(self, column: str | None) -> bool:
        """Return whether any table has this column."""
        return any(column in table for table in self.tables)

    def values(self, column: str | None) -> np.ndarray:
        """Return each gene's first value in that column, or None. With no column, its name."""
        if column is None:
            return self.index.copy()
        if not self.has_column(column):
            known = some(self.tables[0], 20)
            raise KeyError(f"{option('gene_symbols', column)} is not a column of var: {known}.")
        values = np.full(len(self.index), None)
        for table in (own for own in self.tables if column in own):
            found = np.append(table[column].to_numpy(object), [None])  # type: ignore[arg-type]
            found = found[positions(self.index, table.index)]
            values = np.where(pd.isna(values) & pd.notna(found), found, values)
        return values

    def labels(self, column: str | None) -> np.ndarray:
        """Return each gene's name in that column. One with none there keeps its own."""
        return np.where(pd.isna(values := self.values(column)), self.index, values)

    def names(self, column: str | None) -> GeneNames:
        """Return the genes' symbols, from that column or wherever they are, and their ids."""
        others = {name: self.labels(name) for name in usual_columns(self.tables)}
        return GeneNames.of(self.labels(column), others | {"": self.index})

    def mitochondrial(self, column: str | None = None) -> np.ndarray:
        """Return the positions of the mitochondrial genes. `column` may hold their symbols."""
        columns = dict.fromkeys([column, None, *usual_columns(self.tables)])
        marks = (self.values(name) for name in MARK_COLUMNS if self.has_column(name))
        return mitochondrial_genes(map(self.labels, columns), marks)
