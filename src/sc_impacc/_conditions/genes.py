"""Which genes changed in a group of cells, or in a branch of several."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .design import Design
from .linear_model import Effects, moderated_effects, voom

LEAST_CELLS = 5  # of a sample, in a group or a branch
_LEAST_COUNT, _LEAST_GENES = 2.5, 50
_STRATA = 300, 1200  # ranks by expression
_DEPTH_GENES = 2000
_AMBIENT_SHARES = 0.1, 0.5


def _depths(sums: np.ndarray) -> np.ndarray:
    """Return each sample's depth, from one group's (samples, genes) sums.

    A few induced genes can take a third of the counts. So the total is corrected by a trimmed mean
    of the well-counted genes' log ratios to all samples together.
    """
    totals, pooled = sums.sum(axis=1, dtype=float), sums.sum(axis=0, dtype=float)
    genes = np.argsort(-pooled, kind="stable")[: min(_DEPTH_GENES, np.count_nonzero(pooled))]
    shares, depths = pooled[genes] / pooled.sum(), totals.copy()
    for sample in np.flatnonzero(totals):
        count = max(np.count_nonzero(shares * totals[sample] >= 5), _LEAST_GENES)
        ratios = np.sort(np.log((sums[sample, genes[:count]] + 0.5) / shares[:count]))
        depths[sample] = np.exp(ratios[(cut := len(ratios) * 3 // 10) : len(ratios) - cut].mean())
    return depths * totals.sum() / (depths.sum() or 1)


def _are_ambient(rates: np.ndarray, soup: np.ndarray) -> np.ndarray:
    """Return whether ambient RNA could give each change: (conditions but the first, genes).

    `rates` are the (conditions, genes) levels in some cells, and `soup` those in their samples.
    The share of ambient RNA is read off the common genes that the cells lack most, if any.
    """
    common = np.argsort(-soup.sum(axis=0))[: 10 * _LEAST_GENES]
    share = 2 * np.quantile(rates[:, common].sum(axis=0) / soup[:, common].sum(axis=0), 0.01)
    share = share if _AMBIENT_SHARES[0] < share < _AMBIENT_SHARES[1] else _AMBIENT_SHARES[0]
    rise, of_soup = rates[1:] - rates[0], share * (soup[1:] - soup[0])
    is_low = np.maximum(rates[1:], rates[0]) < share * np.maximum(soup[1:], soup[0])
    return np.asarray(is_low & (rise * of_soup > 0) & (np.abs(rise) < np.abs(of_soup)))


@dataclass(frozen=True)
class GeneTests:
    """The tests of genes, in any set of groups."""

    design: Design
    sums: np.ndarray
    """The (groups, samples, genes) counts."""
    n_cells: np.ndarray
    """The (groups, samples) numbers of cells."""

    @cached_property
    def depths(self) -> np.ndarray:
        """The (groups, samples) depths."""
        return np.array([_depths(own) for own in self.sums])

    @cached_property
    def rates(self) -> np.ndarray:
        """The (groups, genes) share of each gene in a group's counts."""
        return self.sums.sum(axis=1, dtype=float) / self.depths.sum(axis=1)[:, None].clip(1)

    @cached_property
    def _soup(self) -> np.ndarray:
        """The (samples, genes) share of each gene in a whole sample, which ambient RNA follows."""
        sums = self.sums.sum(axis=0)
        return sums / sums.sum(axis=1, keepdims=True).clip(1)

    def of(self, groups: np.ndarray) -> tuple[pd.DataFrame, np.ndarray] | None:
        """Return a row for each contrast and gene, and the (rows, samples) log2 counts per million.

        A gene's depth in a branch is weighted by how much of it each group has. So a group that
        only becomes more common does not raise its markers.
        """
        chosen = self.n_cells[groups].sum(axis=0) >= LEAST_CELLS
        if not chosen.any() or not len((model := self.design.model(chosen)).conditions):
            return None
        samples, codes = np.flatnonzero(chosen), self.design.conditions.codes[chosen]
        depths = self.depths[np.ix_(groups, samples)]
        expected, totals = self.rates[groups].T @ depths, depths.sum(axis=0)
        rates = expected.sum(axis=1) / totals.sum().clip(1)
        # Where less is expected, a zero would read as a rise in the shallower condition.
        usual = np.array([np.median(totals[codes == code]) for code in (0, *model.conditions)])
        is_tested = np.outer(rates, np.minimum(usual[0], usual[1:])) >= _LEAST_COUNT
        if len(genes := np.flatnonzero(is_tested.any(axis=1))) < _LEAST_GENES:
            return None
        counts = np.transpose(
            sum(self.sums[group].take(genes, axis=1)[samples] for group in groups)
        )
        values, weights = voom(
            counts.astype(float), expected[genes] / rates[genes, None], model.matrix
        )
        effects = Effects(*np.empty((4, len(genes), len(model.conditions))))
        # Scarce genes vary by counting alone, and common ones each in its own way. One prior for
        # both would be too sure of the common ones.
        edges = [edge for edge in _STRATA if 1.5 * edge < len(genes)]
        for rows in np.split(np.argsort(-rates[genes]), edges):
            found = moderated_effects(
                values[rows], weights[rows], model.matrix, len(model.conditions)
            )
            for whole, part in zip(effects, found, strict=True):
                whole[rows] = part
        for part in effects[1:]:
            part[:, ~model.is_replicated] = np.nan
        arms = (codes == np.c_[[0, *model.conditions]]) / np.c_[
            np.bincount(codes, totals)[[0, *model.conditions]]
        ]
        are_ambient = _are_ambient(
            arms @ counts.T, (arms * totals) @ self._soup[np.ix_(samples, genes)]
        )
        columns, rows = np.nonzero(is_tested[genes].T)
        table = {
            "contrast": model.conditions[columns] - 1,
            "gene": genes[rows],
            **{name: part[rows, columns] for name, part in effects._asdict().items()},
            "log2_cpm": np.log2(1e6 * rates[genes[rows]]),
            "ambient": are_ambient[columns, rows],
        }
        by_sample = np.full((len(rows), len(chosen)), np.nan, np.float32)
        by_sample[:, samples] = values[rows]
        return pd.DataFrame(table), by_sample
