"""`markers`: the important genes, cluster by cluster."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from anndata.utils import make_index_unique
from matplotlib.axes import Axes

from .._core.matrix.expression import highest_group
from .._core.settings import check_choice, check_count
from .._stored import Stored
from ._canvas import FONT_SIZE, Canvas, Drawn, Save, coloured, literal

_CELLS_A_CLUSTER = {"dotplot": 5000, "heatmap": 100}


def _marker_data(
    stored: Stored, n_genes: int, per_cluster: int, gene_symbols: str | None
) -> tuple[AnnData, dict[str, list[str]]]:
    """The genes to draw, on the scale that was clustered, and which cluster each marks."""
    genes = stored.genes.assign(name=stored.gene_labels(gene_symbols), column=stored.columns)
    genes = genes[genes["important"] & (genes["column"] >= 0)]
    if genes.empty:
        raise ValueError(
            "This AnnData holds none of the important genes. Plot before dropping genes."
        )
    genes = genes.sort_values("score", ascending=False, kind="stable", ignore_index=True)
    sample = stored.sample(per_cluster)
    values = stored.expression(stored.cells[sample], genes["column"].to_numpy())
    # Judged afresh: the user may have merged or dropped clusters since.
    clusters = stored.clusters.rename_categories(literal)
    genes["marks"] = highest_group(values, stored.labels[sample], len(clusters.categories))
    top = genes.groupby("marks").head(n_genes).sort_values("marks", kind="stable")
    top["name"] = make_index_unique(pd.Index(top["name"].map(literal), dtype=object))
    data = AnnData(
        values[:, top.index].toarray(),
        obs=pd.DataFrame({stored.key: clusters[sample]}, index=sample.astype(str)),
        var=pd.DataFrame(index=top["name"].to_numpy()),
    )
    everything, colours = coloured(stored.adata, stored.key, stored.field("obs"))
    data.uns[f"{stored.key}_colors"] = [
        colours[i] for i in everything.categories.get_indexer(stored.clusters.categories)
    ]
    return data, {
        clusters.categories[mark]: list(group["name"]) for mark, group in top.groupby("marks")
    }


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
    """The top important genes, grouped by the cluster they mark, on the scale that was clustered.

    Parameters
    ----------
    n_genes
        The most genes for one cluster.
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
    data, groups = _marker_data(stored, n_genes, _CELLS_A_CLUSTER[kind], gene_symbols)
    long_names = max(map(len, groups)) > 2
    options = {"var_group_rotation": 90 if long_names else 0} | options
    if kind == "dotplot":
        options = {"colorbar_title": f"Mean\n{stored.unit}"} | options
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
        size = (max(0.2 * data.n_vars, 4) + 1, max(0.3 * len(members), 4))
        options = {"show_gene_labels": True, "figsize": size} | options
        axes = sc.pl.heatmap(bands, groups, key, show=False, save=False, **options)
        bar = next(ax for ax in axes["heatmap_ax"].figure.axes if ax not in axes.values())
        bar.set_ylabel(stored.unit, size=FONT_SIZE + 1)
    return Canvas(f"{key}_markers", ax, show, save, return_fig).finish(axes)
