"""The names that a vote gave, each with the evidence for it."""

from typing import NamedTuple

import numpy as np

from .marker_vote import Naming

_SECOND_GENE = 0.2  # of the first one's contrast; under it, a name rests on one gene
_FAINT = 0.3  # the share of cells that have a name's second most detected gene
_SEEN = 0.1  # of its cells, for a gene to be shown as deciding
_LOW_SUPPORT = 0.7
_MOST_CELLS = 0.8


class Name(NamedTuple):
    """The leaves that have one name, and why. Types and genes are positions in the lists."""

    leaves: np.ndarray
    types: tuple[int, ...]
    """Empty if no list fits, and several if they fit alike."""
    support: float
    """The share of the draws that voted for it or its subtypes."""
    score: float
    """The cosine between its list and the genes that are on."""
    runner_up: int
    """The best other type that is not an ancestor, or -1."""
    runner_up_score: float
    genes: np.ndarray
    """Its markers that are on, with those first that put it ahead of the runner-up."""
    detected: np.ndarray
    """For each of `genes`, the share of its cells that have it."""
    sole_gene: int
    """The only one of several listed genes that stands out, or -1."""

    @property
    def is_faint(self) -> bool:
        """Whether few of its cells have its markers."""
        return bool(self.types) and np.sort(self.detected)[-2:].min(initial=1) < _FAINT

    @property
    def is_contested(self) -> bool:
        """Whether it hardly has a majority."""
        return self.support < _LOW_SUPPORT


def name_of(naming: Naming, leaves: np.ndarray, types: tuple[int, ...]) -> Name:
    """Return the evidence for giving these `leaves` the name of these `types`."""
    lists, chosen = naming.lists, list(types)
    inside = np.isin(np.arange(len(naming.sizes)), leaves) * naming.sizes
    outside = naming.sizes - inside
    on, detected = (inside @ values / inside.sum() for values in (naming.on, naming.detected))
    scores = naming.cosines(on[None], np.ones(len(on)))[0]
    rivals = np.where(lists.lineage[chosen].any(axis=0), 0, scores * (lists.positive @ on > 0))
    second = (int(rivals.argmax()), float(rivals.max())) if rivals.max() > 0 else (-1, np.nan)
    if not types:
        return Name(leaves, (), np.nan, np.nan, *second, np.arange(0), np.empty(0), -1)

    # A type that only groups others has no list, so its subtypes speak for it.
    speakers = np.isin(np.arange(len(lists.n_own)), chosen)
    speakers |= lists.lineage[:, chosen][:, lists.n_own[chosen] == 0].any(axis=1)
    listed = lists.templates[speakers].any(axis=0)
    is_shared = lists.templates[second[0]] if second[0] >= 0 else np.zeros_like(listed)
    is_own = lists.positive[speakers].any(axis=0)
    genes = np.lexsort((-on * detected, is_shared, ~is_own))
    genes = genes[(listed & (on > 0) & (detected >= _SEEN))[genes]]

    elsewhere = outside @ naming.expression / max(outside.sum(), 1)
    contrast = np.maximum(inside @ naming.expression / inside.sum() - elsewhere, 0) * listed
    top = np.sort(contrast)[-2:]
    is_sole = listed.sum() > 1 and top[0] < _SECOND_GENE * top[1]
    support = inside @ naming.support[:, chosen].sum(axis=1) / inside.sum()
    sole = int(contrast.argmax()) if is_sole else -1
    score = scores[speakers].max()
    return Name(leaves, types, support, score, *second, genes, detected[genes], sole)


def _leaf_types(naming: Naming, is_noise: np.ndarray) -> list[tuple[int, ...]]:
    """Return each leaf's types. A name that only a split by noise sets apart gives way."""
    types, tree = [naming.types_of(leaf) for leaf in range(len(naming.sizes))], naming.tree
    for pair in tree.children[is_noise]:
        sides = [[types[leaf] for leaf in np.flatnonzero(tree.members[side])] for side in pair]
        both, sizes = sides[0] + sides[1], tree.members[pair] @ naming.sizes
        if not all(both) or (kind := naming.lists.common_ancestor(sum(both, ()))) < 0:
            continue
        # A name stands if it has leaves elsewhere, or most of the cells on both sides.
        is_alone = [own == [own[0]] * types.count(own[0]) for own in sides]
        for side in pair[is_alone & (sizes < _MOST_CELLS * sizes.sum())]:
            for leaf in np.flatnonzero(tree.members[side]):
                types[leaf] = (kind,)
    return types


def names_of(naming: Naming, is_noise: np.ndarray, is_left_out: np.ndarray) -> list[Name]:
    """Return the names of the other leaves, the largest first. `is_noise` is of the merges."""
    leaves: dict[tuple[int, ...], list[int]] = {}
    for leaf, types in enumerate(_leaf_types(naming, is_noise)):
        if not is_left_out[leaf]:
            leaves.setdefault(types, []).append(leaf)
    names = [name_of(naming, np.array(own), types) for types, own in leaves.items()]
    return sorted(names, key=lambda name: -naming.sizes[name.leaves].sum())
