"""How far each arm's expression is shifted in a group of cells, against a reference."""

from typing import NamedTuple

import numpy as np

from .genome import Genome

_GENE_VARIANCE = 0.25  # of a log2 ratio between two types, beside the noise of sampling
_DEGREES_OF_FREEDOM = 10  # of Student's t for the genes, so that a type's markers count little
_ARM_SD = 0.06  # by which whole arms differ between healthy types
_CHANGE, _CHANGE_SD, _CHANGED_SHARE = 0.5, 0.15, 0.1  # the prior of a gain or a loss


class Levels(NamedTuple):
    """The expression of some groups. Both arrays are (groups, genes)."""

    shares: np.ndarray
    """Each gene's share of the group's total."""
    counts: np.ndarray
    """The number of molecules that would give a share so precise, whatever the protocol."""

    @classmethod
    def of(cls, sums: np.ndarray, squares: np.ndarray) -> "Levels":
        """Return the levels of groups whose values have these sums, and sums of squares."""
        totals = sums.sum(axis=1, keepdims=True)
        return cls(sums / totals.clip(1e-30), sums * (sums / squares.clip(1e-30)))

    def rows(self, groups: np.ndarray) -> "Levels":
        """Return the levels of some of the groups."""
        return Levels(self.shares[groups], self.counts[groups])


class Shifts(NamedTuple):
    """Log2 ratios of (groups, arms), with their standard errors."""

    ratios: np.ndarray
    errors: np.ndarray

    @property
    def evidence(self) -> np.ndarray:
        """For each group, the log Bayes factor of some changed arms against none."""
        usual, changed = self.errors**2, self.errors**2 + _CHANGE_SD**2
        gain = self.ratios**2 / usual - (np.abs(self.ratios) - _CHANGE) ** 2 / changed
        odds = (gain + np.log(usual / changed)) / 2 + np.log(_CHANGED_SHARE / 2)
        return np.logaddexp(np.log1p(-_CHANGED_SHARE), odds).sum(axis=-1)

    @property
    def profiles(self) -> np.ndarray:
        """The ratios, with 0 for those within two standard errors of it."""
        return self.ratios * (np.abs(self.ratios) > 2 * self.errors)

    def doses(self, profile: np.ndarray) -> "Shifts":
        """Return how much of an (arms,) profile each group has: 0 for none, and 1 for all."""
        weights = profile / self.errors**2
        precision = (weights * profile).sum(axis=-1) + 1e-9
        return Shifts((weights * self.ratios).sum(axis=-1) / precision, precision**-0.5)


def _detrended(values: np.ndarray, weights: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return (groups, genes) residuals of each row's weighted fit on a (genes, terms) design."""
    n_terms = design.shape[1]
    pairs = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    normal = (weights @ pairs).reshape(-1, n_terms, n_terms) + 1e-3 * np.eye(n_terms)
    fitted = np.linalg.solve(normal, ((weights * values) @ design)[..., None])[..., 0]
    return values - fitted.astype(np.float32) @ design.T


def _design(*terms: np.ndarray) -> np.ndarray:
    """Return the (genes, terms) design of an intercept and these terms, centred."""
    stacked = np.column_stack(terms)
    return np.c_[np.ones(len(stacked)), stacked - stacked.mean(axis=0)].astype(np.float32)


def _logged(shares: np.ndarray) -> np.ndarray:
    """Return log2 of parts in 10,000. A zero, which no fit weighs, becomes 0."""
    return np.log2(np.where(shares > 0, shares * 10_000, 1), dtype=np.float32)


def gene_ratios(groups: Levels, reference: Levels, genome: Genome) -> tuple[np.ndarray, np.ndarray]:
    """Return (groups, genes) log2 ratios to a one-row reference, and their precisions.

    The trends with expression, gene density and length are removed, since they follow type and
    protocol. A gene that either side lacks has no precision.
    """
    ratios = _logged(groups.shares) - _logged(reference.shares)
    level = (_logged(groups.shares.mean(axis=0)) + _logged(reference.shares[0])) / 2
    design = _design(level, level**2, genome.traits)
    with np.errstate(divide="ignore"):
        precisions = 1 / (_GENE_VARIANCE + 2 / groups.counts + 2 / reference.counts)
    return _detrended(ratios, precisions * genome.weights, design), precisions


def arm_shifts(ratios: np.ndarray, precisions: np.ndarray, genome: Genome) -> Shifts:
    """Return the robust mean of each arm's gene ratios, less that of the median arm."""
    weights = robust = precisions * genome.weights
    n_genes = ((precisions > 0) @ genome.weights)[:, None].clip(1)
    for _ in range(2):
        means = genome.by_arm(robust * ratios) / genome.by_arm(robust).clip(1e-6)
        squares = (ratios - means[:, genome.arms.codes]) ** 2
        scale = (robust * squares).sum(axis=1, keepdims=True) / n_genes + 1e-6
        distances = precisions * squares / scale
        robust = weights * ((_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + distances))
    totals = genome.by_arm(robust).clip(1e-6)
    means = genome.by_arm(robust * ratios) / totals
    middle = np.quantile(means, 0.5, 1, keepdims=True, method="inverted_cdf", weights=totals)
    # Student's t has less information than a normal distribution of the same scale.
    variances = scale / totals * (_DEGREES_OF_FREEDOM + 3) / (_DEGREES_OF_FREEDOM + 1)
    errors = np.sqrt(np.where(genome.by_arm(weights) > 0, variances, 1e6) + _ARM_SD**2)
    return Shifts(means - middle, errors)


def own_arms(shares: np.ndarray, genome: Genome) -> np.ndarray:
    """Return the (groups, arms) mean log2 of (groups, genes) shares, against the other arms.

    It is too noisy to find a change. But it tells which of two groups that differ has it.
    """
    weights = (shares > 0) * genome.weights
    residuals = _detrended(_logged(shares), weights, _design(genome.traits))
    return genome.by_arm(weights * residuals) / genome.by_arm(weights).clip(1e-6)
