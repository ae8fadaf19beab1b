"""Every cell votes: in each patch it joins the cluster whose centre is closest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from ..._numerics.distances import CORRELATIONS, Metric, nearest, pairwise, unit_rows
from ..._numerics.entries import Entries
from ..._numerics.simd import LANES, in_lanes
from ..._numerics.threads import spans
from ..._numerics.tiles import TILE_CELLS, Tile, best_scores, tile_of
from .patch_clustering import Patch, Scaling, as_points

NO_VOTE = -1
_HAVE_MEANS = (*CORRELATIONS, "manhattan", "euclidean", "sqeuclidean", "cosine")
LINEAR_METRICS = ("pearson", "euclidean")


def vote_dtype(n_clusters: int) -> np.dtype:
    """Return the smallest signed integer type that holds a vote."""
    return np.min_scalar_type(-max(n_clusters, 1))


def stacked(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Return the tables as one array with a new first axis, padded with rows of zeros."""
    padded = np.zeros((len(tables), *max(table.shape for table in tables)), np.float32)
    for target, table in zip(padded, tables, strict=True):
        target[: len(table)] = table
    return padded


def patch_centres(patch: Patch, metric: Metric) -> np.ndarray:
    """Return the (clusters, genes) means of a patch, or medoids where the metric suits no mean."""
    points = patch.points
    if isinstance(points, Entries):
        points = as_points(points, patch.genes, metric, None)
    members = patch.labels == np.arange(patch.labels.max() + 1)[:, None]
    shares = (members / members.sum(axis=1, keepdims=True)).astype(np.float32)
    if metric in _HAVE_MEANS:
        return shares @ points
    spread = shares @ squareform(pairwise(points, metric))
    return points[np.where(members, spread, np.inf).argmin(axis=1)]


@dataclass(frozen=True)
class GeneVoter:
    """The centres of the first round's patches, by which any cell can vote."""

    genes: np.ndarray
    """The (patches, genes) columns of the matrix."""
    centres: np.ndarray
    """The (patches, clusters, genes) centres, padded with zeros."""
    n_clusters: np.ndarray
    metric: Metric
    scaling: Scaling = None

    @classmethod
    def collect(
        cls, rules: Sequence[tuple[np.ndarray, ...]], metric: Metric, scaling: Scaling
    ) -> "GeneVoter":
        """Return the voter of some patches, each given as its genes and its centres."""
        genes, centres = zip(*rules, strict=True)
        n_clusters = np.array([len(own) for own in centres])
        return cls(np.array(genes, np.int32), stacked(centres), n_clusters, metric, scaling)

    @cached_property
    def linear_form(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights and biases whose highest score is the closest centre, in groups of lanes."""
        n_patches, width, n_genes = self.centres.shape
        weights = self.centres
        if self.metric == "pearson":
            weights = unit_rows(weights.reshape(-1, n_genes)).reshape(weights.shape)
            bias = np.zeros((n_patches, width))
        else:
            bias = -0.5 * (weights.astype(np.float64) ** 2).sum(axis=2)
        if self.scaling is not None:
            mean, sd = (part[self.genes][:, None] for part in self.scaling)
            weights = weights / sd
            bias -= (weights * mean).sum(axis=2)
        n_groups = -(-width // LANES)
        biases = np.full((n_patches, n_groups * LANES), -np.inf, np.float32)
        biases[:, :width] = np.where(np.arange(width) < self.n_clusters[:, None], bias, -np.inf)
        return in_lanes(weights), biases.reshape(n_patches, n_groups, LANES)

    def cast(self, block: sparse.csr_matrix, tiles: list[Tile] | None = None) -> np.ndarray:
        """Return the (cells, patches) votes of a block of cells.

        Pass its `tiles` if they are at hand.
        """
        votes = np.empty((block.shape[0], len(self.genes)), vote_dtype(self.centres.shape[1]))
        if tiles is not None:
            best_scores(tiles, self.genes, *self.linear_form, votes)
            return votes
        for low, high in spans(len(votes), TILE_CELLS):
            if self.metric in LINEAR_METRICS:
                best_scores([tile_of(block, low, high)], self.genes, *self.linear_form, votes[low:])
                continue
            for patch, genes in enumerate(self.genes):
                values = Entries.cut_from(block, np.arange(low, high), genes)
                points = as_points(values, genes, self.metric, self.scaling)
                centres = self.centres[patch, : self.n_clusters[patch]]
                votes[low:high, patch] = nearest(points, centres, self.metric)
        return votes

    def vote(self, block: sparse.csr_matrix, batches: object) -> tuple[np.ndarray, np.ndarray]:
        """Return the (cells, patches) votes, and (cells, 0) positions, since there is no space."""
        return self.cast(block), np.empty((block.shape[0], 0), np.float32)

    @property
    def n_votes(self) -> int:
        """The most clusters that a patch has."""
        return self.centres.shape[1]

    def on_columns(self, columns: np.ndarray, n_columns: int) -> "GeneVoter":
        """Return the same patches for a wider matrix, in which our genes lie at `columns`."""
        scaling = self.scaling
        if scaling is not None:
            mean, sd = np.zeros(n_columns), np.ones(n_columns)
            mean[columns], sd[columns] = scaling
            scaling = mean, sd
        return replace(self, genes=columns[self.genes].astype(np.int32), scaling=scaling)

    def without(self, missing: np.ndarray) -> "GeneVoter":
        """Return the same patches, where the genes marked `missing` favour no cluster."""
        if not (absent := missing[self.genes][:, None]).any():
            return self
        neutral = np.zeros((), np.float32)
        if self.metric in CORRELATIONS:
            present = np.maximum((~absent).sum(axis=2, keepdims=True), 1)
            neutral = (self.centres * ~absent).sum(axis=2, keepdims=True) / present
        return replace(self, centres=np.where(absent, neutral, self.centres).astype(np.float32))
