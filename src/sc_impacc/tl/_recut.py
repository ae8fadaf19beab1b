"""`recut`: other clusters from the same votes."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from anndata import AnnData

from .._clustering.clusters.partition import Partitioner
from .._clustering.consensus.views import Consensus, require_whole
from .._clustering.settings import METHODS
from .._inputs.arguments import as_threads, check_writable, cluster_counts, public
from .._options import check_choice
from .._result import StoredResult
from .._result.relabelling import with_cuts


@public
def recut(
    adata: AnnData,
    n_clusters: int | Sequence[int],
    *,
    method: Literal["hierarchical", "spectral", "kmedoids"] | None = None,
    key: str = "impacc",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Cut a stored consensus into another number of clusters, with no new patches.

    Parameters
    ----------
    n_clusters
        One K, or a list as in `impacc`.
    method
        By default, the one that the result was last cut with.
    key
        The result to cut.
    key_added
        Where to store the new result, which is complete but for `obsp`. By default
        the result under `key` is changed.
    n_jobs, copy
        As in `impacc`.

    Returns
    -------
    None, or the copy. The labels, their confidence, the cluster that each gene marks
    and `uns[key]["clusters"]` are new. Colours and any per-cluster enrichment are dropped.

    Examples
    --------
    >>> si.tl.recut(adata, 4, key_added="lineage")
    """
    stored, target = StoredResult(adata, key), key if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    way = stored.params.method if method is None else method
    check_choice("method", way, METHODS)
    counts = cluster_counts(n_clusters, len(stored.cells))
    with as_threads(n_jobs) as threads:
        tree = stored.leaves_and_merges if "hierarchy" in stored.entry else None
        if tree is None:
            what = f"Cutting a paper-flavour result of {len(stored.cells):,} cells"
            require_whole(len(stored.cells), what, "Cut a subset of the cells.")
        consensus, params = Consensus.of(stored.votes, threads), stored.params
        partitioner = Partitioner(
            consensus, way, params.final_linkage, params.rng, max(counts), tree
        )
        cuts = {count: partitioner.labels(count) for count in counts}
        fields = with_cuts(stored, target, cuts, way, threads)
    if np.iterable(n_clusters):
        fields.add_each_cut(cuts)
    return fields.commit(copy=copy)
