"""A Matrix Market file with its two lists, as Cell Ranger, STARsolo, kallisto or Parse write."""

import re
from pathlib import Path

import numpy as np
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse
from scipy.io import mmread

from ..._messages import notice, some
from ..._text import warn_of_dates
from .lists import NameList, as_obs, as_var
from .siblings import sibling

_CELLS_AS_ROWS = re.compile(r"cells_x_|^count_matrix\.|^DGE\.")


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


def read_mtx(path: Path, stated: str | None) -> AnnData:
    """`stated` says whether genes are "rows" or "columns"."""
    cells, genes = (NameList.read(sibling(path, role)) for role in ("barcodes", "genes"))
    matrix = sparse.coo_matrix(mmread(path), dtype=np.float32)
    axis = _genes_axis(path, matrix.shape, cells, genes, stated)
    counts = (matrix if axis else matrix.T).tocsr()
    obs, var = as_obs(cells.table(counts.shape[0])), as_var(genes.table(counts.shape[1]))
    symbols = genes.path.with_name(genes.path.name.replace(".genes.", ".genes.names."))  # kallisto
    if (
        symbols != genes.path
        and symbols.exists()
        and len(var) in (names := NameList.read(symbols)).lengths
    ):
        var.index = as_var(names.table(len(var))).index
    var.index = make_index_unique(var.index)
    warn_of_dates(list(var.index))
    notice(f"read {path.name} with {cells.path.name} and {genes.path.name}")
    if "feature_types" in var:
        is_gene = (var["feature_types"] == "Gene Expression").to_numpy()
        if is_gene.any() and not is_gene.all():
            notice(f"left out {some(var['feature_types'][~is_gene].unique())}")
            counts, var = counts[:, is_gene], var[is_gene]
    return AnnData(counts, obs=obs, var=var)
