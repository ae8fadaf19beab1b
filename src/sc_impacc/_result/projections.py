"""The fields of cells that were given the labels of a reference."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.clusters.confidence import assess
from .._clustering.clusters.groups import Assignment
from .._clustering.fit import Fit, highest_clusters
from .._clustering.input_cells import Matrix
from .._inputs.arguments import loaded
from .._inputs.selection import Selection
from .._numerics.matrix.expression import Summary
from .draft import Draft
from .layout import PROBABILITY_SUFFIX
from .origin import stamp
from .result import StoredResult
from .writing import call_params, run_fields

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


def _add_carried(draft: Draft, carried: TransferredLabels, record: dict[str, Any]) -> Draft:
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
    draft.entry["projection"] = record | ({"new_types": table} if len(table) else {})
    return draft


def without_run(query: AnnData, key: str, carried: TransferredLabels) -> Draft:
    """Return the columns of `obs` alone, for cells that are too few to cluster."""
    draft = _add_carried(Draft(query, key, {"params": {}}, None), carried, {})
    draft.uns[key] = None
    return draft


def in_own_run(
    selection: Selection,
    matrix: Matrix,
    fitted: Fit,
    key: str,
    carried: TransferredLabels,
    record: dict[str, Any],
    call: dict[str, Any],
    warned: list[str],
) -> Draft:
    """Return the query's own run, with the carried labels in the place of its clusters."""
    used, clustering = carried.labels.remove_unused_categories(), fitted.clustering
    labels, consensus = used.codes.astype(np.int64), clustering.partitioner.consensus
    assessment = assess(
        consensus, labels, clustering.cells.points, matrix.empty, clustering.levels, drawn=False
    )
    marked = highest_clusters(clustering, fitted.pool, fitted.history, labels)
    fitted = fitted._replace(assessment=assessment, marked=marked)
    names = list(used.categories)
    draft = run_fields(selection, matrix, fitted, call, key, warned, names)
    return _add_carried(draft, carried, record | {"by_classifier": True})


def in_reference_run(
    query: AnnData,
    stored: StoredResult,
    cells: Assignment,
    confidence: np.ndarray,
    gene_names: np.ndarray,
    summary: Summary,
    key: str,
    carried: TransferredLabels,
    record: dict[str, Any],
    call: dict[str, Any],
    warned: list[str],
) -> Draft:
    """Return the query's place in the `stored` run. `gene_names` are its names for those genes."""
    own, categories = ("layer", "restrict_to", "batch_key"), stored.clusters.categories
    params = {name: value for name, value in stored.entry["params"].items() if name not in own}
    entry = {
        **{name: part for name, part in stored.entry.items() if name in _INHERITED},
        "genes": stored.gene_entry(stored.marks) | {"name": gene_names},
        "params": params | call_params(call, summary),
        "warnings": np.array(warned, object),
    }
    draft, (votes, points, leaves) = Draft(query, key, entry, None), cells
    draft.obs[f"{key}_confidence"], draft.obsm[f"{key}_votes"] = confidence, votes
    if "origin" in entry:
        draft.add_origin(leaves, summary.totals, carried.labels.codes, categories)
    draft.add_space(points)
    colours = loaded(stored.adata.uns.get(f"{stored.key}_colors"))
    if colours is not None and len(colours) == len(categories):
        draft.uns[f"{key}_colors"] = list(colours)
    record = record | {"by_classifier": not stored.has_drawn_labels, "stamp": stamp(votes)}
    return _add_carried(draft, carried, record)
