"""Which genes mark a group of cells against others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._clustering.clusters.profiles import Profiles
from .._clustering.space.projection import unit_length

_VARIANCE_FLOOR = 0.1  # of a detected value's usual square, or a few cells would give any effect
_HARDEST = 0.1  # this quantile stands for the closest other clusters
RIVALS = 20  # against all of an atlas, the best genes would be those of the whole tissue
_TINY = 1e-9


@dataclass(frozen=True)
class Markers:
    """The marker scores between any groups of one table of `profiles`."""

    profiles: Profiles
    given_floor: float | None = None
    """The variance floor of a larger table, of which `profiles` is a block."""

    @cached_property
    def variance_floor(self) -> float:
        """What is added to each gene's variance."""
        if self.given_floor is not None:
            return self.given_floor
        groups = self.profiles
        sizes = groups.sizes.astype(np.float32)  # or both tables would be copied in double
        rates, squares = sizes @ groups.detected, sizes @ groups.squares
        usual = np.median(squares[rates > 0] / rates[rates > 0]) if rates.any() else 1
        return float(_VARIANCE_FLOOR * usual)

    @cached_property
    def _lowest(self) -> np.ndarray:
        """Each gene's zero or, in centred data, its lowest mean."""
        return self.profiles.means.min(axis=0, initial=0)

    @cached_property
    def _cosines(self) -> np.ndarray:
        """The (groups, groups) cosines of the means."""
        directions = unit_length(self.profiles.means - self._lowest)
        return directions @ directions.T

    def rivals(self, group: int, others: np.ndarray) -> np.ndarray:
        """Return those of `others` from which a marker must tell the group: all, or the closest."""
        if len(others) <= RIVALS:
            return others
        return others[np.argsort(-self._cosines[group, others], kind="stable")[:RIVALS]]

    def _scores(self, block: Profiles, lowest: np.ndarray) -> np.ndarray:
        """Return each gene's score for the first group of a block, against all its others."""
        differences = plain = block.means[0] - block.means[1:]
        if block.by_batch is not None:  # they lose what batches explain, but never gain by them
            within = plain - (block.by_batch[0] - block.by_batch[1:])
            differences = np.clip(within, np.minimum(plain, 0), np.maximum(plain, 0))
        variances = np.maximum(block.squares - block.means**2, 0) + np.float32(self.variance_floor)
        effects = differences / np.sqrt((variances[0] + variances[1:]) / 2)
        higher_means = np.maximum(block.means[0], block.means[1:]) - lowest
        each = effects * np.abs(differences) / (higher_means + _TINY)
        if len(each) == 1:
            return each[0]
        return (np.quantile(each, _HARDEST, axis=0) + each.mean(axis=0)) / 2

    def scores(self, group: int, others: np.ndarray) -> np.ndarray:
        """Return each gene's score as a marker of `group` against the `others`.

        Against one group it is Cohen's d, times the share of the mean that is lost there. That
        share is small for a gene that is high everywhere, as ribosomal ones are, and still large
        for a hormone that ambient RNA puts in every cell.
        """
        return self._scores(self.profiles.of_block([group, *others]), self._lowest)

    def positive_scores(self, group: int, others: np.ndarray) -> np.ndarray:
        """Return `scores`, but 0 for the genes that the group lacks, as most are in an atlas."""
        genes = np.flatnonzero(self.profiles.means[group] > self._lowest)
        block, scores = self.profiles.of_block([group, *others], genes), np.zeros_like(self._lowest)
        scores[genes] = self._scores(block, self._lowest[genes])
        return scores

    def outside(self, others: np.ndarray, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the detection rates and the means of `genes`, among all cells of the `others`."""
        shares = self.profiles.sizes[others] / self.profiles.sizes[others].sum()
        block = np.ix_(others, genes)
        return shares @ self.profiles.detected[block], shares @ self.profiles.means[block]


def log2_fold_change(
    means: np.ndarray, rates: np.ndarray, sizes: np.ndarray, base: float | None
) -> np.ndarray:
    """Return Scanpy's fold change between the two rows of (2, genes) means.

    Those are of logarithms to `base`, or of values that were not logged.

    A side that lacks the gene counts as having half a cell of it, or the change would be endless.
    """
    usual = means.sum(axis=0) / np.maximum(rates.sum(axis=0), _TINY)
    means = np.maximum(np.where(rates > 0, means, usual / 2 / sizes[:, None]), 0, dtype=np.float64)
    if base is not None:
        means = np.expm1(means * np.log(base))
    return np.log2((means[0] + _TINY) / (means[1] + _TINY))
