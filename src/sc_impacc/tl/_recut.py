"""`recut`: other clusters from the same votes."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._core.clusters.cuts import Cuts
from .._core.clusters.partition import Partitioner
from .._core.consensus.votes import Consensus, require_whole
from .._core.matrix.expression import highest_group
from .._core.matrix.rows import Rows
from .._core.settings import METHODS, check_choice
from .._inputs import as_threads, check_writable, cluster_counts, is_list
from .._stored import Stored
from ._fields import Fields, spread
from ._labelling import Naming, add_genes, add_labels
from ._samples import batch_column

_CELLS_FOR_MEANS = 10_000


def _is_empty(block: sparse.csr_matrix) -> np.ndarray:
    return np.diff(block.indptr) == 0


def _naming(stored: Stored) -> Naming:
    if "restrict_to" not in stored.params:
        return Naming(stored.adata.n_obs)
    within = list(stored.params["restrict_to"][1:])
    return Naming(stored.adata.n_obs, stored.cells, within, pd.Categorical(stored.field("obs")))


def _gene_table(stored: Stored, labels: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    genes = {name: column.to_numpy() for name, column in stored.genes.items()}
    at_hand = genes["important"] & (stored.columns >= 0)
    whole = len(labels) <= _CELLS_FOR_MEANS
    sample = stored.sample(len(labels) if whole else _CELLS_FOR_MEANS // len(names) + 1, labels)
    expression = stored.expression(stored.cells[sample], stored.columns[at_hand])
    genes["cluster"] = np.full(len(at_hand), "", object)
    genes["cluster"][at_hand] = np.array(names)[
        highest_group(expression, labels[sample], len(names))
    ]
    return genes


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
    """
    stored, target = Stored(adata, key), key if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    method = stored.params["method"] if method is None else method
    check_choice("method", method, METHODS)
    counts = cluster_counts(n_clusters, len(stored.cells))
    if stored.hierarchy is None:
        what = f"Cutting a paper-flavour result of {len(stored.cells):,} cells"
        require_whole(len(stored.cells), what, "Cut a subset of the cells.")

    fields = Fields.clearing(adata, target)
    result = fields.uns[target] = dict(stored.uns)
    result["params"] = stored.params | {"method": method}
    if "cluster" in result.get("kegg", ()):
        del result["kegg"]
    for suffix in ("_confusion", "_novelty", "_novel"):
        if key + suffix in adata.obs:
            fields.obs[target + suffix] = adata.obs[key + suffix].to_numpy()
    if target == key:
        fields.obsm, fields.obsp = {}, {}
    else:
        fields.obsm[f"{target}_votes"] = stored.all_votes.copy()
        fields.obsm[f"X_{target}_mds"] = adata.obsm.get(f"X_{key}_mds")
        if stored.points is not None:
            points = spread(stored.points.copy(), stored.cells, adata.n_obs, np.nan)
            fields.add_space(adata, target, points)

    naming, batches = _naming(stored), None
    if stored.params.get("batch_key") in list(adata.obs.columns):
        batches = batch_column(adata, stored.params["batch_key"], stored.cells)
    with as_threads(n_jobs) as threads:
        linkage, seed = stored.params["final_linkage"], int(stored.params["rng"])
        consensus, refines = Consensus(stored.votes, threads), stored.uns["format_version"] == 1
        partitioner = Partitioner(
            consensus, method, linkage, seed, stored.hierarchy, max(counts), refines
        )
        empty = None
        if stored.params.get("n_empty_cells"):
            rows = Rows(stored.source.matrix, stored.cells, stored.counted_columns)
            empty = rows.stack(_is_empty, threads)
        cuts = Cuts.of(partitioner, counts, stored.points, empty)
    add_labels(fields, target, cuts, naming, batches, column_for_each=is_list(n_clusters))
    names = naming.names(counts[0])
    add_genes(fields, target, _gene_table(stored, cuts.labels, names), adata.var_names, names)
    return fields.commit(adata, copy=copy)
