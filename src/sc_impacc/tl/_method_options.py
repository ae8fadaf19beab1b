"""The options of `impacc` that are for studying the method."""

from collections.abc import Collection
from dataclasses import fields
from difflib import get_close_matches
from typing import Any, Literal, TypedDict

from .._clustering.settings import Settings
from .._numerics.distances import Metric


class MethodOptions(TypedDict, total=False):
    """The further keywords of `impacc`, which are for studying the method.

    Those from `scale_genes` to `stop_patience` act on the first round, unless they say otherwise.
    The paper's symbols are in brackets, and defaults that differ are given as vote / paper.

    Parameters
    ----------
    normalize
        Before the log, scale each cell to the median total (True / False).
    scale_genes
        Z-score each gene, as the authors' R package does.
    min_cells
        A gene takes part, and counts in a patch, only if so many cells have it (3 / 0).
    patch_cells, patch_genes
        [n, m] The patch size: a float is a fraction, an int a count. By default a
        quarter of the cells, from 50 to 300, by 500 genes / 0.25 by 0.1.
    metric
        "pearson" / "manhattan"; also "spearman", "euclidean", any other name that
        `scipy.spatial.distance.pdist` takes, or a function of two vectors.
    linkage
        Within a patch: "ward" (R's Ward.D), "ward.D2", "average", "complete",
        "single", "weighted", "centroid" or "median".
    cut_quantile
        [h] The quantile of a patch's tree heights at which it is cut. By default
        0.95, which the vote flavour lowers to get up to 16 clusters from a small patch.
    gene_test, support_fraction
        The test of each gene in a patch, and [eta] the share of them that it rewards (0.05).
    adapt_cells, adapt_genes
        Whether cells, and genes, are sampled by learnt weights. `adapt_cells` acts on both rounds.
    sampling
        "ee+prob" exploits the high set by weight and explores the rest; "ee" exploits
        it uniformly; "prob" draws by weight alone.
    burn_in_epochs
        [E] How often every cell and gene is covered before the weights are used (3).
    max_patches
        The most patches after the burn-in (128 / 300). The second round runs 64, or this if fewer.
    cell_memory, gene_memory
        [alpha_I, alpha_F] The share of a weight that an update keeps (0.5).
    uncertain_quantile
        [theta] Cells at or over this quantile of weight form the high set. By default
        0.95, which the vote flavour raises to keep the set within 150 cells.
    important_sd
        [tau] Genes over mean + tau sd form the high set and, at the end, are important (1).
    exploit_start, exploit_end
        [gamma] The share of each high set that is drawn, rising linearly (0.5 to 1).
    max_uncertain_fraction, max_important_fraction
        The most of a patch that the high set of cells (0.05 / 1) and of genes
        (0.8 / 1) may fill.
    stop_quantile, stop_tolerance, stop_patience
        [q, c] Stop once this quantile of confusion has moved by less than the
        tolerance so many times running (0.9, 1e-5 and 5).
    pool_size
        The vote flavour learns both rounds on at most so many cells, and each branch on about
        as many (10,000).
    n_components
        The most dimensions of the vote flavour's space (50). 0 leaves the second round out.
    method
        How the consensus is cut into clusters.
    final_linkage
        For "hierarchical": "likeness" / "ward", or any other value of `linkage`.
    """

    normalize: bool | None
    scale_genes: bool
    min_cells: int | None
    patch_cells: float | None
    patch_genes: float | None
    metric: Metric | None
    linkage: str
    cut_quantile: float | None
    gene_test: Literal["anova", "kruskal"]
    support_fraction: float
    adapt_cells: bool
    adapt_genes: bool
    sampling: Literal["ee+prob", "ee", "prob"]
    burn_in_epochs: int
    max_patches: int | None
    cell_memory: float
    gene_memory: float
    uncertain_quantile: float | None
    important_sd: float
    exploit_start: float
    exploit_end: float
    max_uncertain_fraction: float | None
    max_important_fraction: float | None
    stop_quantile: float
    stop_tolerance: float
    stop_patience: int
    pool_size: int
    n_components: int
    method: Literal["hierarchical", "spectral", "kmedoids"]
    final_linkage: str | None


def checked_settings(options: dict[str, Any], others: Collection[str], has_rep: bool) -> Settings:
    """Return the settings of a call, which also has the `others` among its arguments.

    An option that is unknown is refused, and so is one that has nothing to act on.
    """
    names = [setting.name for setting in fields(Settings)]
    if unknown := [name for name in options if name not in names]:
        nearest = get_close_matches(unknown[0], [*names, *others], 1, 0)[0]
        raise TypeError(f"{unknown[0]!r} is no option of impacc. The nearest is {nearest!r}.")
    settings = Settings.of_flavor(**options)
    usual = Settings.of_flavor(settings.flavor)
    idle = {
        "flavor='paper'": ("pool_size", "max_likeness") if settings.flavor == "paper" else (),
        "use_rep": ("metric", "linkage", "cut_quantile", "scale_genes") if has_rep else (),
    }
    for cause, own in idle.items():
        if given := [name for name in own if getattr(settings, name) != getattr(usual, name)]:
            raise ValueError(f"With {cause}, {given[0]} has nothing to act on. Leave it out.")
    return settings
