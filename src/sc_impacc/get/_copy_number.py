"""`copy_number`: each clone's gains and losses."""

import pandas as pd
from anndata import AnnData

from .._copy_number.record import stored_copy_number
from .._inputs.arguments import in_memory
from .._inputs.labels import as_labels
from .._inputs.marks import CLONE_KEY


def copy_number(adata: AnnData) -> pd.DataFrame:
    """Return a row for each clone and arm, as `tl.copy_number` found them. With no clone, none.

    Returns
    -------
    `clone`, `n_cells`, `arm`
        The clone as in `obs["impacc_clone"]`, and an arm such as "1p", or a mouse's chromosome.
    `change`
        "gain" or "loss" if the ratio is beyond three standard errors, and else "".
    `log2_ratio`, `low`, `high`, `p_value`
        The arm's expression against the normal cells and the clone's median arm, with its 95%
        interval. One copy of two is about -0.7, and a third copy about 0.5.

    Examples
    --------
    >>> table = si.get.copy_number(si.tl.copy_number(si.datasets.gse67835(), copy=True))
    """
    table = stored_copy_number(adata)["arms"].copy()
    sizes = as_labels(in_memory(adata.obs)[CLONE_KEY]).value_counts()
    table.insert(1, "n_cells", sizes.reindex(table["clone"], fill_value=0).to_numpy())
    return table
