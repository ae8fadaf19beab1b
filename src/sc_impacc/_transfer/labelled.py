"""Labelling a query by a classifier that is learnt from the reference's labels."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.clusters.specificity import FEWEST_CELLS
from .._clustering.pool import sample_cells
from .._clustering.settings import MIN_GENES
from .._inputs.arguments import in_memory
from .._inputs.batches import Batches
from .._inputs.labels import label_codes
from .._inputs.source import Source
from .._messages import notice, some, warn
from .._numerics.matrix.expression import summarise
from .._numerics.matrix.rows import Rows, canonical, move_columns, some_of
from .._options import option
from .classifier import training_cells
from .label_model import LabelModel, Predictions, Sample
from .misfit import JUDGED_CELLS, Misfit
from .novelty import QueryLabels
from .query import QueryCells
from .shared_genes import SharedGenes

_COPIES = 30


@dataclass(frozen=True)
class LabelledCells:
    """A reference's values, and each cell's position in `names`, or -1."""

    source: Source
    codes: np.ndarray
    names: pd.Index
    batches: np.ndarray | None

    @classmethod
    def of(
        cls, reference: AnnData, column: str, source: Source, batch_keys: list[str]
    ) -> "LabelledCells":
        """Read the labels, and those of the `batch_keys` that the reference has too."""
        obs = in_memory(reference.obs)
        codes, names = label_codes(obs, column, "labels", unknown_is_gap=True)
        sizes = np.bincount(codes[codes >= 0], minlength=len(names))
        if np.count_nonzero(sizes) < 2:
            raise ValueError(
                f"The reference's obs[{column!r}] has only {some(names[sizes > 0])}, and a "
                "classifier needs two labels. Use a reference that has other types too."
            )
        if n_gaps := int((codes < 0).sum()):
            notice(f"{n_gaps:,} cells of the reference have no label, and are left out")
        if len(rare := names[(sizes > 0) & (sizes < FEWEST_CELLS)]):
            notice(
                f"these types have under {FEWEST_CELLS} cells, so are seldom given: {some(rare)}"
            )
        keys = [key for key in batch_keys if key in obs]
        return cls(source, codes, names, Batches.of(obs, keys, None).codes if keys else None)


def reference_values(reference: AnnData, layer: str | None, use_raw: bool, scale: str) -> Source:
    """Return the reference's matrix that suits a query on `scale`: scaled for scaled, else not."""
    if not (sources := list(Source.every(reference, layer, use_raw))):
        raise ValueError(
            f"{option('labels', ...)} learns from the reference's expression, but its X is empty."
        )
    for source in sources:
        if ((found := source.scale()) == "scaled") == (scale == "scaled"):
            if source is not sources[0]:
                notice(f"the reference's values are taken from its {source.place}")
            return source
    raise ValueError(
        f"The query's values look {scale} and the reference's {found}. Scaled values have lost "
        f"their zeros: give both as counts or logged, in X or by {option('layer', ...)} or "
        f"{option('use_raw', True)}."
    )


def _training_sample(
    reference: LabelledCells, shared: SharedGenes, query: QueryCells
) -> tuple[Sample, np.ndarray]:
    """Return labelled cells that are not empty, over the query's genes, and their codes."""
    cells = training_cells(reference.codes, np.random.default_rng(query.job.seed))
    order = np.argsort(shared.in_reference)
    rows = Rows(reference.source.matrix, cells, shared.in_reference[order])
    values = move_columns(rows.take(None, query.job.threads), order, len(order))
    scale = summarise(Rows(values, None)).scale
    filled = np.flatnonzero(np.diff(values.indptr))
    cells, batches = cells[filled], some_of(reference.batches, cells[filled])
    if batches is not None:
        batches = np.unique(batches, return_inverse=True)[1] if np.ptp(batches) else None
    if scale != "scaled" and len(cells):
        scale = reference.source.scale(cells)  # by all genes, since only those have equal totals
    return Sample(canonical(values[filled]), scale, batches), reference.codes[cells]


def by_classifier(query: QueryCells, reference: LabelledCells, shared: SharedGenes) -> QueryLabels:
    """Return each query cell's label and probability, with what it takes to judge its novelty."""
    job, (sample, codes) = query.job, _training_sample(reference, shared, query)
    present, types = np.unique(codes, return_inverse=True)
    if len(present) < 2 or len(shared.in_query) < MIN_GENES:
        raise ValueError(
            f"The {len(shared.in_query)} genes that both sides have cannot tell the reference's "
            "types apart. Use data with more genes in common."
        )
    if is_bulk := len(types) < 2 * len(present):
        warn("Most types of the reference are one cell, so the probabilities say little.")
        # Copies are thinned to the query's depth, which makes cells of a bulk profile.
        copies = np.repeat(np.arange(len(types)), _COPIES)
        sample = Sample(sample.values[copies], sample.scale, some_of(sample.batches, copies))
        types = types[copies]
    sizes, asked = np.bincount(reference.codes[reference.codes >= 0])[present], query.sample(shared)
    model = LabelModel.learn(sample, types, sizes, asked, job.seed, job.threads)
    rows = replace(shared.rows(query.source), beside=(query.batches,))
    advance = job.progress("labelling", rows.shape[0])
    found = Predictions(*rows.stack(partial(LabelModel.predict, model), job.threads, advance))
    rng = np.random.default_rng(job.seed)
    judged = sample_cells(asked.values.shape[0], asked.batches, JUDGED_CELLS, rng)
    values = model.values(asked.values[judged])
    return QueryLabels(
        present[found.types],
        found.probability,
        found.novelty * (not is_bulk),  # a profile does not show how far its cells vary
        Misfit.of(model.typicality, values, some_of(asked.batches, judged)),
        shared,
        found.groups,
        None if sample.scale == "scaled" else model.rates,
    )
