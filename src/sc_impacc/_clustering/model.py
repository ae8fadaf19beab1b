"""What is learnt from a pool: one value, which places any cell on every level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._numerics.matrix.expression import Transform
from .._numerics.matrix.rows import some_of
from .clusters.groups import Assignment, best_group
from .clusters.merging import Evidence, Hierarchy
from .patches.gene_voting import GeneVoter, vote_dtype
from .space.voter import SpaceVoter

BRANCH_PATCHES = 32  # half of the root's are as accurate within a branch


def points_by_level(points: np.ndarray, n_levels: int) -> list[np.ndarray]:
    """Split joined (cells, levels * components) positions into one array of unit rows a level."""
    return np.hsplit(points * np.float32(n_levels**0.5), n_levels)


class LevelAssignments(NamedTuple):
    """Some cells' votes and positions, with one array for each level, and their leaves."""

    votes: list[np.ndarray]
    points: list[np.ndarray]
    leaves: np.ndarray

    @classmethod
    def of(cls, cells: Assignment, levels: Sequence[int]) -> "LevelAssignments":
        """Split the joined form, given the number of patches on each of the `levels`."""
        points = points_by_level(cells.points, len(levels))
        return cls(np.hsplit(cells.votes, np.cumsum(levels)[:-1]), points, cells.leaves)

    def joined(self) -> Assignment:
        """Return all levels side by side. Each counts alike in a position, which keeps length 1."""
        if len(self.votes) == 1:
            return Assignment(self.votes[0], self.points[0], self.leaves)
        scale = np.float32(len(self.points) ** -0.5)
        return Assignment(np.hstack(self.votes), np.hstack(self.points) * scale, self.leaves)


class Branch(NamedTuple):
    """The model of one branch, and where its leaves lie in the whole tree."""

    model: "Model"
    leaves: np.ndarray
    """For each leaf of `model`, the leaf of the whole tree that it becomes."""


@dataclass(frozen=True)
class Graft:
    """The models of some branches, which take over the cells of those branches' leaves."""

    owners: np.ndarray
    """For each leaf of the tree before the graft, its branch or -1."""
    leaves: np.ndarray
    """For each of those leaves that has no branch, the leaf that it becomes."""
    branches: tuple[Branch, ...]

    @property
    def n_levels(self) -> int:
        """The number of levels that the graft adds."""
        return max(branch.model.n_levels for branch in self.branches)

    def below(
        self,
        above: LevelAssignments,
        n_votes: int,
        found: Sequence[tuple[np.ndarray, LevelAssignments] | None],
    ) -> LevelAssignments:
        """Return `above` with this graft's levels added.

        `found` has each branch's cells and their assignments, or None. New votes are numbered from
        `n_votes`.

        Branches never share a number. A cell with no model on a level repeats the one above.
        """
        firsts = np.cumsum([n_votes, *(branch.model.n_votes for branch in self.branches)])
        last = above.votes[-1][:, :BRANCH_PATCHES].astype(vote_dtype(firsts[-1]))
        votes = [last.copy() for _ in range(self.n_levels)]
        points = [above.points[-1].copy() for _ in votes]
        leaves = self.leaves[above.leaves]
        for branch, first, part in zip(self.branches, firsts, found, strict=False):
            if part is None:
                continue
            cells, own = part
            leaves[cells] = branch.leaves[own.leaves]
            for level in range(self.n_levels):
                last_own = min(level, len(own.votes) - 1)
                votes[level][cells] = own.votes[last_own] + first
                width = own.points[last_own].shape[1]
                points[level][cells, :width], points[level][cells, width:] = own.points[last_own], 0
        return LevelAssignments(above.votes + votes, above.points + points, leaves)


@dataclass(frozen=True)
class Model:
    """A transform, patches and a hierarchy, which give any cell its votes, position and leaf."""

    transform: Transform
    voter: SpaceVoter | GeneVoter
    hierarchy: Hierarchy
    """The tree.

    Its table gives the leaves before any graft, and its merges join those after all.
    """
    grafts: tuple[Graft, ...] = ()

    @cached_property
    def n_levels(self) -> int:
        """The number of levels, counting the first."""
        return 1 + sum(graft.n_levels for graft in self.grafts)

    @cached_property
    def n_votes(self) -> int:
        """The number of distinct values that a vote can have, over all levels."""
        below = (branch.model.n_votes for graft in self.grafts for branch in graft.branches)
        return self.voter.n_votes + sum(below)

    def patches_by_level(self, n_first: int) -> list[int]:
        """Return the number of patches on each level, given that on the first."""
        return [n_first] + [min(n_first, BRANCH_PATCHES)] * (self.n_levels - 1)

    def place_by_level(self, features: Any, batches: np.ndarray | None) -> LevelAssignments:
        """Return what `place` does, with the levels kept apart."""
        if not self.grafts:
            votes, points = self.voter.vote(self.transform(features), batches)
            return LevelAssignments([votes], [points], best_group(votes, self.hierarchy.table))
        return self._with_last_graft(
            self.above.place_by_level(features, batches), features, batches
        )

    def _with_last_graft(
        self, above: LevelAssignments, features: Any, batches: np.ndarray | None
    ) -> LevelAssignments:
        """Return `above` with the levels of the last graft added."""
        graft = self.grafts[-1]
        owners, found = graft.owners[above.leaves], []  # type: ignore[var-annotated]
        for number, (model, _) in enumerate(graft.branches):
            cells = np.flatnonzero(owners == number)
            found.append(
                (cells, model.place_by_level(features[cells], some_of(batches, cells)))
                if len(cells)
                else None
            )
        return graft.below(above, self.above.n_votes, found)

    def place(self, features: Any, batches: np.ndarray | None) -> Assignment:
        """Return the votes, positions and leaves of any cells.

        `features` are their (cells, genes) rows of the input, or those of the user's embedding.
        """
        return self.place_by_level(features, batches).joined()

    def place_below(
        self, features: Any, batches: Any, votes: np.ndarray, points: np.ndarray, leaves: np.ndarray
    ) -> Assignment:
        """Return what `place` does for a model of one graft, given what its first level says."""
        first = LevelAssignments([votes], [points], leaves)
        return self._with_last_graft(first, features, batches).joined()

    @cached_property
    def above(self) -> "Model":
        """This model without its last graft, which serves only to place cells."""
        return replace(self, grafts=self.grafts[:-1])

    def without(self, missing: np.ndarray) -> "Model":
        """Return the model for cells that lack the genes marked in the booleans `missing`."""
        grafts = (
            replace(
                graft,
                branches=tuple(
                    Branch(model.without(missing), leaves) for model, leaves in graft.branches
                ),
            )
            for graft in self.grafts
        )
        return replace(self, voter=self.voter.without(missing), grafts=tuple(grafts))


class LevelFit(NamedTuple):
    """The model of one level, its pool's cells as it places them, and the evidence for its K."""

    model: Model
    cells: Assignment
    evidence: Evidence
