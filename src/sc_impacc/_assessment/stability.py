"""The confidence and stability of the present clusters: as stored, or else from the votes."""

import numpy as np
import pandas as pd

from .._clustering.clusters.confidence import Assessment, assess
from .._clustering.consensus.views import Consensus
from .._numerics.threads import SERIAL, Threads
from .._result import StoredResult
from .._result.schema import cluster_table
from .._result.sources import empty_cells


def _assess(stored: StoredResult, threads: Threads) -> Assessment:
    consensus, empty = Consensus.of(stored.votes, threads), empty_cells(stored)
    return assess(
        consensus, stored.labels, stored.points, empty, stored.levels, drawn=stored.has_drawn_labels
    )


def cell_confidence(stored: StoredResult) -> np.ndarray:
    """Return how firmly each of `stored.cells` belongs to its present cluster."""
    if stored.is_foreign or stored.is_relabelled or f"{stored.key}_confidence" not in stored.obs:
        return _assess(stored, SERIAL).confidence.astype(float)
    return stored.obs[f"{stored.key}_confidence"].to_numpy(float)[stored.cells]


def assess_clusters(stored: StoredResult, threads: Threads) -> pd.DataFrame:
    """Return the size, stability, consensus and confidence of each present cluster."""
    sizes, then = np.bincount(stored.labels), stored.entry.get("clusters")
    if then is not None and stored.is_as_cut and sizes.sum() == then["n_cells"].sum():
        rows = then.reindex(stored.moves.idxmax()).set_axis(stored.names)
        if np.array_equal(rows["n_cells"], sizes):
            return rows
    return cluster_table(_assess(stored, threads), list(stored.names))
