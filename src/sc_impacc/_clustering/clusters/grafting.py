"""One tree, and one table of evidence, from a hierarchy and those of its branches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .merging import Evidence, merge_order, raw_likeness
from .tree import cut_merges, pruned


class Splits(NamedTuple):
    """A tree's (merges, 2) merges from first to last, with the evidence on each."""

    merges: np.ndarray
    evidence: Evidence

    def column(self, name: str) -> np.ndarray:
        """Return one measure of the evidence, in the order of the merges."""
        return self.evidence.table[name][:0:-1]

    @property
    def stands(self) -> np.ndarray:
        """Whether each merge is undone at the chosen K."""
        return np.arange(len(self.merges))[::-1] < self.evidence.chosen - 1


def separate_branches(splits: Splits, max_overlap: float) -> np.ndarray:
    """Return each leaf's branch, cutting from the root down while the two sides lie apart."""
    apart = splits.stands & (splits.column("overlap") < max_overlap)
    is_open = np.ones(len(apart) + 1, bool)
    for i, (stays, joins) in reversed(list(enumerate(splits.merges))):
        apart[i] = is_open[stays] = is_open[joins] = is_open[stays] and apart[i]
    order = np.argsort(apart, kind="stable")
    return cut_merges(np.arange(len(is_open)), splits.merges[order], int(apart.sum()) + 1)


def _above(merges: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Return whether each merge holds any of the `marked` leaves."""
    marked, above = marked.copy(), np.zeros(len(merges), bool)
    for i, (stays, joins) in enumerate(merges):
        above[i] = marked[stays] = marked[stays] | marked[joins]
    return above


def graft(
    trunk: Splits, owners: np.ndarray, branches: Sequence[Splits], n_leaves: Sequence[int]
) -> tuple[Splits, np.ndarray, list[np.ndarray]]:
    """Replace each branch's leaves in `trunk` by the top `n_leaves` of that branch's own tree.

    `owners` has the branch of each leaf of the trunk, or -1. Return the whole tree, and the leaves
    there of the trunk's leaves and of each branch's. The clusters stay the cut at their K. Each
    tree keeps its own order, and the clearer split comes first.
    """
    heads = np.array([np.flatnonzero(owners == number)[0] for number in range(len(branches))])
    kept = owners < 0
    kept[heads] = True
    numbers = np.cumsum(kept) - 1
    among, steps = pruned(trunk.merges, kept)
    stands = _above(among, owners >= 0) | trunk.stands[steps]
    parts, maps, count = [(trunk, numbers[among], steps, stands)], [], int(kept.sum())
    for head, branch, wanted in zip(heads, branches, n_leaves, strict=True):
        coarse = cut_merges(np.arange(len(branch.merges) + 1), branch.merges, wanted)
        steps = np.arange(len(branch.merges) - coarse.max(), len(branch.merges))
        root = coarse[branch.merges[-1, 0]]  # which stays to the end, and so takes the head's place
        maps.append(np.where(coarse == root, numbers[head], count + coarse - (coarse > root)))
        parts.append((branch, maps[-1][branch.merges[steps]], steps, branch.stands[steps]))
        count += coarse.max()

    def in_turn(own: Splits, steps: np.ndarray, stands: np.ndarray) -> np.ndarray:
        """Return priorities that rise along a tree's own order, above its cut and below it."""
        clarity = -raw_likeness(own.column("overlap"), own.column("specificity"))[steps]
        for side in stands, ~stands:
            clarity[side] = np.minimum.accumulate(clarity[side][::-1])[::-1]
        return clarity

    # A branch's merges come before the trunk's that hold it.
    parts = [*parts[1:], parts[0]]
    merges, stands = (np.concatenate([part[field] for part in parts]) for field in (1, 3))
    order = merge_order(
        merges, stands, np.concatenate([in_turn(own, *rest) for own, _, *rest in parts])
    )
    table = {
        name: np.r_[
            np.nan, np.concatenate([own.column(name)[at] for own, _, at, _ in parts])[order][::-1]
        ]
        for name in trunk.evidence.table
    }
    table["n_clusters"] = np.arange(count) + 1
    evidence = Evidence(int(stands.sum()) + 1, table, True)
    return (
        Splits(merges[order], evidence),
        numbers[np.where(owners < 0, np.arange(len(owners)), heads[owners])],
        maps,
    )
