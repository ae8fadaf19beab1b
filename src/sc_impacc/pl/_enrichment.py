"""`enrichment`: the top terms."""

import textwrap

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._conditions.record import ENTRY_KEY, Comparison
from .._inputs.arguments import public
from .._options import check_count, check_number
from .._result import StoredResult
from .._result.terms import read_terms
from ._canvas import (
    FONT_SIZE,
    Branch,
    Canvas,
    Drawn,
    Margin,
    Save,
    dot,
    in_tree_order,
    literal,
)

_SMALLEST_DOT, _LARGEST_DOT = 10, 180
_SIGNIFICANCE = "-log10 adjusted p"


def _top_terms(table: pd.DataFrame, n_terms: int) -> pd.Index:
    """The best terms, taken from each cluster in turn if there are clusters."""
    if "cluster" in table:
        table = table.iloc[
            np.argsort(table.groupby("cluster").cumcount().to_numpy(), kind="stable")
        ]
    return pd.Index(table["term"].unique()[:n_terms])


def _in_order(stored: StoredResult | None, clusters: set[str]) -> list[str]:
    """As in the other plots."""
    known = in_tree_order(stored).categories if stored and stored.is_labelled else []
    places = {str(name): place for place, name in enumerate(known)}
    return sorted(clusters, key=lambda name: (places.get(name, len(places)), len(name), name))


def _short(term: str) -> str:
    return literal(
        "\n".join(textwrap.wrap(term.replace("_", " "), 45, max_lines=2, placeholder=" ..."))
    )


@public
def enrichment(
    adata: AnnData,
    n_terms: int = 12,
    *,
    key: str = "impacc",
    max_p: float = 0.05,
    cmap: str = "viridis",
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """A dot plot of the best `n_terms` terms from `tl.kegg`, by cluster if they were tested so.

    A term whose adjusted p-value is over `max_p` is an empty ring.

    Examples
    --------
    >>> terms = si.tl.kegg(adata, gene_sets={"B cell": ["CD79A", "CD79B", "MS4A1"]})
    >>> si.pl.enrichment(adata)
    """
    stored = None if key == ENTRY_KEY else StoredResult.reading(adata, key)
    if (table := read_terms(stored) if stored else Comparison.of(adata).entry.get("kegg")) is None:
        raise KeyError(f"uns[{key!r}] holds no 'kegg'. Run sc_impacc.tl.kegg first.")
    check_number("max_p", max_p, 0, 1, above=True)
    check_count("n_terms", n_terms, 1)
    table = table.rename(columns={"change": "cluster"})
    if branch is not None:
        if stored is None or "cluster" not in table:
            raise ValueError("branch needs terms by cluster. Run tl.kegg with by_cluster=True.")
        table = table[table["cluster"].isin(stored.within(branch).names)]
    canvas = Canvas(f"{key}_enrichment", ax, show, save, return_fig)
    if table.empty:
        ax = canvas.axes(4, 1)
        ax.text(0.5, 0.5, "No term holds a tested gene", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return canvas.finish(ax)

    terms = _top_terms(table, n_terms)
    table = table[table["term"].isin(terms)]
    significance = -np.log10(np.maximum(table["p_adjusted"].to_numpy(), 1e-300))
    height = max(0.34 * len(terms), 3)
    if "cluster" in table:
        clusters = _in_order(stored, set(table["cluster"]))
        ax = canvas.axes(max(0.35 * len(clusters), 1.5), height)
        x = pd.Index(clusters).get_indexer(table["cluster"])
        colours = significance
        colour_title = _SIGNIFICANCE
        turn = 90 * (max(map(len, clusters)) > 3)
        ax.set_xticks(range(len(clusters)), map(literal, clusters), rotation=turn)
        ax.set(xlabel=literal(key if stored else "genes"), xlim=(-0.6, len(clusters) - 0.4))
    else:
        ax = canvas.axes(3.2, height)
        x = significance
        colours = table["fold_enrichment"].to_numpy()
        colour_title = "fold enrichment"
        line = ax.axvline(-np.log10(max_p), color="grey", linestyle="--", linewidth=0.8, zorder=0)
        ax.annotate(f"{max_p:g}", (0.5, 1), xycoords=line, ha="center", va="bottom", size=FONT_SIZE)
        ax.set_xlabel(_SIGNIFICANCE)
        ax.margins(x=0.1)
    most = table["overlap"].max()
    areas = np.maximum(_LARGEST_DOT * table["overlap"].to_numpy() / most, _SMALLEST_DOT)
    y, sure = terms.get_indexer(table["term"]), table["p_adjusted"].to_numpy() <= max_p
    dots = ax.scatter(x[sure], y[sure], s=areas[sure], c=colours[sure], cmap=cmap, linewidths=0)
    ax.scatter(x[~sure], y[~sure], s=areas[~sure], c="none", edgecolors="grey", linewidths=0.8)
    ax.set_yticks(range(len(terms)), map(_short, terms))
    ax.set_ylim(len(terms) - 0.4, -0.6)
    margin = Margin(ax)
    if sure.any():
        margin.colour_bar(colour_title, dots)
    counts = np.unique(np.linspace(table["overlap"].min(), most, 3).round().astype(int))
    handles = [dot(size=np.sqrt(max(_LARGEST_DOT * n / most, _SMALLEST_DOT))) for n in counts]
    labels = [str(count) for count in counts]
    if not sure.all():
        handles.append(dot())
        handles[-1].set(markerfacecolor="none", markeredgewidth=0.8)
        labels.append(f"not significant\n(adjusted p > {max_p:g})")
    margin.legend("genes", handles, labels)
    return canvas.finish(ax)
