"""The matrices of an AnnData that may hold its expression, each with the table of its genes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._genes.lookup import GeneLookup
from .._messages import some, warn
from .._numerics.matrix.expression import Scale, summarise
from .._numerics.matrix.hdf5 import stored_rows
from .._numerics.matrix.logs import JUDGED_CELLS
from .._numerics.matrix.rows import Rows
from .._options import option
from .arguments import in_memory

_COUNTS = re.compile(r"(raw)?(rna|umi|read)?(counts?|umis?|raw)(raw|rna)?", re.IGNORECASE)


def with_names(frame: pd.DataFrame) -> pd.DataFrame:
    """SeuratDisk numbers the rows of `raw.var`, and keeps their names in a column."""
    if "_index" not in frame or not frame.index.astype(str).str.isdecimal().all():
        return frame
    return frame.drop(columns="_index").set_axis(pd.Index(map(str, frame["_index"]), dtype=object))


def first_cells(rows: Rows) -> sparse.csr_matrix:
    """Return the (cells, genes) values of as many cells as it takes to judge their scale."""
    return rows.take(np.arange(min(rows.shape[0], JUDGED_CELLS)))


@dataclass(frozen=True)
class Source(GeneLookup):
    """`X`, a layer or `.raw`. Its `tables` are its own `var`, and then the AnnData's."""

    matrix: Any
    layer: str | None
    use_raw: bool

    @classmethod
    def of(cls, adata: AnnData, layer: str | None = None, use_raw: bool = False) -> "Source":
        if use_raw and layer is not None:
            raise ValueError(f"Give {option('layer')} or {option('use_raw', True)}, not both.")
        if use_raw and adata.raw is None:
            raise ValueError(f"{option('use_raw', True)}, but adata.raw is not set. Leave it out.")
        if layer is not None and layer not in adata.layers:
            layers = (name for name in adata.layers if name is not None)
            raise KeyError(f"There is no layer {layer!r}. The layers are: {some(layers, 20)}.")
        holder = adata.raw if use_raw else adata
        matrix = holder.X if layer is None else adata.layers[layer]
        if matrix is None:
            raise ValueError(
                f"adata.X is empty. Name the counts with {option('layer', ...)} or "
                f"{option('use_raw', True)}."
            )
        if matrix.dtype.kind not in "biuf":
            raise TypeError(f"The matrix holds {matrix.dtype}, not real numbers. Convert it first.")
        if hasattr(matrix, "to_memory") and getattr(matrix, "format", "") == "csc":
            warn(
                "The file stores genes together (CSC), so it is read whole. Save CSR to stream it."
            )
            matrix = matrix.to_memory()
        elif getattr(matrix, "format", "") == "csr" and hasattr(matrix, "group"):
            matrix = stored_rows(matrix.group, matrix.shape)
        tables = [with_names(in_memory(own.var)) for own in (holder, adata)]
        return cls(tables[0].index.to_numpy(object), tables, matrix, layer, bool(use_raw))

    @classmethod
    def every(
        cls, adata: AnnData, layer: str | None = None, use_raw: bool = False
    ) -> Iterator["Source"]:
        """Yield those that exist of the named matrix, `X`, the layers of counts and `.raw`."""
        layers = [name for name in adata.layers if name is not None]
        of_counts = (name for name in layers if _COUNTS.fullmatch(re.sub(r"[\W_]", "", name)))
        places = (layer, use_raw), (None, False), *((n, False) for n in of_counts), (None, True)
        for name, is_raw in dict.fromkeys(places):
            if name in layers if name else (adata.raw if is_raw else adata.X) is not None:
                yield cls.of(adata, name, is_raw)

    @property
    def var(self) -> pd.DataFrame:
        """The table of the matrix's genes."""
        return self.tables[0]

    @property
    def place(self) -> str:
        """Where the matrix lies, for a message."""
        return "raw" if self.use_raw else f"layer {self.layer!r}" if self.layer else "X"

    def scale(self, cells: np.ndarray | None = None, genes: np.ndarray | None = None) -> Scale:
        """Return the scale that the first of these sorted cells are on, over these genes."""
        return summarise(Rows(first_cells(Rows(self.matrix, cells, genes)))).scale

    def rows(self, mask: np.ndarray, cells: np.ndarray | None = None) -> Rows:
        """Return these sorted cells or all, over the genes that are marked in `mask`."""
        return Rows(self.matrix, cells, None if mask.all() else np.flatnonzero(mask))

    def mask(self, mask_var: Any) -> np.ndarray:
        """Return one boolean for each gene, though `.raw` may have others than `mask_var`."""
        if mask_var is None:
            return np.ones(len(self.var), bool)
        table, var = self.tables
        if isinstance(mask_var, str):
            table = table if mask_var in table else var
            if mask_var not in table:
                raise KeyError(
                    f"{option('mask_var', mask_var)} is not a column of var: {some(table, 20)}."
                )
            mask_var = table[mask_var]
        if isinstance(mask_var, pd.Series) and mask_var.dtype == "boolean":
            mask_var = mask_var.fillna(False).astype(bool)
        mask = np.asarray(mask_var)
        if mask.shape != (len(table),) and mask.shape == (len(var),):
            table = var
        if mask.dtype != bool or mask.shape != (len(table),):
            raise ValueError(
                f"mask_var must hold one boolean for each of the {len(table)} genes; "
                f"got {mask.dtype} of shape {mask.shape}."
            )
        return mask if table is self.var else self.var.index.astype(object).isin(table.index[mask])
