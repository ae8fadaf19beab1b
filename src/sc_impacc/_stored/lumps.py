"""The types that each cluster of a result lumps, as the run found them or from its expression."""

import numpy as np

from .._core.clusters.lumps import SAMPLED_CELLS, lumps_of
from .._core.numerics.threads import SERIAL
from .edits import Stored
from .expression import find_expression
from .origin import Origin
from .profiles import GeneProfiles


def _as_the_run_found(stored: Stored) -> dict[int, list[int]]:
    """Return the stored genes of the clusters that still hold the leaves that they had."""
    if "lumps" not in stored.entry or not isinstance(stored.origin, Origin):
        return {}
    leaves, then = stored.origin.leaves_and_merges(SERIAL)[0], stored.entry["lumps"]
    count = len(stored.names)
    old, new = np.divmod(
        np.unique(then["clusters"][leaves].astype(np.int64) * count + stored.labels), count
    )
    is_same = (np.bincount(old)[old] == 1) & (np.bincount(new)[new] == 1)
    is_same &= np.bincount(stored.labels)[new] == then["sizes"][old]
    genes = then["genes"][old[is_same]]
    return {int(c): list(own[own >= 0]) for c, own in zip(new[is_same], genes, strict=True)}


def lumped_genes(stored: Stored, found: GeneProfiles, *, may_read: bool) -> list[list[int]]:
    """Return, for each cluster, a row of `stored.genes` for each type that it lumps, or none."""
    known, count = _as_the_run_found(stored), len(stored.names)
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
