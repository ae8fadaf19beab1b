"""Expression profiles of any groups of a result's cells, without reading `X` if that can be."""

from dataclasses import dataclass, replace

import numpy as np

from .._clustering.clusters.profiles import Profiles, members_by_label
from .._numerics.by_label import crosstab, renumbered
from .._numerics.matrix.expression import UNLOGGED
from .models import read_profiles
from .reader import StoredResult
from .sources import find_expression, require_expression

_FOLLOWING = 0.2


@dataclass(frozen=True)
class GeneProfiles:
    """Some groups' profiles, with the genes and the scale that they are of."""

    profiles: Profiles
    genes: np.ndarray
    """The row of `stored.genes.table` for each column of the profiles."""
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


def _divide_by_batch(groups: np.ndarray, kinds: np.ndarray, batches: np.ndarray) -> bool:
    """Return whether any group has another mix of batches than its cells' `kinds` would give."""
    by_kind, by_group = crosstab(kinds, batches), crosstab(groups, batches)
    expected = crosstab(groups, kinds) @ (by_kind / by_kind.sum(axis=1, keepdims=True).clip(1))
    astray = np.abs(by_group - expected).sum(axis=1) / 2  # cells, in another batch than their like
    return bool((astray > _FOLLOWING * by_group.sum(axis=1) + np.sqrt(expected).sum(axis=1)).any())


def _batches(stored: StoredResult, groups: np.ndarray) -> np.ndarray | None:
    """Return the cells' batches, or None if they should not be allowed for.

    Groups that divide a leaf by batch, as stimulated from resting cells, ask for that very
    difference. So do labels that divide a cluster thus, whose leaves may each be of one batch.
    """
    if stored.batches is None:
        return None
    pairs, codes = [(groups, stored.leaves_and_merges[0])], stored.batches.codes
    if stored.origin is not None and stored.is_labelled:
        pairs.append((stored.labels, stored.origin.cluster))
    return None if any(_divide_by_batch(*pair, codes) for pair in pairs) else codes


def _base_in_run(stored: StoredResult) -> float | None:
    """Return the base of the values that were clustered: as stored, or as `X` tells it."""
    params = stored.params
    if params.log or params.scale in UNLOGGED:
        return 2 if params.log else None
    if params.log_base is None and params.scale == "logged":
        expression = find_expression(stored)
        return expression.log_base if expression and expression.scale == "logged" else np.e
    return params.log_base or np.e


def group_profiles(stored: StoredResult, groups: np.ndarray) -> GeneProfiles:
    """Return the profiles of any `groups` of `stored.cells`.

    They come from the leaves' stored profiles if those suffice, and else from a sample of `X`.
    """
    expression, genes, batches = None, profiled_genes(stored), _batches(stored, groups)
    # A group of marked cells alone can only be described by those.
    is_counted = ~stored.marked | (np.bincount(groups, ~stored.marked) == 0)[groups]
    if (members := leaves_of(stored, groups)) is not None:
        kept = stored.entry["profiles"]
        now = np.bincount(stored.leaves_and_merges[0][is_counted], minlength=len(kept["sizes"]))
        is_intact = bool(((now == kept["sizes"]) | (now == 0)).all())
        is_whole = is_intact and not len(stored.further_genes)
        expression = None if is_whole else find_expression(stored)
        if expression is None or expression.scaled_since:
            scale = "log2" if stored.params.log else stored.params.scale
            is_exact = is_intact and bool(kept["n_read"] >= kept["sizes"].sum())
            profiles = read_profiles(kept)._replace(sizes=now).joined(members)
            if stored.batches and batches is None:
                profiles = replace(profiles, by_batch=None)
            return GeneProfiles(profiles, genes, scale, _base_in_run(stored), is_exact)
    expression, sizes = expression or require_expression(stored), np.bincount(groups[is_counted])
    sample = stored.sample(groups)
    is_exact, sample = len(sample) == len(groups), sample[is_counted[sample]]
    genes = np.union1d(genes, stored.further_genes)
    genes = genes[expression.columns[genes] >= 0]
    values = expression.values(sample, expression.columns[genes])
    batches = renumbered(batches[sample]) if batches is not None and batches.any() else None
    profiles = Profiles.of(values, groups[sample], sizes, batches)
    scale = "log2" if expression.transform.log else expression.scale
    return GeneProfiles(profiles, genes, scale, expression.log_base, is_exact)


def highest_clusters(stored: StoredResult, labels: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Return for each important gene the name of its highest cluster, and "" for other genes."""
    found, marks = group_profiles(stored, labels), np.full(len(stored.genes.table), "", object)
    marks[found.genes] = names[found.profiles.highest()]
    return np.where(stored.genes.table["important"], marks, "")


def profiled_genes(stored: StoredResult) -> np.ndarray:
    """Return the rows of the gene table that can be markers: those that took part on any level."""
    return stored.entry.get("profiles", {}).get(
        "genes", np.flatnonzero(stored.entry["genes"]["used"])
    )


def leaves_of(stored: StoredResult, groups: np.ndarray) -> np.ndarray | None:
    """Return each group's profiled leaves, as (groups, leaves), unless some leaf is divided."""
    if "profiles" not in stored.entry or stored.origin is None:
        return None
    return members_by_label(stored.origin.leaf, groups, len(stored.entry["profiles"]["sizes"]))


def marked_clusters(stored: StoredResult) -> np.ndarray:
    """Return the name of the present cluster that each gene marks, or ""."""
    marks = np.asarray(stored.entry["genes"]["cluster"], object)
    if not stored.is_labelled:
        return marks
    if (stored.is_relabelled or stored.origin is None) and find_expression(stored):
        return highest_clusters(stored, stored.labels, stored.names)
    # A cluster that was dropped keeps its name, unless another has taken it.
    names = dict.fromkeys(stored.names, "") | dict(stored.moves.idxmax(axis=1))
    return np.array([names.get(mark, mark) for mark in marks], object)
