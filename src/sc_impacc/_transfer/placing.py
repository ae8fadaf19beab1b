"""Placing the cells of another data set in a stored run, and judging how well they fit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._clustering.clusters.groups import Assignment
from .._clustering.job import Progress
from .._clustering.model import Branch, Model, points_by_level
from .._clustering.pool import sample_cells
from .._clustering.reference import Reference
from .._clustering.space.correction import learn_mapping
from .._clustering.space.projection import positions
from .._clustering.space.voter import SpaceVoter
from .._numerics.matrix.rows import Rows, move_columns, some_of
from .._numerics.threads import Threads

_CORRECTED_CELLS = 10_000


@dataclass(frozen=True)
class Query:
    """The cells to be placed in a stored run."""

    rows: Rows
    columns: np.ndarray
    """For each of the query's genes, its column in the reference."""
    embedding: np.ndarray | None
    batches: np.ndarray | None


def _sources(targets: np.ndarray, count: int) -> np.ndarray:
    """Return for each of `count` leaves one that `targets` maps to it, or -1."""
    sources = np.full(count, -1)
    sources[targets] = np.arange(len(targets))
    return sources


def _corrected(
    model: Model,
    points: list[np.ndarray],
    leaves: np.ndarray,
    features: Any,
    batches: np.ndarray,
    rng: np.random.Generator,
) -> Model:
    """Return the model with a correction on every level, which puts new cells onto known ones.

    The known cells have these `points` on each level, and these `leaves`. The new ones have
    `features` and `batches`.
    """
    if not (len(leaves) and len(batches) and isinstance(model.voter, SpaceVoter)):
        return model
    if not model.grafts:
        new = positions(model.voter.space.parts(model.transform(features)))
        correction = learn_mapping(points[0][:, : new.shape[1]], new, batches, rng)
        return replace(model, voter=replace(model.voter, corrections=(correction,)))
    graft = model.grafts[-1]
    n_leaves = 1 + max(graft.leaves.max(), *(branch.leaves.max() for branch in graft.branches))
    before = _sources(graft.leaves, n_leaves)
    for number, branch in enumerate(graft.branches):
        before[branch.leaves] = np.flatnonzero(graft.owners == number)[0]
    above = _corrected(model.above, points, before[leaves], features, batches, rng)
    owners, branches = graft.owners[above.place(features, batches).leaves], []
    for number, (own, targets) in enumerate(graft.branches):
        within, cells = _sources(targets, n_leaves)[leaves], np.flatnonzero(owners == number)
        below = [level[within >= 0] for level in points[above.n_levels :]]
        branches.append(
            Branch(
                _corrected(own, below, within[within >= 0], features[cells], batches[cells], rng),
                targets,
            )
        )
    return replace(above, grafts=(*above.grafts, replace(graft, branches=tuple(branches))))


@dataclass(frozen=True)
class Placer(Reference):
    """A reference, as it is adapted to one query."""

    homes: np.ndarray | None = None
    """For each leaf, the profile by which its cells are judged. By default, their closest."""

    def without(self, missing: np.ndarray) -> "Placer":
        """Return the reference for cells that lack the genes marked `missing`."""
        profiles = np.where(missing, np.float32("nan"), self.typicality.profiles)
        typicality = replace(self.typicality, profiles=profiles)
        return replace(self, model=self.model.without(missing), typicality=typicality)

    def judging_by_leaf(self, means: np.ndarray, genes: np.ndarray) -> "Placer":
        """Return a reference that judges each cell by its leaf's profile, and not by the closest.

        That suits cells that are placed by more than their expression, which may then disagree.
        """
        return replace(self, homes=self.typicality.closest(means, genes))

    def _aligned(self, columns: np.ndarray, block: sparse.csr_matrix) -> sparse.csr_matrix:
        """Return a block of the query with its genes in the reference's `columns`."""
        return move_columns(block, columns, self.typicality.profiles.shape[1])

    def _judge(self, columns: np.ndarray, block: Any, embedding: Any, batches: Any) -> tuple:
        """Return the novelty, votes, positions and leaves of a block of the query."""
        values = self._aligned(columns, block)
        features = values if embedding is None else embedding
        cells = self.model.place(features, batches)
        homes = some_of(self.homes, cells.leaves)
        return self.typicality.novelty(self.transform(values), homes), *cells

    def with_batch_correction(
        self, query: Query, known: Assignment, seed: int, threads: Threads
    ) -> "Placer":
        """Return a reference that first puts each batch of the query onto the `known` cells."""
        if query.batches is None:
            return self
        rng = np.random.default_rng(seed)
        fixed = sample_cells(
            len(known.leaves), None, _CORRECTED_CELLS * self.model.n_levels**2, rng
        )
        cells = sample_cells(len(query.batches), query.batches, _CORRECTED_CELLS, rng)
        features = some_of(query.embedding, cells)
        if features is None:
            features = self._aligned(query.columns, query.rows.take(cells, threads))
        points = points_by_level(known.points[fixed], self.model.n_levels)
        model = _corrected(
            self.model, points, known.leaves[fixed], features, query.batches[cells], rng
        )
        return replace(self, model=model)

    def values(self, query: Query, cells: np.ndarray, threads: Threads) -> sparse.csr_matrix:
        """Return (cells, genes) values of some cells of the query, as `typicality` takes them."""
        return self.transform(self._aligned(query.columns, query.rows.take(cells, threads)))

    def place(
        self, query: Query, threads: Threads, progress: Progress
    ) -> tuple[Assignment, np.ndarray]:
        """Return the query's votes, positions and leaves, and each cell's novelty."""
        rows = replace(query.rows, beside=(query.embedding, query.batches))
        advance = progress("voting", rows.shape[0])
        novelty, *placed = rows.stack(partial(self._judge, query.columns), threads, advance)
        return Assignment(*placed), novelty
