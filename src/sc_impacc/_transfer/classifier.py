"""Supervised minipatches: linear discriminants on some cells and genes each, added into one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._clustering.clusters.profiles import Profiles
from .._clustering.space.projection import unit_length
from .._clustering.space.space_voting import SHRINKAGE
from .._numerics.by_label import point_sums, ranks_within
from .._numerics.matrix.batch_effects import BatchEffects
from .._numerics.matrix.expression import row_moments
from .._numerics.matrix.rows import csr_from_parts, keep_columns, some_of
from .._numerics.threads import Threads
from .calibration import Calibration
from .gene_ranking import rank_genes, type_variances

_N_FOLDS = 4  # each patch leaves one fold of the cells out
_PATCH_GENES = 200, 500, 1200  # few suit types of a few cells, and many suit subtle ones
_USUAL_TYPES, _MOST_GROWTH = 30, 4  # with more types, patches and components grow, up to a limit
_N_COMPONENTS, _SPARE_COMPONENTS, _POWER_STEPS = 50, 10, 2
_LEARNT_CELLS, _LEAST_OF_A_TYPE = 10_000, 50

Rule = tuple[np.ndarray, np.ndarray]
"""The (features, types) weights and the (types,) biases of linear scores."""


def training_cells(types: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return sorted cells with a type of 0 or more. If too many, large types give way."""
    order = rng.permutation(np.flatnonzero(types >= 0))
    ranks = ranks_within(types[order])
    count = max(_LEARNT_CELLS, int((ranks < _LEAST_OF_A_TYPE).sum()))
    return np.sort(order[np.argsort(ranks, kind="stable")[:count]])


