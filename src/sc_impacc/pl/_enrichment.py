"""`enrichment`: the top terms."""

import textwrap

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._core.settings import check_count
from .._stored import Stored
from ._canvas import FONT_SIZE, Canvas, Drawn, Margin, Save, dot, literal

_LARGEST_DOT = 180
_SIGNIFICANCE = "-log10 adjusted p"


def _top_terms(table: pd.DataFrame, n_terms: int) -> pd.Index:
    """The best terms, taken from each cluster in turn if there are clusters."""
    if "cluster" in table:
        table = table.iloc[
            np.argsort(table.groupby("cluster").cumcount().to_numpy(), kind="stable")
        ]
    return pd.Index(table["term"].unique()[:n_terms])


def _short(term: str) -> str:
    return literal(
        "\n".join(textwrap.wrap(term.replace("_", " "), 45, max_lines=2, placeholder=" ..."))
    )


def enrichment(
    adata: AnnData,
    n_terms: int = 12,
    *,
    key: str = "impacc",
    cmap: str = "viridis",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """A dot plot of the best `n_terms` terms from `tl.kegg`, by cluster if they were tested so."""
    table = Stored(adata, key).part("kegg", "Run sc_impacc.tl.kegg first.")
    check_count("n_terms", n_terms, 1)
    canvas = Canvas(f"{key}_enrichment", ax, show, save, return_fig)
    if table.empty:
        ax = canvas.axes(4, 1)
        ax.text(0.5, 0.5, "No term holds an important gene", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return canvas.finish(ax)

    terms = _top_terms(table, n_terms)
    table = table[table["term"].isin(terms)]
    significance = -np.log10(np.maximum(table["p_adjusted"].to_numpy(), 1e-300))
    height = max(0.34 * len(terms), 3)
    if "cluster" in table:
        clusters = sorted(set(table["cluster"]), key=lambda name: (len(name), name))
        ax = canvas.axes(max(0.35 * len(clusters), 1.5), height)
        x, colours, colour_title = (
            pd.Index(clusters).get_indexer(table["cluster"]),
            significance,
            _SIGNIFICANCE,
        )
        turn = 90 * (max(map(len, clusters)) > 3)
        ax.set_xticks(range(len(clusters)), map(literal, clusters), rotation=turn)
        ax.set(xlabel=literal(key), xlim=(-0.6, len(clusters) - 0.4))
    else:
        ax = canvas.axes(3.2, height)
        x, colours, colour_title = significance, table["fold_enrichment"], "fold enrichment"
        line = ax.axvline(-np.log10(0.05), color="grey", linestyle="--", linewidth=0.8, zorder=0)
        ax.annotate("0.05", (0.5, 1), xycoords=line, ha="center", va="bottom", size=FONT_SIZE)
        ax.set_xlabel(_SIGNIFICANCE)
        ax.margins(x=0.1)
    most = table["overlap"].max()
    areas = _LARGEST_DOT * table["overlap"] / most
    dots = ax.scatter(
        x, terms.get_indexer(table["term"]), s=areas, c=colours, cmap=cmap, linewidths=0
    )
    ax.set_yticks(range(len(terms)), map(_short, terms))
    ax.set_ylim(len(terms) - 0.4, -0.6)
    margin = Margin(ax)
    margin.colour_bar(colour_title, dots)
    counts = np.unique(np.linspace(table["overlap"].min(), most, 3).round().astype(int))
    margin.legend(
        "genes", [dot(size=np.sqrt(_LARGEST_DOT * n / most)) for n in counts], list(counts)
    )
    return canvas.finish(ax)
