"""What is learnt from a pool: one value, which places any cell on every level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .clusters.groups import Assignment, best_group
from .clusters.merging import Evidence, Hierarchy
from .matrix.expression import Transform
from .matrix.rows import some_of
from .patches.voting import GeneVoter, vote_dtype
from .space.voter import SpaceVoter

BRANCH_PATCHES = 32  # half of the root's are as accurate within a branch


def points_by_level(points: np.ndarray, n_levels: int) -> list[np.ndarray]:
    """Each of length 1 again."""
    return np.hsplit(points * np.float32(n_levels**0.5), n_levels)


class LevelAssignments(NamedTuple):
    """Some cells' votes and positions on each level, and their leaves."""

    votes: list[np.ndarray]
    points: list[np.ndarray]
    leaves: np.ndarray

    @classmethod
    def of(cls, cells: Assignment, levels: Sequence[int]) -> "LevelAssignments":
        """`levels` has the number of patches on each."""
        points = points_by_level(cells.points, len(levels))
        return cls(np.hsplit(cells.votes, np.cumsum(levels)[:-1]), points, cells.leaves)

    def joined(self) -> Assignment:
        """Every level counts alike in a position, which keeps length 1."""
        if len(self.votes) == 1:
            return Assignment(self.votes[0], self.points[0], self.leaves)
        scale = np.float32(len(self.points) ** -0.5)
        return Assignment(np.hstack(self.votes), np.hstack(self.points) * scale, self.leaves)


class Branch(NamedTuple):
    model: "Model"
    leaves: np.ndarray
    """For each leaf of that model, the one that it becomes."""


@dataclass(frozen=True)
class Graft:
    """Models that take over the cells of some leaves."""

    owners: np.ndarray
    """For each leaf so far, its branch or -1."""
    leaves: np.ndarray
    """And the leaf that it becomes, if it has no branch."""
    branches: tuple[Branch, ...]

    @property
    def n_levels(self) -> int:
        return max(branch.model.n_levels for branch in self.branches)

    def below(
        self,
        above: LevelAssignments,
        n_votes: int,
        found: Sequence[tuple[np.ndarray, LevelAssignments] | None],
    ) -> LevelAssignments:
        """With the levels of the cells that each branch `found`, whose votes start at `n_votes`.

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
    transform: Transform
    voter: SpaceVoter | GeneVoter
    hierarchy: Hierarchy
    """Its table gives the leaves before any graft, and its merges join those after all."""
    grafts: tuple[Graft, ...] = ()

    @cached_property
    def n_levels(self) -> int:
        return 1 + sum(graft.n_levels for graft in self.grafts)

    @cached_property
    def n_votes(self) -> int:
        below = (branch.model.n_votes for graft in self.grafts for branch in graft.branches)
        return self.voter.n_votes + sum(below)

    def patches_by_level(self, n_first: int) -> list[int]:
        return [n_first] + [min(n_first, BRANCH_PATCHES)] * (self.n_levels - 1)

    def place_by_level(self, features: Any, batches: np.ndarray | None) -> LevelAssignments:
        if not self.grafts:
            votes, points = self.voter.vote(self.transform(features), batches)
            return LevelAssignments([votes], [points], best_group(votes, self.hierarchy.table))
        above, graft = self.above.place_by_level(features, batches), self.grafts[-1]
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
        """Any cells, given their rows of the input or of the user's embedding."""
        return self.place_by_level(features, batches).joined()

    @cached_property
    def above(self) -> "Model":
        """Without the last graft, for placing cells."""
        return replace(self, grafts=self.grafts[:-1])

    def without(self, missing: np.ndarray) -> "Model":
        """For cells that lack the genes marked `missing`."""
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
    model: Model
    cells: Assignment
    evidence: Evidence
