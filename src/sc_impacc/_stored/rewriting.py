"""Writing new clusters over a stored result, for `recut`, `split` and `merge`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.clusters.confidence import Assessment
from .._core.matrix.rows import Rows
from .._core.numerics.threads import Threads
from .._inputs.samples import batch_column
from .expression import require_expression
from .fields import Fields, spread
from .labels import Naming, add_genes, add_labels
from .names import highest_clusters
from .result import Stored


def _is_empty(block: sparse.csr_matrix) -> np.ndarray:
    return np.diff(block.indptr) == 0


def empty_cells(stored: Stored, threads: Threads) -> np.ndarray | None:
    if not stored.params.get("n_empty_cells"):
        return None
    if stored.origin is not None:
        return stored.origin.total == 0
    expression = require_expression(stored)
    rows = Rows(expression.source.matrix, stored.cells, expression.counted)
    return rows.stack(_is_empty, threads)


def naming_of(stored: Stored) -> Naming:
    if "restrict_to" not in stored.params:
        return Naming(stored.adata.n_obs)
    within = list(stored.params["restrict_to"][1:])
    return Naming(stored.adata.n_obs, stored.cells, within, pd.Categorical(stored.field("obs")))


def _carried_over(stored: Stored, target: str) -> Fields:
    """All of the result that does not depend on the clusters, under `target`."""
    adata, key = stored.adata, stored.key
    fields = Fields.clearing(adata, target)
    result = fields.uns[target] = dict(stored.uns)
    result.pop("extra_columns", None)
    if "cluster" in result.get("kegg", ()):
        del result["kegg"]
        result.pop("kegg_clusters", None)
    for suffix in ("_confusion", "_novelty", "_novel"):
        if key + suffix in stored.obs:
            fields.obs[target + suffix] = stored.field("obs", suffix).to_numpy()
    if target == key:
        fields.obsm, fields.obsp = {}, {}
        return fields
    fields.obsm[f"{target}_votes"] = stored.all_votes.copy()
    fields.obsm[f"X_{target}_mds"] = adata.obsm.get(f"X_{key}_mds")
    if stored.points is not None:
        points = spread(stored.points.copy(), stored.cells, adata.n_obs, np.nan)
        fields.add_space(adata, target, points)
    return fields


def relabelled(
    stored: Stored, target: str, labels: np.ndarray, names: list[Any], assessment: Assessment
) -> Fields:
    adata, fields, batches = stored.adata, _carried_over(stored, target), None
    if stored.params.get("batch_key") in list(stored.obs):
        batches = batch_column(adata, stored.params["batch_key"], stored.cells)
    add_labels(fields, target, labels, names, assessment, naming_of(stored), batches, stored.origin)
    names = [str(name) for name in names]
    genes = {name: column.to_numpy() for name, column in stored.genes.items()}
    genes["cluster"] = highest_clusters(stored, labels, np.array(names, object))
    add_genes(fields, target, genes, adata.var_names, names)
    return fields
