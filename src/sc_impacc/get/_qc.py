"""`qc`: what `pp.qc` set aside."""

import pandas as pd
from anndata import AnnData

from .._qc.record import stored_qc


def qc(adata: AnnData) -> pd.DataFrame:
    """Return a row for each sample, as `pp.qc` judged it. A limit that was not used is NaN.

    Returns
    -------
    `n_cell`, `n_empty`, `n_damaged`, `n_doublet`
        The numbers of barcodes with each mark.
    `empty_up_to`, `cell_from`
        Totals of counts. Between them, a barcode is a cell if it differs from the ambient RNA.
    `damaged_above`
        The limit on the mitochondrial share, for the median cell. Each kind of cell has its own.
    `doublet_from`
        The lowest score of a doublet, or infinity if there is none.

    Examples
    --------
    >>> table = si.get.qc(si.pp.qc(si.datasets.gse67835(), copy=True))
    """
    return stored_qc(adata)["samples"].rename_axis("sample").copy()
