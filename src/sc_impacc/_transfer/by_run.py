"""Placing a query by the stored patches of a reference's run."""

from typing import NamedTuple

import numpy as np
from anndata import AnnData

from .._clustering.clusters.confidence import confidence_like, label_like
from .._clustering.clusters.groups import Assignment
from .._clustering.clusters.profiles import Rates
from .._clustering.consensus.tally import Tally
from .._clustering.pool import sample_cells
from .._clustering.settings import MIN_CELLS
from .._inputs.use_rep import given_embedding
from .._messages import warn
from .._numerics.matrix.expression import UNLOGGED
from .._numerics.matrix.rows import BLOCK_ROWS, some_of
from .._numerics.threads import Threads
from .._options import option
from .._result import StoredResult
from .._result.group_profiles import profiled_genes
from .._result.models import read_profiles
from .._result.refitting import dropped_leaves
from .._result.sources import find_expression
from .classifier import Classifier, training_cells
from .labelled import LabelledCells, by_classifier
from .misfit import JUDGED_CELLS, Misfit
from .novelty import QueryLabels
from .placing import Placer, Query
from .query import QueryCells
from .shared_genes import SharedGenes, given_names, naming_advice

_GOOD_OVERLAP = 0.9


class Placement(NamedTuple):
    """The query in the reference's space and tree, with its labels there."""

    cells: Assignment
    confidence: np.ndarray
    judgement: QueryLabels
    overlap: float
    is_orphan: np.ndarray
    """Whether the cell's leaf has been dropped from the reference."""
    gene_names: np.ndarray
    """For each gene of the run, the query's name if it has one."""


def _embedding(stored: StoredResult, query: AnnData) -> np.ndarray | None:
    if (name := stored.params.use_rep) is None:
        return None
    if name not in query.obsm:
        raise KeyError(
            f"The reference was clustered with use_rep={name!r}, which the query's obsm lacks. "
            "Embed the query with the same model first."
        )
    embedding, wanted = given_embedding(query, name, None), len(stored.required("space")["centre"])
    if embedding.shape[1] != wanted:
        raise ValueError(
            f"obsm[{name!r}] has {embedding.shape[1]} components in the query and had {wanted} "
            "in the reference. Embed the query with the same model."
        )
    return embedding


def _check_batches(stored: StoredResult, query: QueryCells) -> None:
    if query.batches is None and stored.params.batch_key is not None:
        warn(
            "The reference was corrected for batches and the query is not. Pass "
            f"{option('batch_key')}."
        )
    if query.batches is not None and stored.params.space_key is None:
        raise ValueError(
            f"{option('batch_key')} needs the learnt space, which this reference lacks. Cluster it "
            "again "
            "with tl.impacc, with n_components above 0."
        )


def _check_scale(query: QueryCells, wanted: str) -> None:
    scale, is_few = query.matrix.summary.scale, query.matrix.rows.shape[0] < MIN_CELLS
    # A few cells cannot show that their totals are equal, which tells low values from logged ones.
    alike = (
        {*UNLOGGED, "logged"} if is_few and scale == "logged" and wanted == "linear" else UNLOGGED
    )
    if scale != wanted and not {scale, wanted} <= set(alike):
        raise ValueError(
            f"The query's values look {scale} and the reference's were {wanted}. Prepare both "
            f"alike, or name the query's matching values with {option('layer', ...)} or "
            f"{option('use_raw', True)}."
        )


def _shared_genes(
    stored: StoredResult, query: QueryCells, column: str | None, least: float
) -> tuple[SharedGenes, float]:
    """Return the genes of the run that the query has, and their share of those in the patches."""
    known, asked = given_names([stored.genes, query.source], column)
    shared = SharedGenes.of(known := known[stored.genes.table["in_mask"]], asked)
    overlap = float(1 - shared.missing[stored.reference.genes].mean())
    found = f"The query has {overlap:.0%} of the genes in the reference's patches"
    if overlap < least:
        raise ValueError(f"{found}, under min_overlap={least:g}. {naming_advice(known, asked)}")
    if overlap < _GOOD_OVERLAP:
        warn(f"{found}. The others are left out, so labels are less sure.")
    return shared, overlap


