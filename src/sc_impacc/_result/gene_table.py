"""A result's genes as they are now, after the user has dropped or renamed some."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from anndata import AnnData

from .._genes.identity import positions
from .._genes.mitochondrial import MARK_COLUMNS, mitochondrial_genes
from .._genes.symbols import GeneNames, usual_columns
from .._inputs.arguments import in_memory, with_names
from .._messages import some
from .._options import option
from .schema import gene_stamp


@dataclass(frozen=True)
class GeneTable:
    """The genes of the matrix that was clustered. Each array has an item for each of them."""

    adata: AnnData
    key: str
    written: dict[str, np.ndarray]
    """The table as it is stored."""
    use_raw: bool

    @cached_property
    def _var_rows(self) -> np.ndarray | None:
        """For each row of `var`, its row in the gene table or -1, if known without names."""
        genes, var = self.written, in_memory(self.adata.var)
        if self.use_raw:
            return None
        if (name := f"{self.key}_origin") in self.adata.varm:
            stamps, rows = np.asarray(self.adata.varm[name]).T
            if (ours := stamps == gene_stamp(genes)).any():
                return np.where(ours, rows, -1).astype(np.int64)
        is_same = np.array_equal(var.get(f"{self.key}_score", ()), genes["score"])
        return np.arange(len(var)) if is_same else None

    @cached_property
    def _present_names(self) -> np.ndarray:
        """The name that each gene of the clustered matrix has now."""
        names = np.array(self.written["name"], object)
        if (rows := self._var_rows) is not None:
            now = self.adata.var_names.to_numpy(object)[rows >= 0]
            is_dropped = np.ones(len(names), bool)
            names[rows[rows >= 0]], is_dropped[rows[rows >= 0]] = now, False
            if is_dropped.any():
                # Or a dropped gene would pass for its namesake. Arrow's strings are slower here.
                names[is_dropped & pd.Index(names, dtype=object).isin(now)] += " (dropped)"
        return names

    @cached_property
    def table(self) -> pd.DataFrame:
        """Every gene of the clustered matrix, under its present name."""
        return pd.DataFrame(self.written | {"name": self._present_names})

    @cached_property
    def is_at_hand(self) -> np.ndarray:
        """For each gene, whether `var` or `raw` still has it. With none left, all count."""
        names = self.table["name"].to_numpy()
        found = np.any([positions(names, table.index) >= 0 for table in self._vars], axis=0)
        return found | ~found.any()

    def as_entry(self, marks: np.ndarray) -> dict[str, np.ndarray]:
        """Return the gene table as it is stored, with `marks` as the cluster of each gene."""
        return {name: column.to_numpy() for name, column in self.table.items()} | {"cluster": marks}

    @property
    def _vars(self) -> list[pd.DataFrame]:
        """The tables `var` and, if there is one, `raw.var`."""
        holders = self.adata, self.adata.raw
        return [with_names(in_memory(holder.var)) for holder in holders if holder is not None]

    def has_column(self, column: str | None) -> bool:
        """Return whether `var` or `raw.var` has this column."""
        return any(column in table for table in self._vars)

    def names(self, column: str | None) -> GeneNames:
        """Return the genes' symbols, from that column or wherever they are, and their ids."""
        usual = usual_columns(self._vars)
        others = {name: self.labels(name) for name in usual}
        return GeneNames.of(self.labels(column), others | {"": self.labels(None)})

    def mitochondrial(self, column: str | None) -> np.ndarray:
        """Return the rows of the mitochondrial genes. `column` may hold their symbols."""
        columns = dict.fromkeys([column, None, *usual_columns(self._vars)])
        marks = (self.labels(name) for name in MARK_COLUMNS if self.has_column(name))
        return mitochondrial_genes(map(self.labels, columns), marks)

    def labels(self, column: str | None, *, fall_back: bool = True) -> np.ndarray:
        """Return each gene's name in that column. One with none keeps its own, or gets None."""
        names = self._present_names.copy()
        if column is None:
            return names
        tables = self._vars
        if not self.has_column(column):
            raise KeyError(
                f"{option('gene_symbols', column)} is not a column of var: {some(tables[0], 20)}."
            )
        symbols = np.full(len(names), None)
        for table in tables[:: -1 if self.use_raw else 1]:
            if column in table:
                found = np.array([*table[column].to_numpy(object), None], object)
                found = found[positions(names, table.index)]
                symbols = np.where(pd.isna(symbols) & ~pd.isna(found), found, symbols)
        return np.where(pd.isna(symbols), names, symbols) if fall_back else symbols
