"""`genes`: the important genes."""

import pandas as pd
from anndata import AnnData

from .._result import StoredResult
from .._result.group_profiles import marked_clusters


def genes(adata: AnnData, *, key: str = "impacc") -> pd.DataFrame:
    """The genes whose score is above mean + 1 sd (or the run's `important_sd`), best first.

    Genes that were dropped since, from both `var` and `raw`, are left out.

    Returns
    -------
    Indexed by gene name, with `score` and `cluster`: the one where the gene's mean is highest,
    under its present name. To name the clusters, see `get.markers`.

    Examples
    --------
    >>> best = si.get.genes(adata).head(20)
    """
    stored = StoredResult.reading(adata, key)
    stored.warn_if_noise()
    table = stored.genes.table.assign(cluster=marked_clusters(stored))
    table = table[table["important"] & stored.genes.is_at_hand].sort_values(
        "score", ascending=False, kind="stable"
    )
    return table.set_index("name")[["score", "cluster"]].rename_axis("gene")
