"""The options of a run, with each flavour's defaults, and their ranges."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from math import ceil, inf
from numbers import Integral
from typing import Any

import numpy as np

from .._numerics.distances import Metric, metric_name
from .._numerics.trees import LINKAGES
from .._options import check_choice, check_count, check_number

METHODS = ("hierarchical", "spectral", "kmedoids")
MIN_CELLS = 6
MIN_GENES = 3
_MIN_PATCH = 3
_AUTO_LEVELS = 3  # tissues, their lineages and their types

FLAVORS: dict[str, dict[str, Any]] = {
    "paper": {
        "metric": "manhattan",
        "normalize": False,
        "min_cells": 0,
        "max_patches": 300,
        "max_uncertain_fraction": 1.0,
        "max_important_fraction": 1.0,
        "final_linkage": "ward",
    },
    "vote": {
        "metric": "pearson",
        "normalize": True,
        "min_cells": 3,
        "max_patches": 128,
        "max_uncertain_fraction": 0.05,
        "max_important_fraction": 0.8,
        "final_linkage": "likeness",
        "max_likeness": 0.3,
    },
}


Check = Callable[[str, Any], None]


def _check_size(name: str, value: Any) -> None:
    """Raise a ValueError unless `value` is a fraction or a count that suits a patch."""
    is_count = isinstance(value, Integral) and int(value) >= _MIN_PATCH
    if not (is_count or (isinstance(value, float) and 0 < value <= 1)):
        raise ValueError(
            f"{name} must be a fraction in (0, 1] or a whole number of at least {_MIN_PATCH}; "
            f"got {value!r}."
        )


def _check_levels(name: str, value: Any) -> None:
    """Raise a ValueError unless `value` is "auto" or a number of levels."""
    if value != "auto":
        check_count(f'{name}, unless it is "auto",', value, 1)


def _option(default: Any, check: Check) -> Any:
    """Return a row of the table of options. None leaves it to the flavour or the data."""
    return field(default=default, metadata={"check": check})


def _one_of(*choices: object) -> Check:
    return partial(check_choice, choices=choices)


def _count(low: int, high: float = inf) -> Check:
    return partial(check_count, low=low, high=high)


_SWITCH, _SHARE = _one_of(True, False), partial(check_number, low=0, high=1)
_NOT_NEGATIVE = partial(check_number, low=0)


def _as_count(name: str, size: float, total: int) -> int:
    """Return a patch's `size` as a count, where a float is a fraction of `total`."""
    if isinstance(size, float):
        return min(max(ceil(size * total - 1e-9), _MIN_PATCH), total)
    if size > total:
        raise ValueError(f"{name}={size} is more than the {total} that take part. Lower it.")
    return int(size)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked options of `tl.impacc`. Any that is None waits for the size of the data."""

    flavor: str = _option("vote", _one_of(*FLAVORS))
    adapt_cells: bool = _option(True, _SWITCH)
    adapt_genes: bool = _option(True, _SWITCH)
    log: bool | str = _option("auto", _one_of("auto", True, False))
    normalize: bool = _option(None, _SWITCH)
    scale_genes: bool = _option(False, _SWITCH)
    min_cells: int = _option(None, _count(0))
    patch_cells: Any = _option(None, _check_size)
    patch_genes: Any = _option(None, _check_size)
    metric: Metric = _option(None, lambda *_: None)  # which `metric_name` checks
    linkage: str = _option("ward", _one_of(*LINKAGES))
    cut_quantile: Any = _option(None, partial(_SHARE, above=True))
    gene_test: str = _option("anova", _one_of("anova", "kruskal"))
    support_fraction: float = _option(0.05, _SHARE)
    sampling: str = _option("ee+prob", _one_of("ee+prob", "ee", "prob"))
    burn_in_epochs: int = _option(3, _count(0, 100))
    max_patches: int = _option(None, _count(1, 30_000))
    cell_memory: float = _option(0.5, _SHARE)
    gene_memory: float = _option(0.5, _SHARE)
    uncertain_quantile: Any = _option(None, _SHARE)
    max_uncertain_fraction: float = _option(None, _SHARE)
    important_sd: float = _option(1.0, _NOT_NEGATIVE)
    max_important_fraction: float = _option(None, _SHARE)
    exploit_start: float = _option(0.5, _SHARE)
    exploit_end: float = _option(1.0, _SHARE)
    stop_quantile: float = _option(0.9, _SHARE)
    stop_tolerance: float = _option(1e-5, _NOT_NEGATIVE)
    stop_patience: int = _option(5, _count(1))
    pool_size: int = _option(10_000, _count(50))
    n_components: int = _option(50, _count(0))
    levels: Any = _option("auto", _check_levels)
    method: str = _option("hierarchical", _one_of(*METHODS))
    final_linkage: str = _option(None, _one_of("likeness", *LINKAGES))
    max_likeness: Any = _option(None, _NOT_NEGATIVE)
    consensus: str = _option("auto", _one_of("auto", "dense", "sparse"))

    @classmethod
    def of_flavor(cls, flavor: str = "vote", **options: Any) -> "Settings":
        """Return the settings with these options, and the flavour's defaults for the rest."""
        check_choice("flavor", flavor, FLAVORS)
        given = {name: value for name, value in options.items() if value is not None}
        options = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        options = FLAVORS[flavor] | options
        options["metric"] = metric_name(options["metric"])
        if options["metric"] == "seuclidean":  # SciPy would divide by zero in a sparse patch
            options |= {"metric": "euclidean", "scale_genes": True}
        return cls(flavor=flavor, **options)

    def __post_init__(self) -> None:
        for setting in fields(self):
            if (value := getattr(self, setting.name)) is not None:
                setting.metadata["check"](setting.name, value)
        check_number("exploit_end", self.exploit_end, self.exploit_start, 1)
        if self.most_levels > 1 and not self.has_space:
            raise ValueError(
                f"levels={self.levels} learns a space for each branch, which needs "
                "flavor='vote' and n_components above 0. Change those, or leave levels out."
            )
        if self.final_linkage == "likeness" and not self._every_cell_votes:
            raise ValueError(
                "final_linkage='likeness' needs every cell to vote: use flavor='vote'."
            )
        if self.metric == "mahalanobis" and self._every_cell_votes:
            raise ValueError(
                "metric='mahalanobis' is defined only among the cells of one patch, so other "
                "cells cannot vote by it. Use flavor='paper' or another metric."
            )

    @property
    def _every_cell_votes(self) -> bool:
        return self.flavor == "vote"

    @property
    def has_space(self) -> bool:
        """Whether there is a second round, in a learnt space."""
        return self._every_cell_votes and self.n_components > 0

    @property
    def most_levels(self) -> int:
        """The largest number of levels that the run may use."""
        return self.levels if self.levels != "auto" else _AUTO_LEVELS if self.has_space else 1

    @property
    def most_pooled(self) -> float:
        """The largest number of cells that a pool may hold."""
        return self.pool_size if self._every_cell_votes else inf

    def sized(self, n_cells: int, n_genes: int) -> "Settings":
        """Return the settings for data of this shape, with no None left and sizes as counts."""
        cells, genes, cut = self.patch_cells, self.patch_genes, self.cut_quantile
        if self._every_cell_votes:
            cells = cells or min(max(ceil(n_cells / 4), 50), 300, ceil(0.8 * n_cells))
            genes = genes or max(min(500, ceil(n_genes / 2)), min(n_genes, 20))
        else:
            cells, genes = cells or (0.25 if n_cells >= 100 else 0.5), genes or 0.1
        cells = _as_count("patch_cells", cells, n_cells)
        genes = _as_count("patch_genes", genes, n_genes)
        if cut is None and self._every_cell_votes:
            # 0.95 leaves a small patch too few clusters: aim for 16, of 5 cells or more.
            n_clusters = max(min(16, cells // 5), min(4, cells - 1))
            cut = min(0.95, (cells - n_clusters - 0.5) / (cells - 2))
        uncertain = self.uncertain_quantile
        if uncertain is None:
            # A high set of at most 150 cells, in which a rare type is not drowned.
            uncertain = max(0.95, 1 - 150 / n_cells) if self._every_cell_votes else 0.95
        return replace(
            self,
            patch_cells=cells,
            patch_genes=genes,
            cut_quantile=cut or 0.95,
            uncertain_quantile=uncertain,
        )