def _folds(types: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each cell's fold, evenly within each type. A type's only cell has none: -1."""
    order, folds = rng.permutation(len(types)), np.empty(len(types), np.int64)
    folds[order] = (ranks_within(types[order]) + types[order]) % _N_FOLDS
    return np.where(np.bincount(types)[types] > 1, folds, -1)


def _cell_weights(types: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return weights by which a type counts as the root of its size, so that rare ones matter."""
    weights = np.sqrt(sizes[types]) / np.bincount(types)[types]
    return (weights / weights.sum()).astype(np.float32)


def _principal_axes(centred: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return (features, count) leading axes of (cells, features) values, by a randomised SVD."""
    if centred.shape[1] <= count:
        return np.eye(centred.shape[1], dtype=np.float32)
    width = min(count + _SPARE_COMPONENTS, *centred.shape)
    axes = centred.T @ rng.standard_normal((len(centred), width), np.float32)
    for _ in range(_POWER_STEPS):
        axes = np.linalg.qr(centred.T @ (centred @ axes))[0]
    points = centred @ axes
    return axes @ np.linalg.eigh(points.T @ points)[1][:, -count:]


def _shrinkage_lda(
    values: np.ndarray, types: np.ndarray, sizes: np.ndarray, count: int, rng: np.random.Generator
) -> Rule:
    """Return shrinkage LDA on `count` principal components of the (cells, features) values."""
    weights = _cell_weights(types, sizes)
    centre, roots = weights @ values, np.sqrt(weights)[:, None]
    centred = (values - centre) * roots
    axes = _principal_axes(centred, min(count, max(len(values) // 3, len(sizes))), rng)
    points = centred @ axes / roots
    means = point_sums(points, types) / np.bincount(types)[:, None]
    residuals = (points - means[types]) * roots
    scatter = residuals.T @ residuals
    # Where cells repeat or types are single cells, there is no scatter to go by.
    mean_variance = max(np.trace(scatter), 1e-3 * np.vdot(centred, centred), 1e-12) / len(scatter)
    scatter = (1 - SHRINKAGE) * scatter + SHRINKAGE * mean_variance * np.eye(len(scatter))
    directions = np.linalg.solve(scatter, means.T)
    table = axes @ directions
    return table, -0.5 * (means * directions.T).sum(axis=1) - centre @ table


def _growth(n_types: int) -> float:
    """Return the factor by which patches and components grow for so many types."""
    return float(np.clip(n_types / _USUAL_TYPES, 1, _MOST_GROWTH))


@dataclass(frozen=True)
class Classifier:
    """Linear scores for each type, and the probabilities that they stand for."""

    table: np.ndarray
    """(features, types)."""
    biases: np.ndarray
    calibration: Calibration

    @classmethod
    def learn(
        cls, points: np.ndarray, types: np.ndarray, sizes: np.ndarray, seed: int, threads: Threads
    ) -> "Classifier":
        """Learn from (cells, features) points. `sizes` count each type's cells before sampling."""
        every = [[np.arange(points.shape[1])]] * _N_FOLDS
        folds = _folds(types, np.random.default_rng(seed))
        return cls.of_patches(points, types, sizes, folds, every, seed, threads)

    @classmethod
    def of_patches(
        cls,
        points: np.ndarray,
        types: np.ndarray,
        sizes: np.ndarray,
        folds: np.ndarray,
        features: Iterable[list[np.ndarray]],
        seed: int,
        threads: Threads,
    ) -> "Classifier":
        """Average a discriminant for each fold and each of that fold's sets of `features`."""
        n_components = int(_N_COMPONENTS * _growth(len(sizes)))

        def without_fold(numbered: tuple[int, list[np.ndarray]]) -> Rule:
            (fold, sets), table = numbered, np.zeros((points.shape[1], len(sizes)), np.float32)
            cells, rng = np.flatnonzero(folds != fold), np.random.default_rng([seed, fold])
            kept, biases = points[cells], np.zeros(len(sizes))
            for columns in sets:
                values = kept.take(columns, axis=1)
                own, bias = _shrinkage_lda(values, types[cells], sizes, n_components, rng)
                table[columns] += own / len(sets)
                biases += bias / len(sets)
            return table, biases

        rules = list(threads.map(without_fold, enumerate(features)))
        scores, held = np.zeros((len(types), len(sizes)), np.float32), folds >= 0
        for fold, (table, biases) in enumerate(rules):
            scores[folds == fold] = points[folds == fold] @ table + biases
        weights = _cell_weights(types, sizes)[held]
        tables, all_biases = zip(*rules, strict=True)
        calibration = Calibration.learn(scores[held], types[held], weights)
        return cls(np.mean(tables, axis=0), np.mean(all_biases, axis=0), calibration)

    def scores(self, points: np.ndarray | sparse.csr_matrix) -> np.ndarray:
        """Return the (cells, types) scores of (cells, features) points."""
        return points @ self.table + self.biases


@dataclass(frozen=True)
class GeneClassifier:
    """A classifier of logged expression, on weighted genes of cells that are scaled to length 1."""

    genes: np.ndarray
    """Sorted columns."""
    weights: np.ndarray
    classifier: Classifier

    @classmethod
    def learn(
        cls,
        values: sparse.csr_matrix,
        types: np.ndarray,
        sizes: np.ndarray,
        batches: np.ndarray | None,
        seed: int,
        threads: Threads,
    ) -> "GeneClassifier":
        """Learn from (cells, genes) values. Each fold's genes are chosen without its cells."""
        folds = _folds(types, np.random.default_rng(seed))
        counts = [int(count * _growth(len(sizes))) for count in _PATCH_GENES]

        def without_fold(fold: int) -> tuple[np.ndarray, np.ndarray]:
            cells = np.flatnonzero(folds != fold)
            own = types[cells]
            profiles = Profiles.of(values[cells], own, np.bincount(own), some_of(batches, cells))
            return rank_genes(profiles, max(counts)), type_variances(profiles).mean(axis=0)

        ranked, variances = zip(*threads.map(without_fold, range(_N_FOLDS)), strict=True)
        genes = np.unique(np.concatenate(ranked))
        weights = (np.mean(variances, axis=0)[genes] ** -0.5).astype(np.float32)
        points = unit_length(keep_columns(values, genes).toarray() * weights)
        if batches is not None:
            # Only the types' means are moved. The scatter still shows LDA what batches do.
            excess = BatchEffects(sparse.csr_matrix(points), batches, groups=types).excess(types)
            points -= (excess / np.bincount(types)[:, None]).astype(np.float32)[types]
        features = ([np.searchsorted(genes, own[:count]) for count in counts] for own in ranked)
        classifier = Classifier.of_patches(points, types, sizes, folds, features, seed, threads)
        return cls(genes, weights, classifier)

    def points(self, values: sparse.csr_matrix) -> sparse.csr_matrix:
        """Return the classifier's (cells, features) points for (cells, genes) values."""
        kept = keep_columns(values, self.genes)
        data = kept.data * self.weights[kept.indices]
        lengths = np.sqrt(row_moments(data, kept.indptr)[:, 1] + 1e-20).astype(np.float32)
        data /= np.repeat(lengths, np.diff(kept.indptr))
        return csr_from_parts(data, kept.indices, kept.indptr, len(self.genes))

    def scores(self, values: sparse.csr_matrix) -> np.ndarray:
        """Return the (cells, types) scores of (cells, genes) values."""
        return self.classifier.scores(self.points(values))
