"""The types that each cluster of a result lumps, as the run found them or from its expression."""

import numpy as np

from .._core.clusters.lumps import SAMPLED_CELLS, lumps_of
from .._stored import StoredResult
from .._stored.expression import find_expression
from .._stored.profiles import GeneProfiles


def lumped_genes(stored: StoredResult, found: GeneProfiles, *, may_read: bool) -> list[list[int]]:
    """Return, for each cluster, a row of `stored.genes` for each type that it lumps, or none."""
    known, count = stored.written_lumps, len(stored.names)
    expression = find_expression(stored) if may_read and len(known) < count else None
    if expression and not expression.scaled_since:
        sample = stored.sample(SAMPLED_CELLS)
        sample = sample[~np.isin(stored.labels[sample], list(known))]
        at_hand = np.flatnonzero(expression.columns[found.genes] >= 0)
        values = expression.values(sample, expression.columns[found.genes[at_hand]])
        values.sort_indices()
        lumps = lumps_of(values, stored.labels[sample], found.profiles.of_genes(at_hand))
        known = {c: list(found.genes[at_hand][own]) for c, own in enumerate(lumps)} | known
    return [known.get(cluster, []) for cluster in range(count)]
