"""The confidence and stability of the present clusters: as stored, or else from the votes."""

import numpy as np
import pandas as pd

from .._clustering.clusters.confidence import Assessment, assess
from .._clustering.consensus.views import Consensus
from .._numerics.threads import SERIAL, Threads
from .._result import StoredResult
from .._result.records import cluster_table


def _assess(stored: StoredResult, threads: Threads) -> Assessment:
    consensus, empty = Consensus.of(stored.votes, threads), stored.empty(threads)
    return assess(
        consensus, stored.labels, stored.points, empty, stored.levels, drawn=stored.has_drawn_labels
    )


def cell_confidence(stored: StoredResult) -> np.ndarray:
    """Return how firmly each of `stored.cells` belongs to its present cluster."""
    if (written := stored.written_confidence) is not None:
        return written[stored.cells]
    return _assess(stored, SERIAL).confidence.astype(float)


def assess_clusters(stored: StoredResult, threads: Threads) -> pd.DataFrame:
    """Return the size, stability, consensus and confidence of each present cluster."""
    if (written := stored.written_clusters) is not None:
        return written
    return cluster_table(_assess(stored, threads), list(stored.names))
