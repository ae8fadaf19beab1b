"""Whether a cluster is doublets or damaged cells, judged by its profile and the others'."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._clustering.clusters.profiles import Profiles
from .._clustering.clusters.specificity import (
    FEWEST_CELLS,
    MOST_DETECTED,
    N_MARKERS,
    STANDARD_ERRORS,
    contrast,
    molecules,
)
from .._clustering.space.projection import unit_length
from .._numerics.matrix.rows import BLOCK_ROWS
from .._numerics.threads import spans

_RATE_FLOOR = 0.1  # or the rarest genes would rule the least squares
_CANDIDATES, _PAIRS = 30, 3
_LINEAGES, _RELATIVES = 0.4, 0.25  # specificities; states between relatives look like their mix
_FULL_SUM = 1.5  # so relatives count only if the doublet has the molecules of this many cells
_KEPT_MARKERS, _NO_GENES = 0.65, 0.05
_FEW_GENES = 0.25  # of a shallow cluster; platelets and resting cells have more


def _best(values: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` highest values, in any order."""
    return np.argpartition(-values, min(count, len(values)) - 1)[:count]


def _of_best(values: np.ndarray) -> float:
    """Return the mean of the few highest values."""
    return float(values[_best(values, N_MARKERS)].mean())


def _keeps_markers(own: np.ndarray, parent: np.ndarray, other: np.ndarray, least: float) -> bool:
    """Return whether `parent` has markers of contrast `least` against `other`, which `own` has too.

    Each array is a cluster's detection rates.
    """
    top = _best(contrasts := contrast(parent, other), 2 * N_MARKERS)
    is_kept = (own - other)[top].sum() >= _KEPT_MARKERS * (parent - other)[top].sum()
    return bool(is_kept) and _of_best(contrasts) >= least


@dataclass(frozen=True)
class Artefacts:
    """The tests for doublets and for genes of a cluster's own, on all clusters' `profiles`."""

    profiles: Profiles
    log_base: float | None

    @cached_property
    def unlogged(self) -> np.ndarray:
        """The (clusters, genes) means before the log, taking detected values to be log-normal."""
        groups = self.profiles
        if self.log_base is None:
            return groups.means
        present, unit = np.flatnonzero(groups.detected > 0), np.float32(np.log(self.log_base))
        rates, unlogged = groups.detected.take(present), np.zeros(groups.means.shape, np.float32)
        means = groups.means.take(present) / rates
        variances = np.maximum(groups.squares.take(present) / rates - means**2, 0)
        logs = np.minimum(unit * means + unit**2 * variances / 2, 30)
        unlogged.put(present, rates * np.expm1(logs))
        return unlogged

    @cached_property
    def _varying(self) -> np.ndarray:
        """Whether each gene's detection rate differs enough between clusters to matter."""
        spread = np.ptp(self.profiles.detected, axis=0)
        return spread >= min(_RELATIVES, spread.max())

    @cached_property
    def _rates(self) -> np.ndarray:
        """The (clusters, varying genes) detection rates."""
        return self.profiles.detected.compress(self._varying, axis=1)

    @cached_property
    def _molecules(self) -> np.ndarray:
        """The mean Poisson count that gives each rate. Those of a doublet's two cells add up."""
        return molecules(self._rates)

    @cached_property
    def _products(self) -> np.ndarray:
        """The inner product of each two clusters' molecules."""
        products = np.zeros((len(self._molecules),) * 2)
        # A whole atlas in double precision is slow to allocate.
        for low, high in spans(self._molecules.shape[1], BLOCK_ROWS):
            part = self._molecules[:, low:high].astype(np.float64)
            products += part @ part.T
        return products

    @cached_property
    def profile_cosines(self) -> np.ndarray:
        """The (clusters, clusters) cosines of the means, around the mean cluster."""
        means = self.profiles.means.compress(self._varying, axis=1)
        directions = unit_length(means - means.mean(axis=0))
        return directions @ directions.T

    def has_own_genes(self, cluster: int, others: np.ndarray, ignored: np.ndarray) -> bool:
        """Return whether it has genes, but for the `ignored`, that each of the `others` lacks.

        This goes by level, since a shallow cluster detects even its own markers less often.
        """
        own, theirs = self.unlogged[cluster], self.unlogged[others].max(axis=0)
        lost = np.maximum(1 - theirs / (own + 1e-9), 0)
        lost[ignored] = 0
        rates, size = self.profiles.detected[cluster], self.profiles.sizes[cluster]
        return _of_best((rates - 1.5 * np.sqrt(rates / size)) * lost**2) > _FEW_GENES

    def _best_sums(self, cluster: int) -> list[tuple[int, int, float]]:
        """Return the pairs of clusters that best add up to `cluster`, and their summed factors.

        Each pair is fitted by weighted least squares.
        """
        order = np.argsort(-self.profile_cosines[cluster], kind="stable")
        others, own = order[order != cluster][:_CANDIDATES], np.flatnonzero(self._rates[cluster])
        rows = self._molecules[others].take(own, axis=1).astype(np.float64)
        rates = self._rates[cluster, own]
        weights = (1 - np.minimum(rates, MOST_DETECTED)) / (rates + _RATE_FLOOR)
        # The genes that it lacks all have one weight, so only its own need be visited.
        gram = rows * (weights - 1 / _RATE_FLOOR) @ rows.T
        gram += self._products[np.ix_(others, others)] / _RATE_FLOOR
        towards = rows @ (weights * self._molecules[cluster, own])
        squares = gram.diagonal()
        factors = towards[:, None] * squares - towards * gram
        factors /= np.maximum(np.outer(squares, squares) - gram**2, 1e-9)
        first, second = np.nonzero(np.triu((factors > 0) & (factors.T > 0), 1))
        one, other = factors[first, second], factors[second, first]
        best = np.argsort(-(one * towards[first] + other * towards[second]))[:_PAIRS]
        return [(others[first[i]], others[second[i]], one[i] + other[i]) for i in best]

    def parents(self, cluster: int) -> tuple[int, int] | None:
        """Return two distinct clusters if `cluster` has the markers of both and none of its own."""
        if self.profiles.sizes[cluster] < FEWEST_CELLS:  # or any cells would pass for doublets
            return None
        error = STANDARD_ERRORS**2 / self.profiles.sizes[cluster]
        for first, second, total in self._best_sums(cluster):
            own, a, b = rates = self._rates[[cluster, first, second]]
            if (is_seen := rates.any(axis=0)).sum() > 2 * N_MARKERS:
                own, a, b = rates.compress(is_seen, axis=1)
            least = _RELATIVES if total >= _FULL_SUM else _LINEAGES
            if (
                _keeps_markers(own, a, b, least)
                and _keeps_markers(own, b, a, least)
                and _of_best(contrast(own, a + b - a * b, error)) <= _NO_GENES
            ):
                return min(first, second), max(first, second)
        return None
