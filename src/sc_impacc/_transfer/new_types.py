"""Which of the query's own clusters no type of the reference explains, judged over all genes."""

from typing import NamedTuple

import numpy as np

from .._clustering.clusters.profiles import Rates

NEW_SCORE = 0.1  # the other protocols, donors and treatments of known types seldom reach it
_N_GENES = 10  # as for specificity
_LEAST_RATE, _MOST_RATE = 0.15, 0.97  # a gene must reach the first; beyond the second, no level
_PRIOR_MOLECULES = 0.05  # so that a gene that was hardly expected is forgiven little
_SHARED_MISFIT = 0.5  # of the misfit of a type's best cluster, which its others are forgiven
_LEAST_HELD = 0.1  # of the cells that were given a type, for a cluster to speak for it


class Contrasts(NamedTuple):
    """For each cluster of the query, how new it is, and the genes that say so."""

    scores: np.ndarray
    """From 0 to 1. Over `NEW_SCORE`, it is a new type."""
    gained: list[np.ndarray]
    lost: list[np.ndarray]


def _molecules(rates: np.ndarray) -> np.ndarray:
    """Return the mean Poisson count that gives each detection rate. It scales with depth."""
    return -np.log1p(-np.minimum(rates, _MOST_RATE))


def _expected_range(seen: np.ndarray, expected: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """Return the least and the most of each (cluster, gene) rate that is no surprise.

    A gene is forgiven the excess or loss that the other clusters show too, as a protocol gives.
    Those count by the root of their `sizes`.
    """
    seen, expected = _molecules(seen), _molecules(expected)
    expected *= seen.sum(axis=1, keepdims=True) / (expected.sum(axis=1, keepdims=True) + 1e-9)
    others = (np.sqrt(sizes) * (1 - np.eye(len(sizes)))).astype(np.float32)
    others /= np.maximum(others.sum(axis=1, keepdims=True), 1)
    factors = (others @ seen + _PRIOR_MOLECULES) / (others @ expected + _PRIOR_MOLECULES)
    least = expected * np.minimum(factors, 1)
    most = (expected + _PRIOR_MOLECULES) * np.maximum(factors, 1) - _PRIOR_MOLECULES
    return [-np.expm1(-least), -np.expm1(-most)]


def _best_excess(
    higher: np.ndarray, lower: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return each cluster's mean contrast over its best genes, less a standard error, and those."""
    rate = (higher + lower) / 2
    sure = np.maximum(higher - lower - np.sqrt(error[:, None] * rate * (1 - rate)), 0)
    contrasts = sure**2 / (higher + 1e-9)
    best = np.argsort(-contrasts, axis=1, kind="stable")[:, :_N_GENES]
    top = np.take_along_axis(contrasts, best, axis=1)
    return top.sum(axis=1) / _N_GENES, [
        genes[own > 0] for genes, own in zip(best, top, strict=True)
    ]


def contrast_clusters(
    query: Rates, reference: Rates, groups: np.ndarray, types: np.ndarray, is_foreign: np.ndarray
) -> Contrasts:
    """Compare each cluster of the query with the mix of the reference that its cells were given.

    `groups` counts its cells by leaf of the reference, and `types` by label: (clusters, n).
    A new type has both gained and lost genes. Depth, damage and doublets do only one of these.
    The clusters of a batch that `is_foreign` as a whole do not excuse each other's genes.
    """
    highest = np.maximum(query.detected.max(axis=0), reference.detected.max(axis=0))
    genes = np.flatnonzero(highest >= _LEAST_RATE)
    mix = (groups / groups.sum(axis=1, keepdims=True)).astype(np.float32)
    seen = np.minimum(query.detected[:, genes], _MOST_RATE)
    least, most = _expected_range(
        seen, mix @ reference.detected[:, genes], query.sizes * ~is_foreign
    )
    error = 1 / query.sizes + mix**2 @ (1 / np.maximum(reference.sizes, 1))
    (gain, gained), (loss, lost) = _best_excess(seen, most, error), _best_excess(least, seen, error)
    scores = beyond_usual(np.sqrt(gain * loss), query.sizes)

    # A treatment changes all cells of a type, while a new type comes beside the known one.
    held = types / np.maximum(types.sum(axis=0), 1)
    speaks = held >= np.minimum(held.max(axis=0), _LEAST_HELD)
    best = np.where(speaks, scores[:, None], np.inf).min(axis=0)
    scores -= _SHARED_MISFIT * np.minimum(types @ best / types.sum(axis=1), scores)
    return Contrasts(scores, [genes[own] for own in gained], [genes[own] for own in lost])


def beyond_usual(scores: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the clusters' scores less their first quartile over the cells, and at least 0."""
    usual = np.quantile(scores, 0.25, weights=sizes, method="inverted_cdf")
    return np.maximum(scores - max(usual, 0), 0)
