"""A model with what it takes to judge the cells of another data set."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .clusters.groups import Placed
from .clusters.profiles import Profiles
from .clusters.tree import cut_merges
from .flavours import Found
from .job import Progress
from .matrix.expression import Transform
from .matrix.novelty import Typicality
from .matrix.pool import Pool, sample_cells
from .matrix.rows import Rows, canonical, csr_from_parts, some_of
from .model import Model
from .numerics.threads import Threads
from .patches.loop import Course
from .space.correction import learn_correction
from .space.projection import positions
from .space.voter import SpaceVoter

_MIN_PROFILE_GENES = 100  # a correlation over fewer is too noisy to call a cell novel
_CORRECTED_CELLS = 10_000


@dataclass(frozen=True)
class Query:
    rows: Rows
    columns: np.ndarray
    """For each of its genes, the reference's."""
    embedding: np.ndarray | None
    batches: np.ndarray | None
    """Numbered from 1, as the reference is batch 0."""


@dataclass(frozen=True)
class Reference:
    transform: Transform
    model: Model
    typicality: Typicality

    @classmethod
    def learn(
        cls,
        found: Found,
        transform: Transform,
        pool: Pool,
        leaves: Profiles,
        course: Course,
        threads: Threads,
    ) -> "Reference | None":
        """Cells are judged by the favoured clusters, and the genes of highest score."""
        if found.model is None:
            return None
        scores, merges = course.genes.scores, found.model.hierarchy.merges
        owners = cut_merges(np.arange(len(leaves.sizes)), merges, found.evidence.chosen)
        means = leaves.joined(owners == np.arange(owners.max() + 1)[:, None]).means
        top = scores >= np.sort(scores)[-min(_MIN_PROFILE_GENES, len(scores))]
        means[:, ~(top | course.important)] = np.nan
        typicality = Typicality.learn(pool.clustered, means, threads, strict=True)
        return cls(transform, found.model, typicality.on_columns(pool.genes, pool.given.shape[1]))

    @property
    def genes(self) -> np.ndarray:
        """Those by which cells vote or, with the user's embedding, are judged."""
        own = self.model.voter.genes
        return own if own.size else np.flatnonzero(~np.isnan(self.typicality.profiles[0]))

    def without(self, missing: np.ndarray) -> "Reference":
        profiles = np.where(missing, np.float32("nan"), self.typicality.profiles)
        model = replace(self.model, voter=self.model.voter.without(missing))
        return Reference(self.transform, model, replace(self.typicality, profiles=profiles))

    def _aligned(self, columns: np.ndarray, block: sparse.csr_matrix) -> sparse.csr_matrix:
        indices, width = columns[block.indices].astype(np.int32), self.typicality.profiles.shape[1]
        return self.transform(canonical(csr_from_parts(block.data, indices, block.indptr, width)))

    def _judge(self, columns: np.ndarray, block: Any, embedding: Any, batches: Any) -> tuple:
        values = self._aligned(columns, block)
        features = values if embedding is None else embedding
        return self.typicality.novelty(values), *self.model.place(features, batches)

    def meeting(self, query: Query, known: np.ndarray, seed: int, threads: Threads) -> "Reference":
        """The same, which first moves each batch of the query onto the `known` positions."""
        voter, rng = self.model.voter, np.random.default_rng(seed)
        if query.batches is None or not isinstance(voter, SpaceVoter):
            return self
        fixed = known[sample_cells(len(known), None, _CORRECTED_CELLS, rng)]
        cells = sample_cells(len(query.batches), query.batches - 1, _CORRECTED_CELLS, rng)
        features = some_of(query.embedding, cells)
        if features is None:
            features = self._aligned(query.columns, query.rows.take(cells, threads))
        points = np.vstack([fixed, positions(voter.space.parts(features))])
        codes = np.concatenate([np.zeros(len(fixed), np.int32), query.batches[cells]])
        voter = replace(voter, correction=learn_correction(points, codes, rng, anchored=True))
        return replace(self, model=replace(self.model, voter=voter))

    def place(
        self, query: Query, threads: Threads, progress: Progress
    ) -> tuple[Placed, np.ndarray]:
        """With each cell's novelty."""
        rows = replace(query.rows, beside=(query.embedding, query.batches))
        advance = progress("voting", rows.shape[0])
        novelty, *placed = rows.stack(partial(self._judge, query.columns), threads, advance)
        return Placed(*placed), novelty
