"""One minipatch: cut it out of the sparse matrix and cluster it (Algorithm 1, steps 1-2)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._numerics.distances import CORRELATIONS, Metric, pairwise, unit_rows
from ..._numerics.entries import Entries
from ..._numerics.threads import SERIAL, Threads
from ..._numerics.trees import build_tree, cut_at_quantile
from ..._numerics.ward import pearson_ward
from ..settings import Settings
from .gene_scores import Excess

Scaling = tuple[np.ndarray, np.ndarray] | None
"""Each gene's mean and standard deviation, if genes are scaled."""


@dataclass(frozen=True)
class Patch:
    """One minipatch, with its cells' clusters in `labels`."""

    cells: np.ndarray
    genes: np.ndarray
    """The patch's genes or, in the second round, its blocks of genes."""
    values: Entries | None
    """The (cells, genes) expression by which genes are scored, if they are."""
    points: np.ndarray | Entries
    """The cells in the form that the metric compares, or still sparse."""
    labels: np.ndarray
    number: int = 0
    excess: Excess | None = None
    """A function for what batches add to each cluster's sum of each gene."""


def as_points(values: Entries, genes: np.ndarray, metric: Metric, scaling: Scaling) -> np.ndarray:
    """Return a patch as dense (cells, genes) points, scaled and ranked as `metric` needs."""
    dense = values.dense()
    if scaling is not None:
        mean, sd = scaling
        dense = ((dense - mean[genes]) / sd[genes]).astype(np.float32)
    if metric == "spearman":
        from scipy.stats import rankdata  # slow to import

        dense = np.ascontiguousarray(rankdata(dense, axis=1), np.float32)
    return unit_rows(dense) if metric in CORRELATIONS else dense


def cluster_patch(
    matrix: sparse.csr_matrix,
    cells: np.ndarray,
    genes: np.ndarray,
    settings: Settings,
    scaling: Scaling = None,
    threads: Threads = SERIAL,
    quick: bool = False,
) -> Patch:
    """Cluster these cells on these genes hierarchically, and cut the tree at a quantile.

    `quick` allows single precision, which may break ties in another way.
    """
    values = Entries.cut_from(matrix, cells, genes)
    is_usual = quick and (settings.metric, settings.linkage, scaling) == ("pearson", "ward", None)
    if is_usual and (labels := pearson_ward(values, settings.cut_quantile)) is not None:
        return Patch(cells, genes, values, values, labels)
    stays_sparse = settings.metric == "manhattan" and scaling is None
    points = values if stays_sparse else as_points(values, genes, settings.metric, scaling)
    tree = build_tree(pairwise(points, settings.metric, threads), settings.linkage)
    return Patch(cells, genes, values, points, cut_at_quantile(tree, settings.cut_quantile))