def _by_position(
    new: Assignment,
    known: Assignment,
    labels: np.ndarray,
    chosen: np.ndarray | None,
    query: QueryCells,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `chosen` labels, or else a classifier's in the space, and their probability."""
    seed, threads, sizes = query.job.seed, query.job.threads, np.bincount(labels)
    if len(sizes) == 1:
        return np.zeros(len(new.votes), np.int64), np.ones(len(new.votes), np.float32)
    cells = training_cells(labels, np.random.default_rng(seed))
    old_points, new_points = known.points[cells], new.points
    if not new_points.size:
        old_points, new_points = (
            _mean_consensus(votes, known.votes, labels, threads)
            for votes in (known.votes[cells], new.votes)
        )
    classifier = Classifier.learn(old_points, labels[cells], sizes, seed, threads)

    def of_span(low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
        chances = classifier.calibration.probabilities(classifier.scores(new_points[low:high]))
        own = chances.argmax(axis=1) if chosen is None else chosen[low:high]
        return own, chances[np.arange(high - low), own].astype(np.float32)

    own, probability = zip(*threads.over(len(new_points), BLOCK_ROWS, of_span), strict=True)
    return np.concatenate(own), np.concatenate(probability)


def _mean_consensus(
    votes: np.ndarray, known: np.ndarray, labels: np.ndarray, threads: Threads
) -> np.ndarray:
    """Return the (cells, clusters) mean consensus, which stands for a run's missing space."""
    sizes = np.bincount(labels)
    means = Tally.of(known, labels, threads).per_cell(votes, lambda sums, _: sums / sizes, threads)
    return means.astype(np.float32)


def _by_expression(
    stored: StoredResult, query: QueryCells, shared: SharedGenes
) -> QueryLabels | None:
    """Return what a classifier of the present labels says, if the reference has its values."""
    expression = find_expression(stored)
    if expression is None or expression.scaled_since or len(stored.names) < 2:
        return None
    columns = expression.columns[stored.genes.table["in_mask"]][shared.in_reference]
    found = SharedGenes(
        shared.in_query[columns >= 0], columns[columns >= 0], len(expression.source.var)
    )
    codes, batches = np.full((2, stored.adata.n_obs), -1)
    codes[stored.cells] = stored.labels
    batches[stored.cells] = stored.batches.codes if stored.batches else 0
    labelled = LabelledCells(expression.source, codes, stored.clusters.categories, batches)
    return by_classifier(query, labelled, found)


def place(
    query: QueryCells, stored: StoredResult, column: str | None, least_overlap: float
) -> Placement:
    """Return the query's votes, positions and labels. `column` holds the genes' names."""
    threads, seed, model = query.job.threads, stored.params.rng, Placer(**vars(stored.reference))
    embedding = _embedding(stored, query.adata)
    _check_batches(stored, query)
    shared, overlap = _shared_genes(stored, query, column, least_overlap)
    _check_scale(query, stored.params.scale)
    asked = Query(shared.rows(query.source), shared.in_reference, embedding, query.batches)
    known, labels = stored.placed, stored.labels
    in_mask, leaves = stored.genes.table["in_mask"].to_numpy(), None
    if "profiles" in stored.entry:
        leaves = read_profiles(stored.entry["profiles"]).dense()
    columns = (np.cumsum(in_mask) - 1)[profiled_genes(stored)]  # among the genes in the mask
    if leaves and (embedding is not None or query.batches is not None):
        model = model.judging_by_leaf(leaves.means, columns)
    model = model.without(shared.missing).with_batch_correction(asked, known, seed, threads)
    cells, novelty = model.place(asked, threads, query.job.progress)

    # Labels that the patches did not draw are learnt from, since the votes know nothing of them.
    judgement = None if stored.has_drawn_labels else _by_expression(stored, query, shared)
    if judgement is None:
        chosen = label_like(cells, known, labels, threads) if stored.has_drawn_labels else None
        judged = sample_cells(
            len(novelty), query.batches, JUDGED_CELLS, np.random.default_rng(seed)
        )
        misfit = Misfit.of(
            model.typicality,
            model.values(asked, judged, threads),
            some_of(query.batches, judged),
            None if embedding is None else novelty[judged],
        )
        rates = None
        if leaves and stored.params.scale != "scaled":
            detected = np.zeros((len(leaves.sizes), in_mask.sum()), np.float32)
            detected[:, columns] = leaves.detected
            rates = Rates(detected[:, shared.in_reference], leaves.sizes)
        called = _by_position(cells, known, labels, chosen, query)
        judgement = QueryLabels(*called, novelty, misfit, shared, cells.leaves, rates)
    confidence = confidence_like(cells, judgement.labels, known, labels, stored.levels, threads)
    if (is_orphan := dropped_leaves(stored)[cells.leaves]).any():
        warn(
            f"{is_orphan.sum():,} cells are like ones that were dropped from the reference after "
            "it was clustered. They are marked as novel, and their label is only the closest that "
            "is left. To have them labelled, use the whole reference."
        )
    names = stored.genes.index.copy()
    rows = np.flatnonzero(in_mask)[shared.in_reference]
    names[rows] = query.source.var.index[shared.in_query]
    return Placement(cells, confidence, judgement, overlap, is_orphan, names)
