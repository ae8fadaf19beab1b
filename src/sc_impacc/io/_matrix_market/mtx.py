"""A Matrix Market file with its two lists, as Cell Ranger and many other pipelines write."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse
from scipy.io import mminfo, mmread
from threadpoolctl import threadpool_limits

from ..._files.text import check_size, unpacked, warn_of_dates
from ..._inputs.arguments import as_threads
from ..._messages import info, notice
from ..._numerics import memory
from ..._numerics.matrix.rows import canonical
from .._features import without_other_types
from .._tables.names import names_kind
from .lists import ROWS_TO_JUDGE, NameList, as_obs, as_var
from .siblings import names_the_rows, sibling

_CELLS_AS_ROWS = re.compile(r"cells_x_|^count_matrix\.|^DGE\.|quants_mat\.")
_BYTES_AN_ENTRY = 28  # as it is read, as float32, and as CSR


def _genes_axis(
    path: Path, shape: tuple[int, int], cells: NameList, genes: NameList, stated: str | None
) -> int:
    usual = int(bool(_CELLS_AS_ROWS.search(path.name)))  # which settles a square matrix
    for axis in [usual, 1 - usual] if stated is None else [int(stated == "columns")]:
        if shape[axis] in genes.lengths and shape[1 - axis] in cells.lengths:
            return axis
    raise ValueError(
        f"the matrix is {shape[0]} x {shape[1]}, but {genes.path.name} lists {genes.lengths[0]} "
        f"features and {cells.path.name} {cells.lengths[0]} barcodes. Check that they belong "
        "together, and delete any title line"
    )


def _lists(path: Path, stated: str | None) -> tuple[NameList, NameList, str | None]:
    """Of cells and of genes, and where the genes are if that is known."""
    cells = NameList.read(sibling(path, "barcodes"))
    genes = NameList.read(sibling(path, "genes"), of_genes=True)
    if not names_the_rows(genes.path):
        return cells, genes, stated
    signs = [names_kind([row[-1] for row in own.rows[:ROWS_TO_JUDGE]]) for own in (genes, cells)]
    are_columns = signs[0] == "cells" or signs[1] == "genes" or _CELLS_AS_ROWS.search(path.name)
    if stated == "columns" or (stated is None and are_columns):
        return genes, cells, "columns"
    return cells, genes, stated


def _with_symbols(var: pd.DataFrame, listed: Path) -> pd.DataFrame:
    """kallisto keeps them in a list of their own."""
    path = listed.with_name(listed.name.replace(".genes.", ".genes.names."))
    if path != listed and path.exists() and len(var) in (names := NameList.read(path)).lengths:
        return var.set_axis(as_var(names, len(var)).index)
    return var


def _with_prefixes(obs: pd.DataFrame, listed: Path) -> pd.DataFrame:
    """Return kb-python's barcodes after their prefixes, which tell the samples apart."""
    stem = listed.name.partition(".barcodes.")[0]
    names = (f"{stem}.barcodes.prefix.txt{packed}" for packed in ("", ".gz"))
    if (path := next(filter(Path.exists, map(listed.with_name, names)), listed)) == listed:
        return obs
    if len(prefixes := [row[0] for row in NameList.read(path).rows]) != len(obs):
        raise ValueError(
            f"{path.name} has {len(prefixes):,} prefixes for {len(obs):,} barcodes. Check that "
            "they belong together"
        )
    info(f"put the prefixes of {path.name} before the barcodes, and in obs['sample']")
    names = (prefix + barcode for prefix, barcode in zip(prefixes, obs.index, strict=True))
    obs = obs.assign(sample=pd.Categorical(np.array(prefixes, object)))
    return obs.set_axis(pd.Index(list(names), dtype=object))


def _splicing_summed(counts: sparse.csr_matrix, var: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
    """alevin-fry may give each gene thrice: spliced, unspliced and ambiguous."""
    ids, third = var["gene_ids"].to_numpy(object), len(var) // 3
    if list(ids[third:]) != [*(ids[:third] + "-U"), *(ids[:third] + "-A")]:
        return counts, var
    info("summed each gene's spliced, unspliced and ambiguous counts")
    return counts[:, :third] + counts[:, third : 2 * third] + counts[:, 2 * third :], var[:third]


def read_mtx(path: Path, stated: str | None) -> AnnData:
    """`stated` says whether genes are "rows" or "columns"."""
    remedy = "Split it by sample, or convert it to h5ad, which can be streamed."
    check_size(path, remedy)
    cells, genes, stated = _lists(path, stated)
    n_rows, n_columns, n_entries, *_ = mminfo(path)
    axis = _genes_axis(path, (n_rows, n_columns), cells, genes, stated)
    memory.require(_BYTES_AN_ENTRY * n_entries, f"{path.name}, of {n_entries:,} entries,", remedy)
    with as_threads(None) as threads, threadpool_limits(threads.count), unpacked(path) as file:
        matrix = mmread(file, spmatrix=False)
    counts = canonical(sparse.csr_matrix(matrix if axis else matrix.T))
    obs, var = as_obs(cells.table(counts.shape[0])), as_var(genes, counts.shape[1]).copy()
    obs = _with_prefixes(obs, cells.path)
    counts, var = _splicing_summed(counts, _with_symbols(var, genes.path))
    var = var.set_axis(make_index_unique(var.index))
    warn_of_dates(list(var.index))
    is_usual = cells.path.name.startswith("barcodes.") and genes.path.name.startswith("features.")
    (info if is_usual else notice)(f"read {path.name} with {cells.path.name} and {genes.path.name}")
    return without_other_types(AnnData(counts, obs=obs, var=var))
