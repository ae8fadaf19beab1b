"""The query of a call: its values, its batches, and its own clusters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from anndata import AnnData

from .._clustering.fit import Fit, fit
from .._clustering.input_cells import Matrix
from .._clustering.job import Job
from .._clustering.pool import TooFewGenes
from .._clustering.settings import MIN_CELLS
from .._inputs.selection import Selection
from .._inputs.source import Source
from .._numerics.matrix.rows import some_of
from .label_model import Sample
from .shared_genes import SharedGenes


@dataclass(frozen=True)
class QueryCells:
    """All cells of the query, after the first pass over them."""

    selection: Selection
    matrix: Matrix
    job: Job

    @property
    def adata(self) -> AnnData:
        return self.selection.adata

    @property
    def source(self) -> Source:
        return self.selection.source

    @property
    def batches(self) -> np.ndarray | None:
        """Each cell's batch if `batch_key` was given, even if there is only one."""
        return self.selection.batches.codes if self.selection.batches else None

    @property
    def columns(self) -> np.ndarray:
        """The columns of `source` that are genes, and so those of `matrix`."""
        return np.flatnonzero(self.selection.mask)

    def sample(self, shared: SharedGenes) -> Sample:
        """Return random cells over the `shared` genes, without reading them again if it can."""
        cells, values = self.matrix.sample
        places = np.searchsorted(self.columns, shared.in_query)
        if np.isin(shared.in_query, self.columns).all():
            values = values[:, places]
        else:
            values = shared.rows(self.source).take(cells, self.job.threads)
        return Sample(values, self.matrix.summary.scale, some_of(self.batches, cells))

    @cached_property
    def run(self) -> Fit | None:
        """The query's own clustering, or None if it has too few cells or genes for one."""
        if self.matrix.rows.shape[0] < MIN_CELLS:
            return None
        try:
            return fit(self.matrix, [], self.job)
        except TooFewGenes:
            return None

    def cluster_rates(self, shared: SharedGenes) -> np.ndarray:
        """Return the (own clusters, shared genes) detection rates."""
        run: Any = self.run
        clustering, labels = run.clustering, run.assessment.labels
        clusters = clustering.profiles.dense().by_label(clustering.cells.leaves, labels)
        rates = np.zeros((len(clusters.sizes), len(self.source.var)), np.float32)
        rates[:, self.columns[clustering.profiled.genes]] = clusters.detected
        return rates[:, shared.in_query]
