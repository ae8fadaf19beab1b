"""The tree of the groups that are compared."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

_LEAST_MEAN_CELLS = 2.5  # in a sample; a rarer group's profile is too noisy to place


@dataclass(frozen=True)
class Branches:
    """A tree whose nodes are the groups, and then the branches, of which the last has all cells."""

    members: np.ndarray
    """Whether each node holds each group: (nodes, groups)."""
    sides: np.ndarray
    """The (branches, 2) nodes that each branch joins."""
    order: np.ndarray
    """The groups, with relatives together."""

    @classmethod
    def of(cls, rates: np.ndarray, sizes: np.ndarray) -> "Branches":
        """Return the tree of (groups, genes) `rates`, given their mean `sizes` in a sample.

        It is not a run's tree, since the groups may be anyone's, and one may lie all over that.
        """
        members = list(np.eye(len(rates), dtype=bool))
        if len(rates) == 1:
            return cls(np.array(members), np.empty((0, 2), int), np.arange(1))
        placed = np.union1d(np.flatnonzero(sizes >= _LEAST_MEAN_CELLS), np.argsort(sizes)[-2:])
        merges = linkage(np.log1p(1e4 * rates[placed]), "ward")
        sides = np.r_[placed, len(rates) + np.arange(len(merges))][merges[:, :2].astype(int)]
        for first, second in sides:
            members.append(members[first] | members[second])
        members[-1][:] = True
        rare = np.setdiff1d(np.arange(len(rates)), placed)
        return cls(np.array(members), sides, np.r_[placed[leaves_list(merges)], rare])

    def names(self, lineages: dict[str, list[str]], sizes: np.ndarray) -> list[str]:
        """Return each node's name, given the types that hold each group, finest first.

        A branch goes by a type that holds just its groups, but for those of no known type. Else it
        goes by the largest on either side.
        """
        groups, names = list(lineages), list(lineages)
        is_placed = self.members[self.sides.ravel()].any(axis=0)
        is_typed = np.array([any(own) for own in lineages.values()])
        for members, pair in zip(self.members[len(groups) :], self.sides, strict=True):
            heads = (self.members[pair] * sizes).argmax(axis=1)
            rest = [groups[group] for group in np.setdiff1d(np.flatnonzero(members), heads)]
            words = [groups[head] for head in heads[np.argsort(-sizes[heads])]]
            name = " + ".join(words + (rest if len(rest) < 2 else [f"{len(rest)} more"]))
            for kind in filter(None, reversed(lineages[groups[(members & is_typed).argmax()]])):
                holds = [kind in own for own in lineages.values()] & is_placed
                if holds.sum() > 1 and np.array_equal(holds, members & is_typed):
                    name = " + ".join([f"every {kind}", *compress(groups, members & ~is_typed)])
            name = "all cells" if members.all() else name
            names.append(f"{name} (branch)" if name in groups else name)
        return names
