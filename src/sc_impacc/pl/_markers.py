"""`markers`: the top markers, cluster by cluster."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from anndata.utils import make_index_unique
from matplotlib.axes import Axes

from .._core.settings import check_choice, check_count
from .._stored import Stored
from .._stored.expression import Expression, require_expression
from .._stored.markers import rank_markers
from ._canvas import FONT_SIZE, Canvas, Drawn, Save, cluster_colours, literal

_CELLS_A_CLUSTER = {"dotplot": 5000, "heatmap": 100}


def _top_genes(stored: Stored, n_genes: int) -> tuple[pd.Series, Expression]:
    """Rows of `stored.genes` with the number of the cluster they mark, and their expression."""
    expression = require_expression(stored)
    at_hand = expression.columns >= 0
    if len(stored.clusters.categories) > 1:
        return rank_markers(stored, n_genes, among=at_hand)["cluster"].cat.codes, expression
    best = stored.genes["score"][at_hand].nlargest(n_genes)
    return pd.Series(0, best.index), expression


def _marker_data(
    stored: Stored, n_genes: int, per_cluster: int, gene_symbols: str | None
) -> tuple[AnnData, dict[str, list[str]], Expression]:
    """The genes to draw, and those of each cluster."""
    top, expression = _top_genes(stored, n_genes)
    rows, sample = top.index.unique(), stored.sample(per_cluster)
    labels = [literal(name) for name in stored.gene_labels(gene_symbols)[rows]]
    names = pd.Series(make_index_unique(pd.Index(labels, dtype=object)), rows)
    clusters = stored.clusters.rename_categories(literal)
    data = AnnData(
        expression.values(sample, expression.columns[rows]).toarray(),
        obs=pd.DataFrame({stored.key: clusters[sample]}, index=sample.astype(str)),
        var=pd.DataFrame(index=names.to_numpy()),
        uns={f"{stored.key}_colors": cluster_colours(stored)},
    )
    groups = {clusters.categories[mark]: list(names[own.index]) for mark, own in top.groupby(top)}
    return data, groups, expression


def markers(
    adata: AnnData,
    n_genes: int = 4,
    *,
    kind: Literal["dotplot", "heatmap"] = "dotplot",
    key: str = "impacc",
    gene_symbols: str | None = None,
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
        For each cluster. A gene may mark several.
    kind
        Scanpy's dot plot, from up to 5,000 cells of each cluster, or its heatmap, from
        up to 100. The heatmap takes no `ax`.
    gene_symbols
        The column of `var` that holds the names.
    options
        For `scanpy.pl.dotplot` or `scanpy.pl.heatmap`.
    """
    stored = Stored(adata, key)
    check_count("n_genes", n_genes, 1)
    check_choice("kind", kind, _CELLS_A_CLUSTER)
    if kind == "heatmap" and ax is not None:
        raise ValueError(
            "Scanpy's heatmap makes its own figure. Leave ax out, or use the dot plot."
        )
    data, groups, expression = _marker_data(stored, n_genes, _CELLS_A_CLUSTER[kind], gene_symbols)
    long_names = max(map(len, groups)) > 2
    options = {"var_group_rotation": 90 if long_names else 0} | options
    if kind == "dotplot":
        options = {"colorbar_title": f"Mean\n{expression.unit}"} | options
        if expression.scale == "scaled":
            options = {"size_title": "Cells above\nthe mean (%)"} | options
        axes = sc.pl.dotplot(data, groups, key, ax=ax, show=False, save=False, **options)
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
        size = (max(0.2 * sum(map(len, groups.values())), 4) + 1, max(0.3 * len(members), 4))
        options = {"show_gene_labels": True, "figsize": size} | options
        axes = sc.pl.heatmap(bands, groups, key, show=False, save=False, **options)
        bar = next(ax for ax in axes["heatmap_ax"].figure.axes if ax not in axes.values())
        bar.set_ylabel(expression.unit, size=FONT_SIZE + 1)
    return Canvas(f"{key}_markers", ax, show, save, return_fig).finish(axes)
