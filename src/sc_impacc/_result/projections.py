"""The fields of cells that were given the labels of a reference."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.clusters.groups import Assignment
from .._inputs.selection import Selection
from .._numerics.by_label import crosstab
from .._numerics.matrix.expression import Summary
from .group_profiles import marked_clusters
from .new_run import input_params
from .reader import StoredResult
from .schema import PROBABILITY_SUFFIX, stamp
from .writer import Draft

_INHERITED = "format_version", "version", "hierarchy", "origin"


class TransferredLabels(NamedTuple):
    """What `tl.project` found for each cell, and the table of the new types."""

    labels: pd.Categorical
    probability: np.ndarray
    novelty: np.ndarray
    is_novel: np.ndarray
    new_type: np.ndarray
    """Each cell's row of `new_types`, or -1."""
    new_types: pd.DataFrame


def add_carried(draft: Draft, carried: TransferredLabels, record: dict[str, Any]) -> Draft:
    """Add the labels, their probability and the novelty to the draft, and return it."""
    table = carried.new_types
    columns = {
        "": carried.labels,
        PROBABILITY_SUFFIX: carried.probability,
        "_novelty": carried.novelty,
        "_novel": carried.is_novel,
        "_new_type": pd.Categorical.from_codes(carried.new_type, table.index)
        if len(table)
        else None,
    }
    draft.obs |= {draft.key + suffix: values for suffix, values in columns.items()}
    draft.entry["projection"] = draft.entry.get("projection", {}) | record
    if len(table):
        draft.entry["projection"]["new_types"] = table
    return draft


def without_run(query: AnnData, key: str, carried: TransferredLabels) -> Draft:
    """Return the columns of `obs` alone, for cells that are too few to cluster."""
    draft = add_carried(Draft(query, key, {"params": {}}, None), carried, {})
    draft.uns[key] = None
    return draft


def in_reference_run(
    query: Selection,
    summary: Summary,
    stored: StoredResult,
    key: str,
    cells: Assignment,
    confidence: np.ndarray,
    gene_names: np.ndarray,
    labels: np.ndarray,
    warned: list[str],
) -> Draft:
    """Return the query's place in the `stored` run. `gene_names` are its names for those genes."""
    own = "layer", "restrict_to", "batch_key"
    params = {name: value for name, value in stored.entry["params"].items() if name not in own}
    entry = {
        **{name: part for name, part in stored.entry.items() if name in _INHERITED},
        "genes": stored.genes.as_entry(marked_clusters(stored)) | {"name": gene_names},
        "params": params | input_params(query, summary),
        "warnings": np.array(warned, object),
        "projection": {"by_classifier": not stored.has_drawn_labels, "stamp": stamp(cells.votes)},
    }
    draft = Draft(query.adata, key, entry, None)
    draft.obs[f"{key}_confidence"], draft.obsm[f"{key}_votes"] = confidence, cells.votes
    if "origin" in entry:
        draft.add_origin(cells.leaves, summary.totals, labels, list(stored.names))
    draft.add_space(cells.points)
    return draft


def n_novel(stored: StoredResult) -> np.ndarray | None:
    """Return, for each cluster of a projection, its cells that are unlike the reference."""
    if "projection" not in stored.entry or (name := f"{stored.run_key}_novel") not in stored.obs:
        return None
    is_novel = stored.obs[name].iloc[stored.cells].astype("boolean").fillna(False)
    return np.bincount(stored.labels, is_novel.to_numpy(float)).astype(int)


def new_types(stored: StoredResult) -> pd.DataFrame | None:
    """Return a row for each group that `tl.project` found new, with its cells in each cluster."""
    table = stored.entry.get("projection", {}).get("new_types")
    name = f"{stored.run_key}_new_type"
    if table is None or name not in stored.obs:
        return None
    groups = table.index.get_indexer(stored.obs[name].iloc[stored.cells].astype(object))
    counts = crosstab(groups, stored.labels, len(table))
    table = table.assign(n_cells=counts.sum(axis=1), by_cluster=list(counts))
    return table[table["n_cells"] > 0]
