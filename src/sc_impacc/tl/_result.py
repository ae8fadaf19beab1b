"""From a finished run to the fields that `impacc` writes."""

from dataclasses import fields as dataclass_fields
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._core.clusters.merging import build_hierarchy, default_max_likeness
from .._core.clusters.partition import Partitioner
from .._core.consensus import votes as vote_table
from .._core.consensus.graph import partner_graph
from .._core.fit import Fit
from .._core.matrix.expression import Summary, group_means, highest_group
from .._core.matrix.novelty import Typicality
from .._core.numerics.threads import Threads
from .._report import info, warn
from .._stored import FORMAT_VERSION
from ._fields import Fields, spread
from ._labelling import Naming, add_genes, add_labels
from ._prepare import Selection

_N_TRACED_GENES = 10
_MIN_PROFILE_GENES = 100


def _as_dict(record: Any) -> dict[str, Any]:
    """The fields that are set. None cannot be saved for every reader."""
    values = {field.name: getattr(record, field.name) for field in dataclass_fields(record)}
    return {name: value for name, value in values.items() if value is not None}


def _params(fitted: Fit, selection: Selection, call: dict[str, Any]) -> dict[str, Any]:
    params = _as_dict(fitted.settings) | _as_dict(fitted.transform)
    params |= {name: value for name, value in call.items() if value is not None}
    params |= {"log_requested": str(fitted.settings.log), "scale": fitted.pool.scale}
    if callable(params["metric"]):
        params["metric"] = "callable"
    if restriction := selection.restriction:
        params["restrict_to"] = np.array([restriction.column, *restriction.categories], object)
    return params


def _traces(fitted: Fit, columns: np.ndarray) -> dict[str, Any]:
    ranked = np.argsort(-fitted.scores, kind="stable")
    top = ranked[:_N_TRACED_GENES]
    return {
        "confusion": fitted.course.confusion,
        "burn_in": fitted.burn_in,
        "converged": fitted.course.converged,
        "genes": columns[top],
        "gene_scores": fitted.course.genes.history(top),
        "mean_score": np.array(fitted.course.genes.means),
    }


def _consensus_matrix(
    votes: np.ndarray, cells: np.ndarray | None, n_cells: int, seed: int, threads: Threads
) -> Any:
    if n_cells <= vote_table.WHOLE_CONSENSUS_CELLS:
        all_votes = spread(votes, cells, n_cells, vote_table.NO_VOTE)
        return vote_table.consensus(all_votes, all_votes, threads)
    graph = partner_graph(votes, np.random.default_rng(seed), threads)
    if cells is None:
        return graph
    pairs = graph.tocoo()
    return sparse.csr_matrix((pairs.data, (cells[pairs.row], cells[pairs.col])), (n_cells, n_cells))


def _model(fitted: Fit, groups: np.ndarray) -> dict[str, Any]:
    """What `project` needs, given the pool's natural `groups`. Genes count within the mask."""
    assert fitted.patches is not None
    patches = {name: getattr(fitted.patches, name) for name in ("genes", "centres", "n_clusters")}
    if fitted.patches.scaling is not None:
        patches["scaling"] = np.array(fitted.patches.scaling)
    means = group_means(fitted.pool.clustered, groups, groups.max() + 1)
    top = fitted.scores >= np.sort(fitted.scores)[-min(_MIN_PROFILE_GENES, len(fitted.scores))]
    means[:, ~(top | fitted.important)] = np.nan
    typicality = Typicality.learn(fitted.pool.clustered, means, strict=True)
    profiles = np.full((len(means), fitted.pool.given.shape[1]), np.nan, np.float32)
    profiles[:, fitted.used] = means
    return {"patches": patches, "typicality": _as_dict(typicality) | {"profiles": profiles}}


