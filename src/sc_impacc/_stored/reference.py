"""A stored result as a model, by which the cells of a query vote."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._core.matrix.expression import Transform
from .._core.matrix.novelty import Typicality
from .._core.matrix.pool import sample_cells
from .._core.matrix.rows import Rows, canonical, csr_from_parts
from .._core.numerics.threads import Threads
from .._core.patches.voting import LearntPatches
from .._core.space.correction import learn_correction
from .._core.space.given import GivenSpace
from .._core.space.projection import Space
from .._core.space.voter import Voter, positions
from .._core.space.voting import SpacePatches
from .result import Stored

_POOL_CELLS = 10_000


@dataclass(frozen=True)
class Projector:
    """The streaming pass's work on one block of the query's shared genes."""

    voter: Voter | LearntPatches
    typicality: Typicality
    transform: Transform
    shared: np.ndarray
    n_genes: int

    def aligned(self, block: sparse.csr_matrix) -> sparse.csr_matrix:
        columns = self.shared[block.indices].astype(np.int32)
        return self.transform(
            canonical(csr_from_parts(block.data, columns, block.indptr, self.n_genes))
        )

    def __call__(self, block: sparse.csr_matrix, *beside: np.ndarray) -> tuple[np.ndarray, ...]:
        """Novelty, emptiness, votes and any points. `beside` is any embedding, then any batches."""
        aligned = self.aligned(block)
        judged = self.typicality.novelty(aligned), np.diff(block.indptr) == 0
        if isinstance(self.voter, LearntPatches):
            return *judged, self.voter.cast(aligned)
        if isinstance(self.voter.space, GivenSpace):
            return *judged, *self.voter(*beside)
        return *judged, *self.voter(aligned, *beside)


def stored_voter(stored: Stored, missing: np.ndarray) -> tuple[Voter | LearntPatches, float]:
    """How new cells vote, and the share of the genes for it that are not `missing`."""
    parts = dict(stored.part("patches", "Cluster the reference with tl.impacc(flavor='vote')."))
    if "space" in stored.uns:
        space: Space | GivenSpace
        if "use_rep" in stored.params:  # genes then serve only to judge novelty
            space = GivenSpace(**stored.uns["space"])
            genes = ~np.isnan(stored.uns["typicality"]["profiles"][0])
        else:
            space, genes = (
                Space(**stored.uns["space"]).without(missing),
                stored.uns["space"]["genes"],
            )
        voter = Voter(space, None, SpacePatches(**parts), Transform(log=False))
        return voter, float(1 - missing[genes].mean())
    if stored.params["metric"] == "callable":
        raise ValueError("A metric given as a function is not stored. Refit with a named metric.")
    scaling = tuple(parts.pop("scaling")) if "scaling" in parts else None
    patches = LearntPatches(**parts, metric=stored.params["metric"], scaling=scaling)
    usable = patches.without(missing) if missing.any() else patches
    return usable, float(1 - missing[patches.genes].mean())


def onto_reference(
    model: Projector,
    stored: Stored,
    rows: Rows,
    batches: np.ndarray,
    embedding: np.ndarray | None,
    threads: Threads,
) -> Projector:
    """The same model, which first moves each batch of the query onto the reference's cells."""
    assert isinstance(model.voter, Voter)
    rng = np.random.default_rng(int(stored.params["rng"]))
    fixed = np.asarray(stored.points)[sample_cells(len(stored.cells), None, _POOL_CELLS, rng)]
    cells = sample_cells(len(batches), batches - 1, _POOL_CELLS, rng)
    block = model.aligned(rows.take(cells, threads)) if embedding is None else embedding[cells]
    points = np.vstack([fixed, positions(model.voter.parts(block))])
    codes = np.concatenate([np.zeros(len(fixed), np.int32), batches[cells]])
    correction = learn_correction(points, codes, rng, anchored=True)
    return replace(model, voter=replace(model.voter, correction=correction))
