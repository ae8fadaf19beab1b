"""`copy_number`: the heatmap of gains and losses along the genome."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._copy_number.record import stored_copy_number
from .._inputs.arguments import public
from ._canvas import FONT_SIZE, Canvas, Drawn, Margin, Save, literal

_MOST_ROWS = 50


def heatmap_size(entry: dict[str, Any]) -> tuple[float, float]:
    """Return the heatmap's width and height in inches."""
    return 9, 0.5 + 0.22 * min(len(entry["rows"]), _MOST_ROWS)


def draw_heatmap(ax: Axes, entry: dict[str, Any]) -> None:
    """Draw a row for each clone, and for the largest groups of the other cells."""
    rows, n_clones = entry["rows"], entry["arms"]["clone"].nunique()
    sizes = np.where(np.arange(len(rows)) < n_clones, np.inf, rows["n_cells"])
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_ROWS])
    image = ax.imshow(
        entry["heatmap"][shown], "RdBu_r", aspect="auto", interpolation="nearest", vmin=-1, vmax=1
    )
    labels = [literal(f"{name} ({n:,})") for name, n in rows.iloc[shown].to_numpy()]
    ax.set_yticks(range(len(shown)), labels, fontsize=FONT_SIZE)
    arms = pd.Series(entry["window_arms"])
    spans = arms.index.to_series().groupby(arms.str.rstrip("pq"), sort=False).agg(["min", "mean"])
    ax.set_xticks(spans["mean"], spans.index, fontsize=FONT_SIZE - 2)
    for start in arms.drop_duplicates().index[1:]:
        style = "-" if start in set(spans["min"]) else ":"
        ax.axvline(start - 0.5, color="black", linewidth=0.5, linestyle=style)
    if n_clones:
        ax.axhline(n_clones - 0.5, color="black", linewidth=1)
    ax.set_xlabel("chromosome")
    ax.tick_params(length=0)
    Margin(ax).colour_bar("log2 ratio", image)


@public
def copy_number(
    adata: AnnData,
    *,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Draw the expression along the genome against the normal cells: gains red, and losses blue.

    The clones come first, and then the other cells by type or cluster, with their numbers. Each
    value is the mean of 200 genes. A dotted line parts a chromosome's arms.

    Examples
    --------
    >>> si.pl.copy_number(si.tl.copy_number(si.datasets.gse67835(), copy=True))
    """
    entry = stored_copy_number(adata)
    canvas = Canvas("impacc_copy_number", ax, show, save, return_fig)
    if "heatmap" in entry:
        draw_heatmap(ax := canvas.axes(*heatmap_size(entry)), entry)
    else:
        (ax := canvas.axes(6, 0.3)).set_axis_off()
        ax.text(0, 0, f"Undetermined: {entry['undetermined']['reason'].iloc[0]}.")
    return canvas.finish(ax)
