"""Expression profiles of any groups of a result's cells, without reading `X` if that can be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._clustering.clusters.profiles import Profiles
from .._numerics.matrix.expression import UNLOGGED
from .current import CurrentFields
from .sources import find_expression, require_expression

_SAMPLED_CELLS, _LEAST_CELLS = 10_000, 50  # in all, and of a group


@dataclass(frozen=True)
class GeneProfiles:
    """Some groups' profiles, with the genes and the scale that they are of."""

    profiles: Profiles
    genes: np.ndarray
    """The row of `stored.genes` for each column of the profiles."""
    scale: str
    """The scale of the values: "log2" if we logged them, and otherwise as they were given."""
    log_base: float | None
    """The base of the values' logarithm, or None if they have none."""
    is_exact: bool
    """Whether they are of all cells of each group, and not estimated from a sample."""

    @property
    def usual_value(self) -> float:
        """The median over the genes of a gene's mean in the cells that have it."""
        every = self.profiles
        totals, n_detected = every.sizes @ every.means, every.sizes @ every.detected
        return float(np.median(totals[n_detected > 0] / n_detected[n_detected > 0]))

    def expression_and_rates(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (groups, columns) logged means in units of one count, and detection rates.

        Those means do not depend on the base of the logarithm. The unit is the usual value of a
        gene in the cells that have it.
        """
        every = self.profiles
        means, rates = every.means[:, columns], every.detected[:, columns]
        if self.scale == "scaled":  # which has lost its zero, and has a unit of its own
            return means - means.min(axis=0, initial=0), np.ones_like(rates)
        means = np.maximum(means, 0) / max(self.usual_value, 1e-9)
        return (np.log2(1 + means) if self.scale in UNLOGGED else means), rates


def _batches(stored: CurrentFields, sample: np.ndarray) -> np.ndarray | None:
    """Return the batches of a `sample` of the cells, or None if it has only one."""
    if stored.batches is None:
        return None
    codes = pd.factorize(stored.batches.codes[sample])[0]
    return codes if codes.any() else None


def _base_in_run(stored: CurrentFields) -> float | None:
    """Return the base of the values that were clustered. Before format 4, `X` must tell it."""
    params = stored.params
    if params.log or params.scale in UNLOGGED:
        return 2 if params.log else None
    if params.log_base is None and params.scale == "logged":
        expression = find_expression(stored)
        return expression.log_base if expression and expression.scale == "logged" else np.e
    return params.log_base or np.e


def group_profiles(stored: CurrentFields, groups: np.ndarray) -> GeneProfiles:
    """Return the profiles of any `groups` of `stored.cells`.

    They come from the leaves' stored profiles if those suffice, and else from a sample of `X`.
    """
    kept, intact = stored.kept_profiles(groups)
    expression = None if kept and intact else find_expression(stored)
    if kept and (expression is None or expression.scaled_since):
        scale = "log2" if stored.params.log else stored.params.scale
        is_exact = intact and stored.has_exact_profiles
        return GeneProfiles(kept, stored.profiled_genes, scale, _base_in_run(stored), is_exact)
    expression, sizes = expression or require_expression(stored), np.bincount(groups)
    most = (
        len(groups)
        if len(groups) <= _SAMPLED_CELLS
        else max(_SAMPLED_CELLS // len(sizes) + 1, _LEAST_CELLS)
    )
    sample = stored.sample(most, groups)
    genes = stored.profiled_genes[expression.columns[stored.profiled_genes] >= 0]
    values = expression.values(sample, expression.columns[genes])
    profiles = Profiles.of(values, groups[sample], sizes, _batches(stored, sample))
    scale = "log2" if expression.transform.log else expression.scale
    return GeneProfiles(profiles, genes, scale, expression.log_base, len(sample) == len(groups))


def highest_clusters(stored: CurrentFields, labels: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Return for each important gene the name of its highest cluster, and "" for other genes."""
    found, marks = group_profiles(stored, labels), np.full(len(stored.genes), "", object)
    marks[found.genes] = names[found.profiles.highest()]
    return np.where(stored.genes["important"], marks, "")
