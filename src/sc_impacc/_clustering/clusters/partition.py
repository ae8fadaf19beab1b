"""Final labels from a vote table (the last step of Algorithm 1)."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._numerics.threads import Threads
from ..._numerics.trees import cut_tree
from ..consensus.views import Consensus
from ..consensus.votes import vote_counts
from .groups import best_group, cut_past_strays
from .merging import USUAL_LEAVES
from .tree import cut_merges

SAMPLE_CELLS = 3000  # spectral clustering and k-medoids take seconds at this size
_MAX_AUTO_CLUSTERS = 25  # each K that the silhouette tries costs a pass over S
_MEDOID_ROUNDS = 100


def largest_first(labels: np.ndarray) -> np.ndarray:
    """Return the same clusters, numbered by falling size and then by their first cell."""
    _, first, inverse, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes)))[inverse]


def k_medoids(distances: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return labels for (cells, cells) distances by PAM: a greedy start, then the best swaps."""
    cells = np.arange(len(distances))
    medoids = [int(distances.sum(axis=0).argmin())]
    closest = distances[medoids[0]]
    while len(medoids) < n_clusters:
        costs = np.minimum(distances, closest).sum(axis=1)
        costs[medoids] = np.inf
        medoids.append(int(costs.argmin()))
        closest = np.minimum(closest, distances[medoids[-1]])
    for _ in range(_MEDOID_ROUNDS if n_clusters > 1 else 0):
        to_medoids = distances[medoids]
        first, second = np.partition(to_medoids, 1, axis=0)[:2]
        owners = np.zeros((len(cells), n_clusters), distances.dtype)
        owners[cells, to_medoids.argmin(axis=0)] = 1
        kept = np.minimum(distances, first)
        costs = kept.sum(axis=1)[:, None] + (np.minimum(distances, second) - kept) @ owners
        costs[medoids] = np.inf
        newcomer, leaver = np.unravel_index(costs.argmin(), costs.shape)
        if costs[newcomer, leaver] >= first.sum() * (1 - 1e-5):
            break
        medoids[leaver] = int(newcomer)
    labels = distances[medoids].argmin(axis=0)
    labels[medoids] = np.arange(n_clusters)  # identical cells must not empty a cluster
    return labels


def _spectral(similarity: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """Return labels for a (cells, cells) similarity, by scikit-learn's spectral clustering."""
    from sklearn.cluster import spectral_clustering  # slow to import

    if n_clusters in (1, len(similarity)):
        return np.arange(len(similarity)) % n_clusters
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a clean consensus is "not fully connected"
        return spectral_clustering(
            similarity.astype(np.float64), n_clusters=n_clusters, random_state=seed % 2**32
        )


def silhouette(similarity: np.ndarray, labels: np.ndarray) -> float:
    """Return the mean silhouette width of the labels, on 1 - S."""
    cells, sizes = np.arange(len(labels)), np.bincount(labels)
    sums = sizes - similarity @ np.eye(len(sizes), dtype=similarity.dtype)[labels]
    own = sums[cells, labels] / np.maximum(sizes[labels] - 1, 1)
    sums[cells, labels] = np.inf
    other = (sums / sizes).min(axis=1)
    widths = (other - own) / np.maximum(np.maximum(own, other), 1e-12)
    return float(np.where(sizes[labels] > 1, widths, 0).mean())


@dataclass(frozen=True)
class Partitioner:
    """The means to cut one vote table into any number of clusters."""

    consensus: Consensus
    method: str
    linkage: str
    seed: int
    max_clusters: int = 0
    """The largest K that will be asked for, if it is over `SAMPLE_CELLS`."""
    tree: tuple[np.ndarray, np.ndarray] | None = None
    """Each cell's leaf, and the merges, of a run that has a hierarchy."""

    @property
    def votes(self) -> np.ndarray:
        return self.consensus.votes

    @property
    def threads(self) -> Threads:
        return self.consensus.threads

    @cached_property
    def _sample(self) -> np.ndarray:
        """The cells whose S is formed. The rest join them by their votes."""
        size = max(SAMPLE_CELLS, self.max_clusters)
        return self.consensus.sample(size, np.random.default_rng(self.seed))

    @cached_property
    def _among(self) -> Consensus:
        """The consensus among the sampled cells."""
        is_all = len(self._sample) == len(self.votes)
        return self.consensus if is_all else Consensus(self.votes[self._sample], self.threads)

    @cached_property
    def _linked(self) -> np.ndarray:
        """The linkage matrix of the sampled cells."""
        return self._among.tree("average" if self.linkage == "likeness" else self.linkage)

    def _cut_sample(self, n_clusters: int) -> np.ndarray:
        """Return the sampled cells' labels by `method`. Strays may get -1."""
        if self.method == "spectral":
            labels = _spectral(self._among.whole(), n_clusters, self.seed)
            if len(np.unique(labels)) == n_clusters:
                return labels
            raise ValueError(
                f"Spectral clustering found fewer than {n_clusters} distinct clusters. "
                "Lower n_clusters, or use method='hierarchical'."
            )
        if self.method == "kmedoids":
            return k_medoids(1 - self._among.whole(), n_clusters)
        if self.linkage != "ward" and self.consensus.places_any_cell:
            labels = cut_past_strays(self._linked, n_clusters)
            if labels.max() + 1 == n_clusters:
                return labels
        return cut_tree(self._linked, n_clusters)

    def _for_all(self, of_sample: np.ndarray) -> np.ndarray:
        """Return labels for all cells: each other cell joins its cluster of highest consensus."""
        labels = np.full(len(self.votes), -1)
        labels[self._sample] = of_sample
        placed = labels >= 0
        if not placed.all():
            counts = vote_counts(self.votes[placed], labels[placed])
            shares = counts / np.bincount(labels[placed])
            labels[~placed] = best_group(self.votes[~placed], shares, self.threads)
        return labels

    def labels(self, n_clusters: int) -> np.ndarray:
        """Return (cells,) labels of exactly `n_clusters` clusters, largest first."""
        if n_clusters == 1:
            return np.zeros(len(self.votes), np.int64)
        if self.tree and self.method == "hierarchical" and self.linkage == "likeness":
            labels = cut_merges(*self.tree, n_clusters)
            if labels.max() + 1 == n_clusters:
                return largest_first(labels)
        return largest_first(self._for_all(self._cut_sample(n_clusters)))

    @cached_property
    def leaves_and_merges(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's leaf, and the merges: of the hierarchy, or else of the tree on 1 - S."""
        if self.tree:
            return self.tree
        n_cells = len(self._sample)
        n_leaves = min(max(min(USUAL_LEAVES, n_cells // 3), self.max_clusters, 1), n_cells)
        own = cut_tree(self._linked, n_leaves)
        heads = np.r_[own, np.zeros(n_cells - 1, np.int64)]
        pairs = self._linked[:, :2].astype(np.int64)
        for node, (first, _) in enumerate(pairs, n_cells):
            heads[node] = heads[first]
        return self._for_all(own), heads[pairs[n_cells - n_leaves :]]

    def best_by_silhouette(self) -> tuple[int, dict[str, np.ndarray]]:
        """Return the K of highest silhouette and each K's width, for a run with no hierarchy."""
        candidates = np.arange(2, min(_MAX_AUTO_CLUSTERS, len(self._sample) // 2) + 1)
        widths = np.array(
            [
                silhouette(self._among.whole(), self._for_all(self._cut_sample(int(k))))
                for k in candidates
            ]
        )
        return int(candidates[widths.argmax()]), {"n_clusters": candidates, "silhouette": widths}
