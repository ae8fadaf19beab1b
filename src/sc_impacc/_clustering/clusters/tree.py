"""A hierarchy as it holds any clusters, which need not be its own cuts, and any of its cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._numerics.by_label import commonest, crosstab, renumbered

_LEFT_SHARE, _LEFT_CELLS = 0.05, 10  # strays, which dropping a type by other labels leaves
_BY_CHANCE = 1e-4  # that a random sample misses a branch; there are some hundred branches


def pruned(merges: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the merges among the `kept` leaves alone, and the position of each in `merges`."""
    heads, found = np.where(kept, np.arange(len(kept)), -1), []
    for position, (stays, joins) in enumerate(merges):
        if heads[stays] < 0:
            heads[stays] = heads[joins]
        elif heads[joins] >= 0:
            found.append((heads[stays], heads[joins], position))
    table = np.array(found, np.int64).reshape(-1, 3)
    return table[:, :2], table[:, 2]


def cut_merges(leaves: np.ndarray, merges: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return labels for cells of these `leaves`, in `n_clusters` or as many as they fill."""
    owner = np.arange(len(merges) + 1)
    among = pruned(merges, np.bincount(leaves, minlength=len(owner)) > 0)[0]
    for stays, joins in among[: max(len(among) + 1 - n_clusters, 0)]:
        owner[owner == joins] = stays
    return renumbered(owner[leaves])


def _meeting_steps(merges: np.ndarray) -> np.ndarray:
    """Return for each two leaves the step at which they merge, as a (leaves, leaves) matrix."""
    heads = np.arange(len(merges) + 1)
    steps = np.zeros((len(heads),) * 2, np.int64)
    for step, (stays, joins) in enumerate(merges, 1):
        steps[np.ix_(heads == stays, heads == joins)] = step
        heads[heads == joins] = stays
    return steps + steps.T


@dataclass(frozen=True)
class Tree:
    """A tree in which each cluster is a union of leaves.

    Its nodes are the leaves, then the merges.
    """

    leaves: np.ndarray
    """The (cells,) leaf of each cell."""
    owners: np.ndarray
    """The (leaves,) cluster of each leaf."""
    merges: np.ndarray
    origins: np.ndarray
    """The position of each merge in the run's hierarchy, or -1."""

    @classmethod
    def holding(cls, labels: np.ndarray, leaves: np.ndarray, merges: np.ndarray) -> "Tree":
        """Return the hierarchy, adjusted so that each cluster of `labels` is a union of leaves.

        A leaf goes to the cluster of most of its cells, and its other cells to the closest leaf of
        their own cluster. A cluster that wins no leaf gets a new one, beside most of its cells.
        """
        counts = crosstab(leaves, labels, len(merges) + 1)
        owners = commonest(labels, leaves, len(counts))
        shape = counts.shape
        homeless = np.setdiff1d(np.arange(shape[1]), owners)
        grafts = np.c_[counts[:, homeless].argmax(axis=0), shape[0] + np.arange(len(homeless))]
        merges, owners = np.vstack([grafts, merges]), np.r_[owners, homeless]

        steps = _meeting_steps(merges)[: shape[0]]
        homes = [np.where(owners == c, steps, len(owners)).argmin(axis=1) for c in range(shape[1])]
        filled = owners >= 0
        merges, positions = pruned(merges, filled)
        return cls(
            renumbered(np.array(homes)[labels, leaves]),
            owners[filled],
            (np.cumsum(filled) - 1)[merges],
            np.maximum(positions - len(grafts), -1),
        )

    @cached_property
    def children(self) -> np.ndarray:
        """The (merges, 2) nodes that each merge joins, the larger first."""
        nodes, sizes = np.arange(len(self.owners)), np.bincount(self.leaves)
        children = np.empty_like(self.merges)
        for step, (stays, joins) in enumerate(self.merges):
            children[step] = nodes[[stays, joins]][:: 1 if sizes[stays] >= sizes[joins] else -1]
            nodes[stays], sizes[stays] = len(nodes) + step, sizes[stays] + sizes[joins]
        return children

    @cached_property
    def members(self) -> np.ndarray:
        """Whether each node holds each leaf: (nodes, leaves)."""
        members = np.eye(2 * len(self.owners) - 1, len(self.owners), dtype=bool)
        for node, pair in enumerate(self.children, len(self.owners)):
            members[node] = members[pair].any(axis=0)
        return members

    @cached_property
    def numbered(self) -> np.ndarray:
        """The nodes as users number them: the root, and then the two of each split."""
        return np.r_[len(self.members) - 1, self.children[::-1].ravel()]

    def nodes_within(self, leaves: np.ndarray) -> np.ndarray:
        """Return the fewest nodes that hold exactly the leaves marked in the booleans `leaves`."""
        is_inside = np.asarray(~self.members[:, ~leaves].any(axis=1))
        is_top = is_inside.copy()
        is_top[self.children[is_inside[len(self.owners) :]]] = False
        return np.flatnonzero(is_top)

    @cached_property
    def leaf_order(self) -> np.ndarray:
        """The leaves as the tree is drawn: at every split, the larger side first."""
        n_leaves, order, stack = len(self.owners), [], [len(self.members) - 1]
        while stack:
            if (node := stack.pop()) < n_leaves:
                order.append(node)
            else:
                stack += list(self.children[node - n_leaves, ::-1])
        return np.array(order)

    @cached_property
    def _main_leaves(self) -> np.ndarray:
        """The largest leaf of each cluster."""
        by_size = np.argsort(-np.bincount(self.leaves), kind="stable")
        return by_size[np.unique(self.owners[by_size], return_index=True)[1]]

    @property
    def cluster_order(self) -> np.ndarray:
        """The clusters as the tree is drawn."""
        return np.argsort(np.argsort(self.leaf_order)[self._main_leaves])

    @property
    def cluster_gaps(self) -> np.ndarray:
        """For each two neighbours in `cluster_order`, the clusters in their common branch."""
        held = self.members[:, self._main_leaves[self.cluster_order]]
        both = held[:, 1:] & held[:, :-1]
        return np.where(both, held.sum(axis=1)[:, None], held.shape[1]).min(axis=0)

    def parts_of(self, cluster: int, n_parts: int) -> np.ndarray | None:
        """Return a part for each cell of `cluster` by undoing its last merges, or else None."""
        parts = cut_merges(self.leaves[self.owners[self.leaves] == cluster], self.merges, n_parts)
        return parts if parts.max() + 1 == n_parts else None

    @cached_property
    def _splits_within(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The leaves on either side of each split within a cluster, from the top down."""
        splits = []
        for cluster in range(self.owners.max() + 1):
            heads = np.arange(len(self.owners))
            for stays, joins in pruned(self.merges, self.owners == cluster)[0]:
                splits.append((np.flatnonzero(heads == stays), np.flatnonzero(heads == joins)))
                heads[heads == joins] = stays
        return splits[::-1]

    def descend(self, sums: np.ndarray) -> np.ndarray:
        """Return a leaf for each cell, given its (cells, leaves) summed consensus.

        It joins the cluster of highest mean consensus, and within it that side of every split.
        """
        sizes, clusters = np.bincount(self.leaves), np.eye(self.owners.max() + 1)[self.owners]
        chosen = (sums @ clusters / (sizes @ clusters)).argmax(axis=1)
        open_leaves = self.owners == chosen[:, None]
        for first, second in self._splits_within:
            cells = np.flatnonzero(open_leaves[:, first[0]] & open_leaves[:, second[0]])
            one, other = (
                sums[np.ix_(cells, s)].sum(axis=1) / sizes[s].sum() for s in (first, second)
            )
            open_leaves[np.ix_(cells[one < other], first)] = False
            open_leaves[np.ix_(cells[one >= other], second)] = False
        return open_leaves.argmax(axis=1)


def emptied_leaves(then: np.ndarray, now: np.ndarray, merges: np.ndarray) -> np.ndarray:
    """Mark the leaves of each branch that lost its cells while its sibling did not.

    `then` and `now` are the leaves' sizes.
    """
    then, now, heads = then.astype(float), now.astype(float), np.arange(len(then))
    emptied = np.zeros(len(then), bool)
    for pair in merges:
        kept = (now[pair] / (then[pair] + 1))[::-1]
        is_gone = now[pair] < np.minimum(_LEFT_SHARE * kept * then[pair], _LEFT_CELLS)
        emptied |= np.isin(heads, pair[is_gone & ((1 - kept) ** then[pair] < _BY_CHANCE)])
        then[pair[0]], now[pair[0]] = then[pair].sum(), now[pair].sum()
        heads[heads == pair[1]] = pair[0]
    return emptied
