"""The options of a run, with each flavour's defaults, and their ranges."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from math import ceil, inf
from numbers import Integral
from typing import Any

import numpy as np

from .._numerics.distances import Metric, metric_name
from .._numerics.trees import LINKAGES
from .._options import check_choice, check_count, check_number

GENE_TESTS = ("anova", "kruskal")
SCHEMES = ("ee+prob", "ee", "prob")
METHODS = ("hierarchical", "spectral", "kmedoids")
FINAL_LINKAGES = ("likeness", *LINKAGES)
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


def _check_size(name: str, value: Any) -> None:
    """Raise a ValueError unless `value` is None, a fraction or a count that suits a patch."""
    is_count = isinstance(value, Integral) and int(value) >= _MIN_PATCH
    if not (value is None or is_count or (isinstance(value, float) and 0 < value <= 1)):
        raise ValueError(
            f"{name} must be a fraction in (0, 1] or a whole number of at least {_MIN_PATCH}; "
            f"got {value!r}."
        )


def _as_count(name: str, size: float, total: int) -> int:
    """Return a patch's `size` as a count, where a float is a fraction of `total`."""
    if isinstance(size, float):
        return min(max(ceil(size * total - 1e-9), _MIN_PATCH), total)
    if size > total:
        raise ValueError(f"{name}={size} is more than the {total} that take part. Lower it.")
    return int(size)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The checked options of `tl.impacc`. Those that may be None depend on the size of the data."""

    flavor: str
    adapt_cells: bool
    adapt_genes: bool
    log: bool | str
    normalize: bool
    scale_genes: bool
    min_cells: int
    patch_cells: Any
    patch_genes: Any
    metric: Metric
    linkage: str
    cut_quantile: Any
    gene_test: str
    support_fraction: float
    sampling: str
    burn_in_epochs: int
    max_patches: int
    cell_memory: float
    gene_memory: float
    uncertain_quantile: Any
    max_uncertain_fraction: float
    important_sd: float
    max_important_fraction: float
    exploit_start: float
    exploit_end: float
    stop_quantile: float
    stop_tolerance: float
    stop_patience: int
    pool_size: int
    n_components: int
    levels: Any
    method: str
    final_linkage: str
    max_likeness: Any
    consensus: str

    @classmethod
    def of_flavor(cls, **options: Any) -> "Settings":
        """Fill the options left at None from the flavour, and check them. Ignore any others."""
        options = {setting.name: options[setting.name] for setting in fields(cls)}
        options = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
        check_choice("flavor", options["flavor"], FLAVORS)
        for name, default in FLAVORS[options["flavor"]].items():
            if options[name] is None:
                options[name] = default
        options["metric"] = metric_name(options["metric"])
        if options["metric"] == "seuclidean":  # SciPy would divide by zero in a sparse patch
            options |= {"metric": "euclidean", "scale_genes": True}
        return cls(**options)

    def __post_init__(self) -> None:
        choices: dict[str, Collection[object]] = {
            "log": ("auto", True, False),
            "normalize": (True, False),
            "scale_genes": (True, False),
            "linkage": LINKAGES,
            "gene_test": GENE_TESTS,
            "sampling": SCHEMES,
            "method": METHODS,
            "consensus": ("auto", "dense", "sparse"),
            "final_linkage": FINAL_LINKAGES,
        }
        for name, allowed in choices.items():
            check_choice(name, getattr(self, name), allowed)
        for name in (
            "support_fraction",
            "cell_memory",
            "gene_memory",
            "max_uncertain_fraction",
            "max_important_fraction",
            "exploit_start",
            "stop_quantile",
        ):
            check_number(name, getattr(self, name), 0, 1)
        check_number("exploit_end", self.exploit_end, self.exploit_start, 1)
        if self.max_likeness is not None:
            check_number("max_likeness", self.max_likeness, 0)
        check_number("important_sd", self.important_sd, 0)
        check_number("stop_tolerance", self.stop_tolerance, 0)
        if self.uncertain_quantile is not None:
            check_number("uncertain_quantile", self.uncertain_quantile, 0, 1)
        if self.cut_quantile is not None:
            check_number("cut_quantile", self.cut_quantile, 0, 1, above=True)
        _check_size("patch_cells", self.patch_cells)
        _check_size("patch_genes", self.patch_genes)
        check_count("min_cells", self.min_cells, 0)
        check_count("burn_in_epochs", self.burn_in_epochs, 0, 100)
        check_count("max_patches", self.max_patches, 1, 30_000)
        check_count("stop_patience", self.stop_patience, 1)
        check_count("pool_size", self.pool_size, 50)
        check_count("n_components", self.n_components, 0)
        if self.levels != "auto":
            check_count('levels, unless it is "auto",', self.levels, 1)
            if self.levels > 1 and not self.has_space:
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
