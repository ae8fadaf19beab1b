"""Clones, and which of them each cell belongs to."""

import numpy as np
from scipy.special import softmax

from .._numerics.by_label import point_sums
from .comparison import Comparison
from .shifts import Shifts

SURE = 3  # standard errors
_STRAY_SHARE = 0.001  # of aneuploid cells, in a group that shows no sign of any


def clone_profiles(comparison: Comparison) -> np.ndarray:
    """Return the (clones, arms) profiles of the aneuploid groups that differ in some arm."""
    shifts, founders = comparison.shifts, np.empty(0, int)
    groups = np.flatnonzero(comparison.is_aneuploid)
    for group in groups[np.argsort(-shifts.evidence[groups])]:
        own = Shifts(shifts.ratios[group], shifts.errors[group])
        # A group that is mixed with normal cells has a fainter copy of its clone's profile.
        doses = own.doses(shifts.profiles[founders]).ratios.clip(0, 1)[:, None]
        errors = np.maximum(own.errors, doses * shifts.errors[founders])  # both share most
        gaps = np.abs(own.ratios - doses * shifts.ratios[founders]) / errors
        if (gaps > SURE).any(axis=1).all():
            founders = np.append(founders, group)
    return shifts.profiles[founders]


def cell_shifts(counts: np.ndarray, shares: np.ndarray, groups: Shifts) -> Shifts:
    """Return each cell's arms: those of its group, and how it departs from the group's mean.

    All are (cells, arms): the cell's counts, and its group's shares of the counts and shifts.
    """
    expected = counts.sum(axis=1, keepdims=True) * shares + 1
    errors = np.sqrt(groups.errors**2 + 1 / (expected * np.log(2) ** 2))
    return Shifts(groups.ratios + np.log2((counts + 1) / expected), errors)


def memberships(
    cells: Shifts, profiles: np.ndarray, groups: np.ndarray, is_suspect: np.ndarray
) -> np.ndarray:
    """Return the (cells, 1 + clones) probabilities of being diploid, and of each clone.

    The prior is the make-up of the cell's group, which is estimated for the `is_suspect` cells.
    """
    precisions = cells.errors**-2
    fits = (precisions * cells.ratios) @ profiles.T - precisions @ (profiles**2).T / 2
    fits = np.c_[np.zeros(len(fits)), fits]
    usual = np.r_[1, np.full(len(profiles), _STRAY_SHARE / len(profiles))]
    chances, suspects = softmax(fits + np.log(usual), axis=1), np.flatnonzero(is_suspect)
    likelihoods = own = softmax(fits[suspects], axis=1) + 1e-30
    for _ in range(10):
        own = likelihoods * (point_sums(own, groups[suspects]) + usual / 10)[groups[suspects]]
        own /= own.sum(axis=1, keepdims=True)
    chances[suspects] = own
    return chances
