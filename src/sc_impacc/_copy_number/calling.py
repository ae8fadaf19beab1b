"""From a clustering to each cell's ploidy and clone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._clustering.clusters.specificity import FEWEST_CELLS
from .._numerics.by_label import point_sums
from .._numerics.threads import Threads
from .clones import SURE, cell_shifts, clone_profiles, memberships
from .comparison import LEAST_GENES, Comparison
from .shifts import Levels, Shifts
from .values import Values

_LEAST_LEAF, _MOST_LEAVES = 20, 100  # that are judged alone
_CERTAIN = 0.9

_FEW_GENES = (
    f"fewer than {LEAST_GENES:,} of their genes can be compared, for want of genes or cells"
)
_NOTHING_NORMAL = (
    "there are no immune, endothelial or given normal cells of another type beside them"
)
_BETWEEN = "they lie between a clone and the diploid cells"


def _pooled(outer: np.ndarray, inner: np.ndarray, least: int) -> np.ndarray:
    """Return a label for each pair of labels. Within an outer one, the small pairs share one."""
    pairs = outer * (width := inner.max() + 2) + inner + 1
    _, codes, sizes = np.unique(pairs, return_inverse=True, return_counts=True)
    return np.unique(np.where(sizes[codes] < least, outer * width, pairs), return_inverse=True)[1]


def _first_cells(labels: np.ndarray) -> np.ndarray:
    """Return the position of the first cell of each label."""
    return np.unique(labels, return_index=True)[1]


@dataclass(frozen=True)
class Caller:
    """The analysis of some cells. Each array has an item for each cell.

    A group is one kind in one sample. Its parts are its large leaves, and the rest.
    """

    values: Values
    kinds: np.ndarray
    samples: np.ndarray
    is_known: np.ndarray
    """Whether it is of a kind that is normal as a rule."""
    is_given: bool
    """Whether the user has named those, so that they are not questioned."""
    threads: Threads

    @cached_property
    def _groups(self) -> np.ndarray:
        return _pooled(self.kinds, self.samples, FEWEST_CELLS)

    @cached_property
    def _parts(self) -> np.ndarray:
        leaves = self.values.expression.stored.leaves_and_merges[0]
        return _pooled(self._groups, leaves, max(_LEAST_LEAF, len(leaves) // _MOST_LEAVES))

    @cached_property
    def _moments(self) -> np.ndarray:
        """The (2, groups + parts, genes) sums and sums of squares."""
        parts = self.values.moments(self._parts, self.threads)
        owners = self._groups[_first_cells(self._parts)]
        return np.array([np.vstack([point_sums(own, owners), own]) for own in parts])

    @cached_property
    def comparison(self) -> Comparison:
        """The groups, and then the parts, against the normal groups."""
        cells = np.r_[_first_cells(self._groups), _first_cells(self._parts)]
        sizes = np.r_[np.bincount(self._groups), np.bincount(self._parts)]
        is_known, is_group = self.is_known[cells], np.arange(len(cells)) <= self._groups.max()
        start = Comparison(
            Levels.of(*self._moments),
            self.values.genome,
            sizes,
            self.kinds[cells],
            is_known,
            is_group & (is_known | ~is_known.any()),
        )
        return start if self.is_given else start.with_normal_reference(is_group)

    @cached_property
    def _chances(self) -> np.ndarray:
        """The (cells, 1 + clones) probabilities of being diploid, and of each clone."""
        groups, shifts, genome = self._groups, self.comparison.shifts, self.values.genome
        if not len(profiles := clone_profiles(self.comparison)):
            return np.ones((len(groups), 1))
        # These weights damp the genes that vary most, and leave sums as noisy as counts.
        sums, squares = self._moments[:, : groups.max() + 1]
        weights = genome.weights * sums / squares.clip(1e-30)
        shares = genome.by_arm(weights * sums)
        shares /= shares.sum(axis=1, keepdims=True).clip(1e-30)
        counts = self.values.arm_counts(groups, weights, self.threads)
        cells = cell_shifts(counts, shares[groups], Shifts(*(own[groups] for own in shifts)))
        doses = (shifts.doses(profile) for profile in profiles)
        has_dose = np.any([own.ratios > (SURE + 1) * own.errors for own in doses], axis=0)
        is_suspect = has_dose[groups] | has_dose[groups.max() + 1 + self._parts]
        is_lone = np.bincount(groups)[groups] < FEWEST_CELLS  # too few to show it themselves
        is_suspect |= is_lone & np.isin(self.kinds, self.kinds[is_suspect])
        chances = memberships(cells, profiles, self._parts, is_suspect)
        chances[self.is_known & self.is_given] = np.eye(1, chances.shape[1])
        return chances

    @cached_property
    def clones(self) -> np.ndarray:
        """Each cell's clone, counted from the largest, or -1."""
        cells = np.flatnonzero(self._chances[:, 0] < 1 - _CERTAIN)
        chances, clones = self._chances[cells, 1:], np.full(len(self.kinds), -1)
        sizes = chances.sum(axis=0)
        if len(kept := np.flatnonzero(sizes > FEWEST_CELLS - 1)):
            best = pd.Series(chances[:, kept].argmax(axis=1))
            clones[cells] = best.value_counts().index.get_indexer(best)
        return clones

    @cached_property
    def doubts(self) -> np.ndarray:
        """Why each cell is undetermined, or "" if it is not."""
        comparison = self.comparison
        is_alone = not comparison.is_guided or self.kinds.max() == 0
        causes = {
            "": (self.clones >= 0) | (self.is_known & self.is_given),
            _FEW_GENES: ~comparison.has_genes[self._groups],
            _NOTHING_NORMAL: np.full(len(self.kinds), is_alone),
            _BETWEEN: self._chances[:, 0] < _CERTAIN,
        }
        return np.array(list(causes), object)[np.argmax(list(causes.values()), axis=0)]
