"""Damaged cells, whose RNA is far more mitochondrial than that of their own kind."""

import numpy as np

from .._assessment.artefacts import Artefacts
from .._clustering.clusters.profiles import Profiles

LEAST_SHARE, FOLD = 0.1, 3
"""A damaged cell has this share of mitochondrial counts, and so many times its kind's odds."""


def _limit(shares: np.ndarray) -> float:
    """Return the share beyond which a cell is damaged, given those of its kind."""
    odds = np.log((shares + 0.005) / (1.005 - shares))
    centre = np.median(odds)
    spread = 1.48 * np.median(abs(odds - centre))
    return max(1 / (1 + np.exp(-centre - max(np.log(FOLD), 3 * spread))), LEAST_SHARE)


def damage_limits(shares: np.ndarray, kinds: np.ndarray, profiles: Profiles) -> np.ndarray:
    """Return each cell's highest sound share of mitochondrial counts.

    `kinds` are the (cells,) groups, and `profiles` theirs without mitochondrial genes. A group that
    is high throughout is a kind of cell, such as heart muscle, only if it has genes of its own.
    """
    overall, groups = _limit(shares), np.unique(kinds)
    usual = np.array([np.median(shares[kinds == kind]) for kind in groups])
    is_high = usual > (overall + np.median(shares)) / 2
    artefacts, limits = Artefacts(profiles, 2), np.full(kinds.max() + 1, overall)
    for kind, high in zip(groups, is_high, strict=True):
        if not high or artefacts.has_own_genes(kind, groups[~is_high], np.arange(0)):
            limits[kind] = max(_limit(shares[kinds == kind]), overall)
    return limits[kinds]