def _choose_k(
    fitted: Fit, partitioner: Partitioner, given: list[int], result: dict[str, Any]
) -> list[int]:
    """Weigh the evidence for each K, record it, and choose one unless some are given."""
    if fitted.settings.every_cell_votes:
        max_likeness = fitted.settings.max_likeness
        if max_likeness is None:
            max_likeness = result["params"]["max_likeness"] = default_max_likeness(
                len(fitted.votes)
            )
        partitioner.hierarchy, chosen, evidence = build_hierarchy(
            fitted.votes,
            fitted.pool,
            fitted.informative,
            max_likeness,
            np.random.default_rng(partitioner.seed),
            partitioner.threads,
        )
        groups = partitioner.hierarchy.cut(
            fitted.votes[fitted.pool.cells], chosen, partitioner.threads
        )
        result |= {"hierarchy": _as_dict(partitioner.hierarchy)} | _model(fitted, groups)
    elif given:
        return given
    else:
        chosen, evidence = partitioner.best_by_silhouette()
    table = pd.DataFrame(evidence).astype({"n_clusters": int})
    result["n_clusters"] = table.assign(chosen=table["n_clusters"] == chosen)
    if given:
        return given
    info(f"    chose {chosen} clusters")
    if chosen == 1:
        warn(
            "The cells look like one population: no split is both consistent and beyond noise, "
            "so K = 1. To split them all the same, pass n_clusters."
        )
    return [chosen]


def result_fields(
    adata: AnnData,
    key: str,
    selection: Selection,
    summary: Summary,
    fitted: Fit,
    call: dict[str, Any],
    counts: list[int],
    column_for_each: bool,
    threads: Threads,
) -> Fields:
    settings, votes, seed = fitted.settings, fitted.votes, call["rng"]
    cells, n_cells = selection.rows.cells, adata.n_obs
    columns = np.flatnonzero(selection.mask)[fitted.used]
    if (extra := len(fitted.course.confusion) - fitted.burn_in - settings.max_patches) > 0:
        warn(f"max_patches left some cells unsampled, so {extra} patches were added to label them.")

    empty = summary.detected == 0
    fields = Fields.clearing(adata, key)
    result = fields.uns[key] = {
        "format_version": FORMAT_VERSION,
        "params": _params(fitted, selection, call | {"n_empty_cells": int(empty.sum())}),
        "traces": _traces(fitted, columns),
    }
    partitioner = Partitioner(
        votes,
        settings.method,
        settings.final_linkage,
        seed,
        threads,
        max_clusters=max(counts, default=0),
    )
    counts = _choose_k(fitted, partitioner, counts, result)
    naming = Naming(n_cells)
    if restriction := selection.restriction:
        naming = Naming(n_cells, cells, restriction.categories, restriction.before)
    labels = add_labels(
        fields, key, partitioner, counts, naming, column_for_each=column_for_each, empty=empty
    )
    del partitioner  # it may hold all of S

    def by_gene(values: np.ndarray, fill: Any) -> np.ndarray:
        return spread(values, columns, len(selection.mask), fill)

    names = naming.names(counts[0])
    marks = highest_group(fitted.pool.clustered, labels[fitted.pool.cells], counts[0])
    genes = {
        "name": selection.source.var.index.to_numpy(object),
        "in_mask": selection.mask.copy(),
        "used": by_gene(np.ones(len(columns), bool), False),
        "score": by_gene(fitted.scores, 0),
        "important": by_gene(fitted.important, False),
        "cluster": by_gene(np.where(fitted.important, np.array(names, object)[marks], ""), ""),
    }
    add_genes(fields, key, genes, adata.var_names, names)

    consensus = _consensus_matrix(votes, cells, n_cells, seed, threads)
    if isinstance(consensus, np.ndarray) and cells is None:
        confusion = vote_table.confusion_of(consensus)
    else:
        confusion = vote_table.confusion(votes, np.random.default_rng(seed), threads)
    fields.obs[f"{key}_confusion"] = spread(confusion, cells, n_cells, np.nan)
    fields.obsm[f"{key}_votes"] = spread(votes, cells, n_cells, vote_table.NO_VOTE)
    fields.obsp[f"{key}_consensus"] = consensus
    return fields
