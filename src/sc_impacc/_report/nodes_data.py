"""The tree as the page shows it: its nodes, their markers and names, and the leaves' consensus."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._assessment.markers import Markers
from .._clustering.clusters.profiles import Profiles
from .._clustering.consensus.views import Consensus
from .._numerics.threads import Threads
from .._result import StoredResult
from .._result.given_names import given_names
from .._result.group_profiles import GeneProfiles
from .packing import as_percent_codes

_N_MARKERS, _LEAST_RATE = 8, 0.2
_OWN_SIBLING_REST = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 1]])  # from a node, its sibling and all


def _branch_names(stored: StoredResult) -> dict[int, str]:
    """Return the names that the user gave to branches, by node."""
    tree = stored.outline
    return {
        int(node): name
        for leaves, name in given_names(stored)
        for node in tree.nodes_within(leaves)
        if np.ptp(tree.owners[tree.members[node]]) and not tree.members[node].all()
    }


def _best_markers(
    sides: Profiles, floor: float, labels: np.ndarray
) -> list[list[tuple[str, int, int]]]:
    """Return the first group's markers against each other, with either side's share of cells."""
    markers, found = Markers(sides, floor), []
    for rival in range(1, len(sides.sizes)):
        scores = markers.scores(0, np.array([rival]))
        best = np.argsort(-scores, kind="stable")[:_N_MARKERS]
        best = best[scores[best] > 0]
        here, there = as_percent_codes(sides.detected[:, best][[0, rival]]).tolist()
        found.append(list(zip(labels[best], here, there, strict=True)))
    return found


def _markers(
    stored: StoredResult, found: GeneProfiles, labels: np.ndarray
) -> Iterator[dict[str, Any]]:
    """Yield, for each node but the root, its markers against its sibling and all other cells."""
    tree, leaves = stored.outline, found.profiles
    floor = Markers(leaves).variance_floor
    usable = stored.genes.is_at_hand[found.genes] & (leaves.detected.max(axis=0) >= _LEAST_RATE)
    leaves, labels = leaves.of_genes(np.flatnonzero(usable)), labels[found.genes[usable]]
    nodes = leaves.joined(tree.members[tree.numbered])
    for number in range(1, len(tree.members)):
        sibling = number + 1 if number % 2 else number - 1
        genes = np.flatnonzero(nodes.detected[number] >= _LEAST_RATE)
        sides = nodes.of_block([number, sibling, 0], genes).joined(_OWN_SIBLING_REST)
        yield dict(
            zip(("sibling", "others"), _best_markers(sides, floor, labels[genes]), strict=True)
        )


def node_data(
    stored: StoredResult, found: GeneProfiles, labels: np.ndarray
) -> list[dict[str, Any]]:
    """Return the nodes, numbered as in `get.tree`. Their leaves are spans of the tree's order."""
    tree, names, table = stored.outline, _branch_names(stored), []
    numbers, places = np.argsort(tree.numbered), np.argsort(tree.leaf_order)
    n_leaves, sizes = len(tree.owners), np.bincount(tree.leaves)
    for node, markers in zip(tree.numbered, [{}, *_markers(stored, found, labels)], strict=True):
        own = tree.members[node]
        children = numbers[tree.children[node - n_leaves]].tolist() if node >= n_leaves else []
        row = {
            "children": children,
            "span": [int(places[own].min()), int(places[own].max()) + 1],
            "cells": int(sizes[own].sum()),
            "cluster": None if np.ptp(tree.owners[own]) else int(tree.owners[own][0]),
            "given": names.get(node, ""),
        }
        table.append(row | markers)
    return table


def leaf_consensus(stored: StoredResult, threads: Threads) -> list[list[int]]:
    """Return the mean consensus of each two leaves in percent, in the tree's order."""
    tree = stored.outline
    sample = stored.sample(tree.leaves)
    leaves = np.argsort(tree.leaf_order)[tree.leaves[sample]]
    sums, sizes = Consensus.of(stored.votes[sample], threads).between(leaves), np.bincount(leaves)
    return np.rint(100 * sums / np.outer(sizes, sizes)).astype(int).tolist()
