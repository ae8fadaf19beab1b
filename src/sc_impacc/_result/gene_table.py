"""A result's genes as they are now, after the user has dropped or renamed some."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._genes.identity import positions
from .._genes.lookup import GeneLookup
from .._inputs.arguments import in_memory
from .._inputs.source import with_names
from .schema import gene_stamp


def _var_rows(adata: AnnData, key: str, genes: dict[str, np.ndarray]) -> np.ndarray | None:
    """Return for each row of `var` its row in the gene table or -1, if known without names."""
    if (name := f"{key}_origin") in adata.varm:
        stamps, rows = np.asarray(adata.varm[name]).T
        if (ours := stamps == gene_stamp(genes)).any():
            return np.where(ours, rows, -1).astype(np.int64)
    is_same = np.array_equal(in_memory(adata.var).get(f"{key}_score", ()), genes["score"])
    return np.arange(adata.n_vars) if is_same else None


@dataclass(frozen=True)
class GeneTable(GeneLookup):
    """The genes of the matrix that was clustered. Each array has an item for each of them."""

    table: pd.DataFrame
    """The stored table, with the genes' present names."""

    @classmethod
    def of(cls, adata: AnnData, key: str, genes: dict[str, Any], use_raw: bool) -> "GeneTable":
        """Return the stored `genes` of the run under `key`, as they are named now."""
        names = np.array(genes["name"], object)
        if not use_raw and (rows := _var_rows(adata, key, genes)) is not None:
            now = adata.var_names.to_numpy(object)[rows >= 0]
            is_dropped = np.ones(len(names), bool)
            names[rows[rows >= 0]], is_dropped[rows[rows >= 0]] = now, False
            if is_dropped.any():
                # Or a dropped gene would pass for its namesake. Arrow's strings are slower here.
                names[is_dropped & pd.Index(names, dtype=object).isin(now)] += " (dropped)"
        holders = (adata.raw, adata) if use_raw else (adata, adata.raw)
        tables = [with_names(in_memory(own.var)) for own in holders if own is not None]
        return cls(names, tables, pd.DataFrame(genes | {"name": names}))

    @cached_property
    def is_at_hand(self) -> np.ndarray:
        """For each gene, whether `var` or `raw` still has it. With none left, all count."""
        found = np.any([positions(self.index, own.index) >= 0 for own in self.tables], axis=0)
        return found | ~found.any()

    def as_entry(self, marks: np.ndarray) -> dict[str, np.ndarray]:
        """Return the gene table as it is stored, with `marks` as the cluster of each gene."""
        return {name: column.to_numpy() for name, column in self.table.items()} | {"cluster": marks}
