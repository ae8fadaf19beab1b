"""The false discovery rate over a tree of tests, and the level at which each change lies."""

import numpy as np

from .._numerics.fdr import FDR, adjusted
from .branches import Branches
from .linear_model import Effects

_LACKING_RATE = 0.4  # of a gene's rate in a branch, on the side that hardly has it


def tree_q_values(p_values: np.ndarray) -> np.ndarray:
    """Return the q-values of (nodes, genes) p-values, after Benjamini and Bogomolov (2014).

    Each node's genes are adjusted apart. If k of K nodes show any change, their rate is cut to k/K.
    """
    within = adjusted(p_values)
    of_nodes = np.sort(adjusted(np.fmin.reduce(within, axis=1)))
    of_nodes = of_nodes[np.isfinite(of_nodes)]
    if not len(of_nodes):
        return within
    shares = np.arange(1, len(of_nodes) + 1) / len(of_nodes)
    # The least over k of max(the k-th node's q, q / share) lies where the two cross.
    crossing = np.searchsorted(of_nodes * shares, within)
    either = (np.clip(crossing - step, 0, len(shares) - 1) for step in (0, 1))
    return np.min([np.maximum(of_nodes[k], within / shares[k]) for k in either], axis=0).clip(max=1)


def levels(
    tree: Branches, effects: Effects, is_ambient: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Mark the nodes at which each gene's change lies. All arrays are (nodes, genes).

    A change lies at the widest node that shows it and has no part that lacks it. A gene that
    changed everywhere counts once here, so the genes must also pass a test of their own, by Simes.
    """
    changes, low, high, p_values = effects
    of_genes = adjusted(np.fmin.reduce(adjusted(p_values.T), axis=1))
    is_changed = (tree_q_values(p_values) < FDR) & ~is_ambient
    is_open, found = is_changed & (of_genes < FDR), np.zeros_like(is_changed)
    n_groups = tree.members.shape[1]
    for node in range(len(found) - 1, n_groups - 1, -1):
        genes, parts = (
            np.flatnonzero(is_open[node]),
            np.flatnonzero(~tree.members[:, ~tree.members[node]].any(axis=1)),
        )
        within, sides = np.ix_(parts, genes), (tree.sides[node - n_groups][:, None], genes)
        alike = np.sign(changes[node, genes]) * changes[within]
        shows = is_changed[within] & (alike > 0)
        # A part lacks the change if it has under half of it, by about one standard error.
        half = np.minimum(np.where(shows, alike, 0).max(axis=0) / 2, 1)
        lacks = ~shows & (alike + (high[within] - low[within]) / 8 < half)
        is_faint = (rates[sides] < _LACKING_RATE * rates[node, genes]) & ~is_changed[sides]
        genes = genes[~lacks.any(axis=0) & ~is_faint.any(axis=0)]
        found[node, genes], is_open[np.ix_(parts, genes)] = True, False
    found[:n_groups] = is_open[:n_groups]
    return found
