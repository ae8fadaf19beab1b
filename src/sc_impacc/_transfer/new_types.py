"""Which of the query's own clusters no type of the reference explains, judged over all genes."""

from typing import Any, NamedTuple

import numpy as np

from .._clustering.clusters.profiles import Rates
from .._clustering.clusters.specificity import MOST_DETECTED, N_MARKERS, contrast, molecules

NEW_SCORE = 0.1  # the other protocols, donors and treatments of known types seldom reach it
_LEAST_RATE = 0.15  # that a gene must reach somewhere
_PRIOR_MOLECULES = 0.05  # so that a gene that was hardly expected is forgiven little
_SHARED_MISFIT = 0.5  # of the misfit of a type's best cluster, which its others are forgiven
_LEAST_HELD = 0.1  # of the cells that were given a type, for a cluster to speak for it


class Contrasts(NamedTuple):
    """For each cluster of the query, how new it is, and the genes that say so."""

    scores: np.ndarray
    """From 0 to 1. Over `NEW_SCORE`, it is a new type."""
    gained: list[np.ndarray]
    lost: list[np.ndarray]
    is_known: np.ndarray
    """Whether it is among those that fit best, by which the others were judged."""


def _expected_range(seen: np.ndarray, expected: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """Return the least and the most of each (cluster, gene) rate that is no surprise.

    A gene is forgiven the excess or loss that the other clusters show too, as a protocol gives.
    Those count by the root of their `sizes`.
    """
    seen, expected = molecules(seen), molecules(expected)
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
    contrasts = contrast(higher, lower, error[:, None])
    best = np.argsort(-contrasts, axis=1, kind="stable")[:, :N_MARKERS]
    top = np.take_along_axis(contrasts, best, axis=1)
    return top.sum(axis=1) / N_MARKERS, [
        genes[own > 0] for genes, own in zip(best, top, strict=True)
    ]


def _are_shared(rates: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return whether each gene is in the half that varies least among (groups, genes) `rates`."""
    levels, weights = molecules(rates), np.sqrt(sizes)
    levels /= levels.sum(axis=1, keepdims=True) + 1e-9
    means = np.average(levels, 0, weights)
    variation = np.average((levels - means) ** 2, 0, weights) / (means**2 + 1e-24)
    return variation <= np.sort(variation)[len(variation) // 2]


def contrast_clusters(
    query: Rates, reference: Rates, groups: np.ndarray, types: np.ndarray, is_foreign: bool
) -> Contrasts:
    """Compare each cluster of the query with the mix of the reference that its cells were given.

    `groups` counts its cells by leaf of the reference, and `types` by label: (clusters, n).
    A new type has both gained and lost genes. Depth, damage and doublets do only one of these.
    `is_foreign` says that the query as a whole lacks the reference's markers.
    """
    highest = np.maximum(query.detected.max(axis=0), reference.detected.max(axis=0))
    genes = np.flatnonzero(highest >= _LEAST_RATE)
    mix = (groups / groups.sum(axis=1, keepdims=True)).astype(np.float32)
    seen, rates = np.minimum(query.detected[:, genes], MOST_DETECTED), reference.detected[:, genes]
    expected = mix @ rates
    error = 1 / query.sizes + mix**2 @ (1 / np.maximum(reference.sizes, 1))

    def misfit(excusing: Any, columns: Any = slice(None)) -> tuple[np.ndarray, Any, Any]:
        least, most = _expected_range(seen, expected, query.sizes * excusing)
        gain, gained = _best_excess(seen[:, columns], most[:, columns], error)
        loss, lost = _best_excess(least[:, columns], seen[:, columns], error)
        return np.sqrt(gain * loss), gained, lost

    # Another protocol changes the genes that all types share, and another type does not.
    plain, gained, lost = misfit(0)
    of_protocol = misfit(0, _are_shared(rates, reference.sizes))[0]
    is_large = query.sizes >= min(query.sizes.sum() / 30, query.sizes.max())
    is_known = plain - of_protocol <= (plain - of_protocol)[is_large].min() + NEW_SCORE
    # A query that has most of the reference's kinds of cell is another sample of them.
    shares = reference.sizes / reference.sizes.sum()
    is_narrow = np.minimum(groups.sum(axis=0) / groups.sum(), shares).sum() < 2 / 3
    if (is_narrow and (plain - 2 * of_protocol)[is_large].min() > NEW_SCORE / 3) or (
        is_foreign and plain[is_large].min() > 4 * NEW_SCORE
    ):
        scores, is_known = plain + NEW_SCORE, np.zeros_like(is_large)
    else:
        scores, gained, lost = misfit(is_known)
    scores = beyond_usual(scores, query.sizes * is_known)

    # A treatment changes all cells of a type, while a new type comes beside the known one.
    held = types / np.maximum(types.sum(axis=0), 1)
    speaks = held >= np.minimum(held.max(axis=0), _LEAST_HELD)
    best = np.where(speaks, scores[:, None], np.inf).min(axis=0)
    scores -= _SHARED_MISFIT * is_known.any() * np.minimum(types @ best / types.sum(axis=1), scores)
    return Contrasts(scores, [genes[own] for own in gained], [genes[own] for own in lost], is_known)


def beyond_usual(scores: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the clusters' scores less their first quartile over the cells, and at least 0."""
    if not sizes.any():
        return scores
    usual = np.quantile(scores, 0.25, weights=sizes, method="inverted_cdf")
    return np.maximum(scores - max(usual, 0), 0)
