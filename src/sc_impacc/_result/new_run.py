"""The fields of a new run."""

from typing import Any

import numpy as np

from .. import __version__
from .._clustering.fit import Fit
from .._clustering.input_cells import Matrix
from .._clustering.patches.loop import History
from .._inputs.selection import Selection
from .._numerics.matrix.expression import Summary
from .models import as_entry, profiles_entry, reference_entry
from .schema import FORMAT_VERSION, Lumps, Traces, evidence_table, stamp
from .writer import Draft, spread

_N_TRACED_GENES = 10


def input_params(selection: Selection, summary: Summary) -> dict[str, Any]:
    """Return the part of `params` that says where the values were, and what they were."""
    given = {name: value for name, value in selection.arguments.items() if value is not None}
    return given | {"scale": summary.scale, "n_empty_cells": int((summary.detected == 0).sum())}


def _params(selection: Selection, matrix: Matrix, fitted: Fit) -> dict[str, Any]:
    """Return the part of `params` that holds the settings and what the run found."""
    settings = fitted.history.settings
    params = (
        as_entry(settings) | as_entry(matrix.transform) | input_params(selection, matrix.summary)
    )
    params |= {
        "log_requested": str(settings.log),
        "is_curated": False,
        "beyond_noise": fitted.clustering.evidence.beyond_noise,
    }
    if (base := matrix.log_base) is not None:
        params["log_base"] = base
    params["level_patches"] = np.array(fitted.clustering.levels)
    if callable(params["metric"]):
        params["metric"] = "callable"
    if (restriction := selection.restriction) and restriction.categories:
        params["restrict_to"] = np.array([restriction.column, *restriction.categories], object)
    return params


def _traces(history: History, columns: np.ndarray) -> Traces:
    """Return the traces of the top genes.

    `columns` has each scored gene's row of the gene table.
    """
    top = np.argsort(-history.genes.scores, kind="stable")[:_N_TRACED_GENES]
    scores = history.genes.trace(top), np.array(history.genes.means)
    return Traces(
        np.array(history.confusion), history.burn_in, history.converged, columns[top], *scores
    )


def _genes(selection: Selection, fitted: Fit, columns: np.ndarray, names: list[str]) -> dict:
    """Return the gene table, as a dict of arrays with a row for each gene of the source."""
    mask = np.pad(selection.mask, (0, len(selection.raw_only)))

    def by_gene(values: np.ndarray, fill: Any) -> np.ndarray:
        return spread(values, columns, len(mask), fill)

    important, marks = fitted.history.important, np.array(names, object)[fitted.marked]
    return {
        "name": np.append(selection.source.var.index.to_numpy(object), selection.raw_only),
        "in_mask": mask,
        "used": by_gene(np.ones(len(columns), bool), False),
        "score": by_gene(fitted.history.genes.scores, 0),
        "important": by_gene(important, False),
        "cluster": spread(marks, columns[important], len(mask), ""),
    }


def add_lumps(draft: Draft, lumps: Lumps | None) -> None:
    """Add any lumps, with their genes as rows of the gene table that are padded with -1."""
    if lumps is None:
        return
    rows = np.flatnonzero(draft.entry["genes"]["in_mask"])
    genes = np.full((len(lumps.genes), max(1, *map(len, lumps.genes))), -1)
    for row, own in zip(genes, lumps.genes, strict=True):
        row[: len(own)] = rows[own]
    sizes = lumps.sizes.astype(np.int64)
    draft.entry["lumps"] = {"clusters": lumps.clusters, "sizes": sizes, "genes": genes}


def run_fields(
    selection: Selection,
    matrix: Matrix,
    fitted: Fit,
    key: str,
    seed: int,
    warned: list[str],
    names: list[str] | None = None,
    *,
    is_k_given: bool = False,
) -> Draft:
    """Return all fields of a new run."""
    clustering, columns = fitted.clustering, np.flatnonzero(selection.mask)[fitted.pool.genes]
    (votes, points, leaves), labels = clustering.cells, fitted.assessment.labels
    entry = {
        "format_version": FORMAT_VERSION,
        "params": _params(selection, matrix, fitted) | {"rng": seed, "is_k_given": is_k_given},
        "version": __version__,
        "warnings": np.array(warned, object),
        "traces": _traces(fitted.history, columns)._asdict(),
        "origin": {"run": stamp(votes), "merges": clustering.partitioner.leaves_and_merges[1]},
        "profiles": profiles_entry(
            clustering.profiles,
            np.flatnonzero(selection.mask)[clustering.profiled.genes],
            len(clustering.profiled.cells),
        ),
        **(reference_entry(fitted.reference) if fitted.reference else {}),
    }
    if selection.further is not None and len(selection.further):
        entry["further_genes"] = selection.further
    if clustering.evidence.table:
        entry["n_clusters"] = evidence_table(clustering.evidence)

    draft = Draft(selection.adata, key, entry, selection.restriction)
    names = names or draft.numbers(labels)
    draft.add_labels(fitted.assessment, names, selection.batches)
    draft.add_origin(leaves, matrix.summary.totals, labels, names)
    draft.add_genes(_genes(selection, fitted, columns, names))
    draft.add_space(points)
    draft.add_votes(votes, fitted.consensus, fitted.confusion)
    return draft
