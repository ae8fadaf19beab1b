"""`n_clusters` and `convergence`: how a run reached its result."""

import numpy as np
from anndata import AnnData
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._core.clusters.merging import MIN_SPECIFICITY
from .._stored import Stored
from ._canvas import Canvas, Drawn, Margin, Save

_BURN_IN = "#e6e6e6"


def n_clusters(
    adata: AnnData,
    *,
    key: str = "impacc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """The evidence for each number of clusters, with the one that it favours and the one in use.

    For the vote flavour, the split that makes the Kth cluster stands if its halves are
    not too alike, and differ by markers or by more than noise. For the paper flavour it is the
    silhouette.
    """
    stored = Stored(adata, key)
    table = stored.part("n_clusters", "Run sc_impacc.tl.impacc without n_clusters first.")
    measures: dict[str, tuple[str, float | None, str]] = {
        "silhouette": ("silhouette on 1 - S", None, "")
    }
    if "likeness" in table:
        measures = {
            "likeness": (
                "likeness of the halves",
                stored.params["max_likeness"],
                "too alike above",
            ),
            "distinctness": ("distinctness / noise", 1, "noise below"),
        }
    if "specificity" in table:
        measures["specificity"] = (
            "markers of each half",
            MIN_SPECIFICITY,
            "either this or the\npanel above will do",
        )
    favoured, used = table["n_clusters"][table["chosen"]].iloc[0], stored.params["n_clusters"]

    canvas = Canvas(f"{key}_n_clusters", ax, show, save, return_fig)
    panels = canvas.rows(len(measures), 4.5, 1 + 1.8 * len(measures))
    for panel, (column, (title, limit, meaning)) in zip(panels, measures.items(), strict=True):
        panel.plot(
            table["n_clusters"], table[column], "o-", color="#2166ac", markersize=3.5, linewidth=1
        )
        panel.axvline(favoured, color="#b2182b", linewidth=1, label=f"favoured: K = {favoured}")
        if used != favoured:
            panel.axvline(used, color="black", linestyle=":", label=f"in use: K = {used}")
        if limit is not None:
            panel.axhline(limit, color="grey", linestyle="--", linewidth=0.8, label=meaning)
            panel.set_ylim(0, 1.2 * np.nanmax([limit, *table[column]]))
        if panel.get_ylim()[1] > 1.2 and limit is not None:
            panel.set_yscale("symlog", linthresh=1)
            ticks = [t for t in (0, 0.5, 1, 3, 10, 30, 100, 1000) if t <= panel.get_ylim()[1]]
            panel.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.set_ylabel(title)
        Margin(panel).legend("", *panel.get_legend_handles_labels())
    panels[-1].set_xlabel("number of clusters, K")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return canvas.finish(panels if len(panels) > 1 else panels[0])


def convergence(
    adata: AnnData,
    *,
    key: str = "impacc",
    gene_symbols: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Confusion, and the scores of the top genes, patch by patch, with the burn-in shaded."""
    stored = Stored(adata, key)
    traces = stored.part("traces")
    names = stored.gene_labels(gene_symbols)[traces["genes"]]
    patches = np.arange(1, len(traces["confusion"]) + 1)

    canvas = Canvas(f"{key}_convergence", ax, show, save, return_fig)
    top, bottom = canvas.rows(2, 5, 5)
    top.plot(patches, traces["confusion"], color="#2166ac")
    top.set_ylabel(f"confusion, {stored.params['stop_quantile']:g} quantile")
    colours = colormaps["tab10"].colors  # type: ignore[attr-defined]
    lines = [
        bottom.plot(patches, gene, color=c, linewidth=1)[0]
        for gene, c in zip(traces["gene_scores"].T, colours, strict=False)
    ]
    lines += bottom.plot(patches, traces["mean_score"], color="black", linestyle="--", linewidth=1)
    bottom.set(xlabel="patch", ylabel="gene score", ylim=(-0.03, 1.03), xlim=(0, patches[-1]))
    Margin(bottom).legend("", lines, [*names, "mean of all genes"])
    if traces["burn_in"]:
        for panel in top, bottom:
            panel.axvspan(0, traces["burn_in"], color=_BURN_IN, linewidth=0, zorder=0)
        Margin(top).legend("", [Patch(color=_BURN_IN)], ["burn-in"])
    return canvas.finish([top, bottom])
