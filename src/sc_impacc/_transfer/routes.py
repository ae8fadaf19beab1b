"""The two ways from a query and its reference to the query's fields."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.clusters.confidence import assess
from .._clustering.fit import Fit, highest_clusters
from .._colours import stored_colours
from .._inputs.arguments import in_memory
from .._inputs.labels import as_labels
from .._options import clustering_call, option
from .._result import StoredResult
from .._result.new_run import run_fields
from .._result.projections import TransferredLabels, add_carried, in_reference_run, without_run
from .._result.schema import is_result
from .._result.writer import Draft, Fields
from .by_run import place
from .labelled import LabelledCells, by_classifier, reference_values
from .novelty import Novelty, QueryLabels, find_novel
from .query import QueryCells
from .shared_genes import SharedGenes, best_names, naming_advice, overlap

_MOST_FOR_NOVEL = 0.5  # a probability, which was learnt from cells whose type the reference has


class Options(NamedTuple):
    """The checked options of `tl.project`, whose docstring explains each."""

    gene_symbols: str | None
    min_overlap: float
    max_novelty: float


def _carried(
    query: QueryCells, found: QueryLabels, names: pd.Index, lost: np.ndarray, options: Options
) -> tuple[TransferredLabels, Novelty]:
    """Return the query's labels and novelty. The `lost` cells have nothing to be labelled by."""
    column = options.gene_symbols if query.source.has_column(options.gene_symbols) else None
    symbols = query.source.names(column).symbols
    novelty = find_novel(query, found, names, symbols, options.max_novelty)
    novelty = novelty._replace(is_novel=novelty.is_novel | lost)
    probability = np.minimum(found.probability, np.where(novelty.is_novel, _MOST_FOR_NOVEL, 1))
    labels = pd.Categorical.from_codes(found.labels, names)
    return TransferredLabels(labels, (probability * ~lost).astype(np.float32), *novelty), novelty


def _in_own_run(
    query: QueryCells, run: Fit, key: str, carried: pd.Categorical, warned: list[str]
) -> Draft:
    """Return the query's own run, with the carried labels in the place of its clusters."""
    used, clustering = carried.remove_unused_categories(), run.clustering
    labels, consensus = used.codes.astype(np.int64), clustering.partitioner.consensus
    points, empty = clustering.cells.points, query.matrix.empty
    run = run._replace(
        assessment=assess(consensus, labels, points, empty, clustering.levels, drawn=False),
        marked=highest_clusters(clustering, run.pool, run.history, labels),
    )
    names = list(used.categories)
    return run_fields(query.selection, query.matrix, run, key, query.job.seed, warned, names)


def _carry_colours(draft: Draft, reference: AnnData, column: str, names: pd.Index) -> None:
    """Give the labels of these `names` any colours that they have in the reference's `column`."""
    every = as_labels(in_memory(reference.obs)[column]).categories
    if (colours := stored_colours(reference, column, len(every))) is not None:
        draft.uns[f"{draft.key}_colors"] = [colours[i] for i in every.get_indexer(names)]


def project_by_labels(
    query: QueryCells,
    reference: AnnData,
    column: str,
    key: str,
    options: Options,
    warned: list[str],
) -> tuple[Fields, Novelty]:
    """Return the fields of a query that is labelled by a classifier of the reference's `column`."""
    summary, least = query.matrix.summary, options.min_overlap
    source = reference_values(reference, query.source.layer, query.source.use_raw, summary.scale)
    batches = query.selection.batches
    labelled = LabelledCells.of(reference, column, source, list(batches.columns) if batches else [])
    known, asked = best_names([source, query.source], options.gene_symbols, least)
    if (share := overlap(known, asked)) < least:
        raise ValueError(
            f"The two sides have {share:.0%} of the genes in common, under min_overlap={least:g}. "
            + naming_advice(known, asked)
        )
    shared = SharedGenes.of(known, np.where(query.selection.mask, asked, np.array(None)))
    found = by_classifier(query, labelled, shared)
    carried, novelty = _carried(query, found, labelled.names, query.matrix.empty, options)
    record = {"gene_overlap": share, "max_novelty": options.max_novelty, "labels": column}
    if query.run is None:
        fields = without_run(query.adata, key, carried)
    else:
        fields = _in_own_run(query, query.run, key, carried.labels, warned)
        add_carried(fields, carried, record | {"by_classifier": True})
    _carry_colours(fields, reference, column, labelled.names)
    return fields, novelty


def project_by_run(
    query: QueryCells, stored: StoredResult, key: str, options: Options, warned: list[str]
) -> tuple[Fields, Novelty]:
    """Return the fields of a query that votes in the patches of the reference's run."""
    placed = place(query, stored, options.gene_symbols, options.min_overlap)
    lost, names = placed.is_orphan | query.matrix.empty, stored.clusters.categories
    carried, novelty = _carried(query, placed.judgement, names, lost, options)
    where = placed.cells, placed.confidence * ~lost, placed.gene_names, carried.labels.codes
    fields = in_reference_run(query.selection, query.matrix.summary, stored, key, *where, warned)
    add_carried(
        fields, carried, {"gene_overlap": placed.overlap, "max_novelty": options.max_novelty}
    )
    _carry_colours(fields, stored.adata, stored.key, names)
    return fields, novelty


def reference_run(adata: AnnData, key: str) -> StoredResult:
    """Return the result that a query is projected onto, without the cells that lost a label."""
    if not is_result(adata.uns.get(key)):
        column = key if key in list(adata.obs.columns) else ...
        raise KeyError(
            f"No result under {key!r} in the reference. To carry a column of its obs, pass "
            f"{option('labels', column)}. Or run {clustering_call()} on it first."
        )
    stored = StoredResult(adata, key)
    if len(labelled := stored.cells[stored.column.notna()[stored.cells]]):
        stored.cells = labelled
    return stored
