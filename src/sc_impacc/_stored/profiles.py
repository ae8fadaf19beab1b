"""Expression profiles of any groups of a result's cells, without reading `X` if that can be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.clusters.profiles import Profiles
from .._core.matrix.expression import UNLOGGED
from .expression import find_expression, require_expression
from .result import Stored

_SAMPLED_CELLS = 10_000


@dataclass(frozen=True)
class GeneProfiles:
    profiles: Profiles
    genes: np.ndarray
    """Rows of `stored.genes`."""
    scale: str
    """Of the values: "log2" if we logged them, and otherwise as they were given."""

    @property
    def log_base(self) -> float | None:
        """Values that came logged are taken to be Scanpy's."""
        return None if self.scale in UNLOGGED else 2 if self.scale == "log2" else np.e


def _kept(stored: Stored, groups: np.ndarray) -> tuple[GeneProfiles | None, bool]:
    """From the leaves, if each lies within one group; and whether they still have their cells."""
    if stored.origin is None or "profiles" not in stored.uns:
        return None, False
    parts, leaves = dict(stored.uns["profiles"]), stored.origin.leaf
    then = parts.pop("sizes")
    now = np.bincount(leaves, minlength=len(then))
    if (profiles := Profiles(now, **parts).by_label(leaves, groups)) is None:
        return None, False
    scale = "log2" if stored.params["log"] else stored.params["scale"]
    intact = bool(((now == then) | (now == 0)).all())
    return GeneProfiles(profiles, np.flatnonzero(stored.genes["used"]), scale), intact


def _batches(stored: Stored, sample: np.ndarray) -> np.ndarray | None:
    obs = stored.obs
    if (name := stored.params.get("batch_key")) is None or name not in obs:
        return None
    codes = pd.factorize(obs[name].iloc[stored.cells[sample]], use_na_sentinel=False)[0]
    return codes if codes.any() else None


def group_profiles(stored: Stored, groups: np.ndarray) -> GeneProfiles:
    """`groups` are of `stored.cells`. Other groups than the run foresaw take a sample of `X`."""
    kept, intact = _kept(stored, groups)
    if kept is not None and intact:
        return kept
    expression = find_expression(stored)
    if kept is not None and (expression is None or expression.scaled_since):
        return kept
    expression, sizes = expression or require_expression(stored), np.bincount(groups)
    most = len(groups) if len(groups) <= _SAMPLED_CELLS else _SAMPLED_CELLS // len(sizes) + 1
    sample = stored.sample(most, groups)
    genes = np.flatnonzero(stored.genes["used"] & (expression.columns >= 0))
    values = expression.values(sample, expression.columns[genes])
    profiles = Profiles.of(values, groups[sample], sizes, _batches(stored, sample))
    return GeneProfiles(profiles, genes, "log2" if expression.transform.log else expression.scale)
