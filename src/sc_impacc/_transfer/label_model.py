"""What is learnt from a labelled reference, and what it says of a block of the query's cells."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._clustering.clusters.profiles import Profiles, Rates
from .._clustering.space.projection import unit_length
from .._clustering.typicality import Typicality
from .._numerics.by_label import point_sums, renumbered
from .._numerics.matrix.expression import Summary, Transform
from .._numerics.matrix.logs import log_base, unlogged
from .._numerics.threads import Threads
from .classifier import GeneClassifier
from .thinning import thinned

_EXTRA_GROUPS, _CELLS_A_GROUP, _ROUNDS = 48, 50, 6


class Sample(NamedTuple):
    """Some cells of one side, over the genes that both sides have."""

    values: sparse.csr_matrix
    """The (cells, genes) values as they were given, on `scale`."""
    scale: str
    batches: np.ndarray | None

    @property
    def base(self) -> float | None:
        """The base of the logarithm, if the values came logged."""
        return log_base(self.values) if self.scale == "logged" else None


def _divide(points: np.ndarray, count: int) -> np.ndarray:
    """Return up to `count` groups of (cells, genes) points, by spherical k-means."""
    points = points - points.mean(axis=0)
    groups = np.arange(len(points)) % count
    for _ in range(_ROUNDS):
        groups = renumbered((points @ unit_length(point_sums(points, groups)).T).argmax(axis=1))
    return groups


def _subgroups(points: np.ndarray, types: np.ndarray) -> np.ndarray:
    """Return groups within the types, so that the parts of a broad label are not taken for new."""
    groups, least = np.empty_like(types), max(_CELLS_A_GROUP, len(types) // _EXTRA_GROUPS)
    first = 0
    for kind, size in enumerate(np.bincount(types).tolist()):
        count = size // least
        own = _divide(points[types == kind], count) if count > 1 else np.zeros(size, np.int64)
        groups[types == kind], first = first + own, first + int(own.max()) + 1
    return groups


class Predictions(NamedTuple):
    """For each cell: its type, the probability of it, its closest subgroup, and its novelty."""

    types: np.ndarray
    probability: np.ndarray
    groups: np.ndarray
    novelty: np.ndarray


@dataclass(frozen=True)
class LabelModel:
    """A classifier for one query, with what it takes to judge whether a cell is new."""

    query_base: float | None
    """The base of the query's logarithm, if it came logged."""
    transform: Transform
    by_genes: GeneClassifier
    shifts: np.ndarray | None
    """(batches, types): how far each batch of the query lies from the reference, in scores."""
    typicality: Typicality
    rates: Rates
    """The detection rates of the subgroups, into which large types are divided."""
    centres: np.ndarray
    """(groups, the classifier's genes), of length 1."""
    group_types: np.ndarray

    @classmethod
    def learn(
        cls,
        reference: Sample,
        types: np.ndarray,
        sizes: np.ndarray,
        query: Sample,
        seed: int,
        threads: Threads,
    ) -> "LabelModel":
        """Learn the `types` of the reference's cells. `sizes` count them before any sampling."""
        values, transform = reference.values, Transform(log=False)
        if reference.scale != "scaled":
            linear = values if (base := reference.base) is None else unlogged(values, base)
            n_genes = float(np.median(np.diff(query.values.indptr)))
            linear = thinned(linear, n_genes, np.random.default_rng(seed))
            transform = Transform.choose(Summary.of(linear), True, True)
            values = transform(linear)
        by_genes = GeneClassifier.learn(values, types, sizes, reference.batches, seed, threads)
        points = by_genes.points(values).toarray()
        groups = _subgroups(points, types)
        fine = Profiles.of(values, groups, np.bincount(groups))
        counted = np.isin(np.arange(values.shape[1]), by_genes.genes)
        whole = fine.by_label(groups, types)
        assert whole is not None
        profiles = np.where(counted, whole.means, np.nan)
        query_base, shifts = query.base, None
        if query.batches is not None:
            scores = by_genes.scores(_on_scale(query.values, query_base, transform))
            shifts = by_genes.classifier.calibration.batch_shifts(scores, query.batches)
        return cls(
            query_base,
            transform,
            by_genes,
            shifts,
            Typicality.learn(values, profiles, threads, strict=True),
            Rates(fine.detected, fine.sizes),
            unit_length(point_sums(points, groups)),
            types[np.unique(groups, return_index=True)[1]],
        )

    def values(self, block: sparse.csr_matrix) -> sparse.csr_matrix:
        """Return the query's (cells, genes) values on the scale that was learnt."""
        return _on_scale(block, self.query_base, self.transform)

    def predict(self, block: sparse.csr_matrix, batches: np.ndarray | None) -> Predictions:
        """Return what the model says of the query's (cells, genes) values."""
        values, classifier = self.values(block), self.by_genes.classifier
        scores = classifier.scores(points := self.by_genes.points(values))
        if self.shifts is not None:
            scores -= self.shifts[batches]
        chances = classifier.calibration.probabilities(scores)
        types = chances.argmax(axis=1)
        closeness = np.where(self.group_types == types[:, None], points @ self.centres.T, -np.inf)
        probability = chances.max(axis=1).astype(np.float32)
        return Predictions(
            types, probability, closeness.argmax(axis=1), self.typicality.novelty(values)
        )


def _on_scale(
    block: sparse.csr_matrix, base: float | None, transform: Transform
) -> sparse.csr_matrix:
    """Return transformed (cells, genes) values, undoing a logarithm to `base` first."""
    return transform(block if base is None else unlogged(block, base))
