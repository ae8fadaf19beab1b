"""The tree of a result as a table, for `get.tree` and `pl.tree`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._clustering.clusters.confidence import assess_tree
from .._clustering.clusters.merging import MIN_SPECIFICITY
from .._clustering.clusters.tree import Tree
from .._clustering.consensus.views import Consensus
from .._inputs.arguments import as_threads
from .._result import StoredResult
from .._result.group_profiles import group_profiles
from .markers import Markers
from .ranking import best_names

_EVIDENCE = "likeness", "specificity", "distinctness"


def split_evidence(stored: StoredResult, tree: Tree) -> dict[str, np.ndarray]:
    """Return the run's likeness, specificity and distinctness for each merge of `tree`, or NaN."""
    columns = {name: np.full(len(tree.merges), np.nan) for name in _EVIDENCE}
    is_own_tree = stored.origin is not None or len(stored.levels) == 1
    if (table := stored.entry.get("n_clusters")) is not None and is_own_tree:
        counts = np.where(tree.origins < 0, 0, len(table) - tree.origins)
        table = table.set_index("n_clusters").reindex(counts)
        columns |= {name: table[name].to_numpy() for name in _EVIDENCE if name in table}
    return columns


def noisy_splits(stored: StoredResult, tree: Tree) -> np.ndarray:
    """Return whether each merge of `tree` has neither markers nor a difference beyond noise."""
    evidence = split_evidence(stored, tree)
    return (evidence["distinctness"] < 1) & (evidence["specificity"] < MIN_SPECIFICITY)


def _genes(
    stored: StoredResult, tree: Tree, n_genes: int, gene_symbols: str | None, least: float
) -> list[list[str]]:
    """Return each node's top markers against its sibling, of those that its `least` share has."""
    labels, genes = stored.genes.labels(gene_symbols), [[] for _ in tree.members]  # type: ignore[var-annotated]
    if not n_genes or not len(tree.merges):
        return genes
    found = group_profiles(stored, tree.leaves)
    markers = Markers(found.profiles.joined(tree.members))
    for first, second in tree.children:
        scores = markers.scores(first, np.array([second]))
        for node, own in (first, scores), (second, -scores):
            own = own * (markers.profiles.detected[node] >= least)
            genes[node] = best_names(stored, own, found.genes, labels, n_genes)
    return genes


@dataclass(frozen=True)
class Nodes:
    """The table of a tree's nodes, and the cells that each holds."""

    table: pd.DataFrame
    members: np.ndarray
    """Whether each row of the table holds each leaf: (nodes, leaves)."""
    leaves: np.ndarray
    """The leaf of each of `stored.cells`."""

    @classmethod
    def of(
        cls, stored: StoredResult, n_genes: int, gene_symbols: str | None, least: float = 0
    ) -> "Nodes":
        with as_threads(None) as threads:
            tree = stored.tree
            stability, overlap = assess_tree(
                Consensus.of(stored.votes, threads), tree, drawn=stored.has_drawn_labels
            )
        members, n_leaves = tree.members, len(tree.owners)
        order = tree.numbered
        numbers = np.r_[np.argsort(order), -1]
        parents, children = np.full(len(members), -1), np.full((len(members), 2), -1)
        children[n_leaves:] = tree.children
        parents[tree.children] = np.arange(n_leaves, len(members))[:, None]

        first_owner = tree.owners[members.argmax(axis=1)]
        pure = ~(members & (tree.owners != first_owner[:, None])).any(axis=1)
        below = np.r_[pure, False][parents]
        splits = {"overlap": overlap} | split_evidence(stored, tree)
        columns = {
            "parent": numbers[parents],
            "left": numbers[children[:, 0]],
            "right": numbers[children[:, 1]],
            "n_cells": members @ np.bincount(tree.leaves),
            "level": np.where(below, "below", np.where(pure, "cut", "above")).astype(object),
            "cluster": pd.Categorical.from_codes(
                np.where(pure, first_owner, -1), stored.clusters.categories
            ),
            "stability": stability,
            **{name: np.r_[np.full(n_leaves, np.nan), values] for name, values in splits.items()},
            "genes": _genes(stored, tree, n_genes, gene_symbols, least),
        }
        table = pd.DataFrame(columns).iloc[order].reset_index(drop=True).rename_axis("node")
        return cls(table, members[order], tree.leaves)
