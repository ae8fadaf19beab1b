"""`markers`: the top markers, cluster by cluster."""

from collections import Counter
from typing import Any, Literal

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from anndata.utils import make_index_unique
from matplotlib.axes import Axes

from .._assessment.ranking import rank_markers
from .._inputs.arguments import public
from .._options import check_choice, check_count
from .._result import StoredResult
from .._result.sources import Expression, require_expression
from ._canvas import (
    FONT_SIZE,
    MANY_CLUSTERS,
    Branch,
    Canvas,
    Drawn,
    Save,
    cluster_colours,
    in_tree_order,
    literal,
)

_CELLS_A_CLUSTER = {"dotplot": 5000, "heatmap": 100}
_FINE_DOTS = 0.4
_SPARE_GENES = 20  # for a cluster whose best mark another even better
_PITCH, _FINE_PITCH = 0.27, 0.15  # inches for a gene or a cluster, of a few and of many


def _top_genes(stored: StoredResult, n_genes: int) -> tuple[pd.Series, Expression]:
    """Return rows of the gene table, each with the cluster that it marks, and their expression."""
    expression = require_expression(stored)
    at_hand = expression.columns >= 0
    if (
        len(stored.names) == 1
        and len((whole := StoredResult.reading(stored.adata, stored.key)).names) > 1
    ):
        own = whole.clusters_named(stored.names, "branch")
        return rank_markers(whole, n_genes, own, among=at_hand)["cluster"], expression
    if len(stored.names) == 1:
        best = stored.genes.table["score"][at_hand].nlargest(n_genes)
        return pd.Series(stored.clusters.categories[0], best.index), expression
    ranked = rank_markers(stored, n_genes + _SPARE_GENES, among=at_hand)
    chosen: dict[Any, Any] = {}
    counts: Counter = Counter()
    for row, cluster in ranked.sort_values("score", ascending=False, kind="stable")[
        "cluster"
    ].items():
        if row not in chosen and counts[cluster] < n_genes:
            chosen[row] = cluster
            counts[cluster] += 1
    return pd.Series(chosen), expression


def _marker_data(
    stored: StoredResult, n_genes: int, per_cluster: int, gene_symbols: str | None
) -> tuple[AnnData, dict[str, list[str]], Expression]:
    """The genes to draw, and those of each cluster."""
    top, expression = _top_genes(stored, n_genes)
    rows, sample = top.index, stored.sample(stored.labels, per_cluster)
    labels = [literal(name) for name in stored.genes.labels(gene_symbols)[rows]]
    names = pd.Series(make_index_unique(pd.Index(labels, dtype=object)), rows)
    clusters, colours = in_tree_order(stored), np.array(cluster_colours(stored))
    groups = {literal(c): list(names[top.index[top == c]]) for c in clusters.categories}
    data = AnnData(
        expression.values(sample, expression.columns[rows]).toarray(),
        obs=pd.DataFrame(
            {stored.key: clusters.rename_categories(literal)[sample]}, index=sample.astype(str)
        ),
        var=pd.DataFrame(index=names.to_numpy()),
        uns={f"{stored.key}_colors": list(colours[stored.outline.cluster_order])},
    )
    return data, {name: genes for name, genes in groups.items() if genes}, expression


@public
def markers(
    adata: AnnData,
    n_genes: int = 4,
    *,
    kind: Literal["dotplot", "heatmap"] = "dotplot",
    max_genes: int = 80,
    key: str = "impacc",
    gene_symbols: str | None = None,
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
    **options: Any,
) -> Drawn:
    """Each cluster's top genes in `get.markers`. A lone cluster gets the best-scoring genes.

    Values come from the matrix that was clustered or, if that was scaled or subset since, from
    `raw` or a layer of counts. The colour bar says what they are.

    Parameters
    ----------
    n_genes
        For each cluster. A gene is drawn once, for the cluster that it marks best.
    max_genes
        In all. With many clusters each gets fewer, but at least one.
    kind
        Scanpy's dot plot, from up to 5,000 cells of each cluster, or its heatmap, which
        samples or repeats cells to give each a band of 100. The heatmap takes no `ax`.
    gene_symbols
        The column of `var` that holds the names.
    options
        For `scanpy.pl.dotplot` or `scanpy.pl.heatmap`.

    Examples
    --------
    >>> si.pl.markers(adata, 3, branch=["0", "1"])
    """
    stored = StoredResult.reading(adata, key).within(branch)
    check_count("n_genes", n_genes, 1)
    check_count("max_genes", max_genes, 1)
    n_genes = max(min(n_genes, max_genes // len(stored.names)), 1)
    check_choice("kind", kind, _CELLS_A_CLUSTER)
    if kind == "heatmap" and ax is not None:
        raise ValueError(
            "Scanpy's heatmap makes its own figure. Leave ax out, or use the dot plot."
        )
    data, groups, expression = _marker_data(stored, n_genes, _CELLS_A_CLUSTER[kind], gene_symbols)
    long_names = max(map(len, groups)) > 2
    options = {"var_group_rotation": 90 if long_names else 0} | options
    every, n_clusters = [gene for genes in groups.values() for gene in genes], len(stored.names)
    is_crowded = n_clusters > MANY_CLUSTERS
    shown, pitch = (every, _FINE_PITCH) if is_crowded else (groups, _PITCH)
    size = max(pitch * len(every), 3) + 2, max(pitch * n_clusters, 2.5) + 0.5
    if kind == "dotplot":
        options = ({"figsize": size} if ax is None else {}) | options
        options = {"colorbar_title": f"Mean\n{expression.unit}"} | options
        if expression.scale == "scaled":
            options = {"size_title": "Cells above\nthe mean (%)"} | options
        axes = sc.pl.dotplot(data, shown, key, ax=ax, show=False, save=False, **options)
        if is_crowded:
            axes["mainplot_ax"].tick_params(labelsize=FONT_SIZE - 2)
            for dots in *axes["mainplot_ax"].collections, *axes["size_legend_ax"].collections:
                dots.set_sizes(dots.get_sizes() * _FINE_DOTS)
        axes["mainplot_ax"].set_ylabel(literal(key))
    else:
        # Equal bands, so that a small cluster can be seen and its name has room.
        members = data.obs.groupby(key, observed=True).indices.values()
        rows = np.concatenate([np.resize(cells, _CELLS_A_CLUSTER[kind]) for cells in members])
        bands = AnnData(
            data.X[rows],
            obs=data.obs.iloc[rows].set_axis(np.arange(len(rows)).astype(str)),
            var=data.var,
            uns=data.uns,
        )
        sizes = np.bincount(in_tree_order(stored).codes)
        names = zip(bands.obs[key].cat.categories, sizes, strict=True)
        bands.obs[key] = bands.obs[key].cat.rename_categories([f"{c} ({n:,})" for c, n in names])
        options = {"show_gene_labels": True, "figsize": size} | options
        axes = sc.pl.heatmap(bands, every, key, show=False, save=False, **options)
        axes["groupby_ax"].set_ylabel(f"{literal(key)} (cells)")
        axes["heatmap_ax"].set_title(
            "each band has 100 rows: cells are sampled or repeated", size=FONT_SIZE
        )
        bar = next(ax for ax in axes["heatmap_ax"].figure.axes if ax not in axes.values())
        bar.set_ylabel(expression.unit, size=FONT_SIZE + 1)
    return Canvas(f"{key}_markers", ax, show, save, return_fig).finish(axes)
