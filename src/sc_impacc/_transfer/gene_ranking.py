"""Which genes tell labelled types apart, pair by pair."""

import numpy as np

from .._assessment.markers import RIVALS
from .._clustering.clusters.profiles import Profiles
from .._clustering.clusters.specificity import STANDARD_ERRORS
from .._clustering.space.projection import unit_length
from .._clustering.space.weights import VARIANCE_FLOOR

_PRIOR_CELLS = 5  # a smaller type mostly takes the pooled variance
_LEAST_RATE = 0.03  # of a type's cells, for a gene to be its marker


def type_variances(types: Profiles) -> np.ndarray:
    """Return the (types, genes) variances, each drawn towards the gene's pooled variance."""
    sizes = types.sizes[:, None].astype(np.float32)
    scatter = sizes * np.maximum(types.squares - types.means**2, 0)
    pooled = scatter.sum(axis=0) / sizes.sum()
    return (scatter + _PRIOR_CELLS * pooled) / (sizes + _PRIOR_CELLS) + np.float32(VARIANCE_FLOOR)


def rank_genes(types: Profiles, count: int) -> np.ndarray:
    """Return the `count` best genes: the first marker of each pair of types, then the second, ...

    A marker is ranked by Cohen's d, on means from which the effects of batches are taken out.
    """
    means = types.means if types.by_batch is None else types.means - types.by_batch
    variances = type_variances(types)
    errors = variances / np.maximum(types.sizes, 1)[:, None].astype(np.float32)
    directions = unit_length(means - means.mean(axis=0))
    similarity, places = directions @ directions.T, np.full(means.shape[1], np.inf)
    np.fill_diagonal(similarity, -np.inf)
    for own, closeness in enumerate(similarity):
        rivals = np.argsort(-closeness, kind="stable")[: min(RIVALS, len(means) - 1)]
        genes = np.flatnonzero(types.detected[own] >= _LEAST_RATE)
        theirs = np.ix_(rivals, genes)
        effects = means[own, genes] - means[theirs]
        effects -= STANDARD_ERRORS * np.sqrt(errors[own, genes] + errors[theirs])
        effects /= np.sqrt(variances[own, genes] + variances[theirs])
        best = np.argsort(-effects, axis=1)[:, :count]
        # Genes of one rank are ordered by their effect, which stays within a rank's width.
        ranks = np.arange(best.shape[1]) - np.tanh(np.take_along_axis(effects, best, axis=1)) / 2
        np.minimum.at(places, genes[best].ravel(), ranks.ravel())
    return np.argsort(places, kind="stable")[:count]
