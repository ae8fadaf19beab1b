"""The page's pictures: a live embedding by Bokeh, and images by Matplotlib."""

import base64
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, HoverTool, WheelZoomTool
from bokeh.plotting import figure
from bokeh.resources import Resources
from matplotlib.figure import Figure

from ... import pl
from ..._stored import Stored
from ...pl._canvas import MANY_CLUSTERS, Canvas, Margin, coloured, literal
from ...pl._spreading import spread_out
from ...tl._mds import own_mds
from .._viewers.umap import can_umap, umap_of

_DPI = 130
_MOST_SAMPLES = 200


def embedding(stored: Stored, cells: np.ndarray, umap: bool) -> tuple[np.ndarray, str]:
    """For these positions in `stored.cells`, and what it is."""
    if umap and "X_umap" in stored.adata.obsm:
        return np.asarray(stored.adata.obsm["X_umap"])[stored.cells[cells], :2], "UMAP"
    if umap and can_umap(stored):
        return umap_of(stored.points[cells]), "UMAP of the learnt space"
    points = np.asarray(own_mds(stored) if stored.mds is None else stored.mds)[stored.cells]
    points = spread_out(stored, np.pad(points, [(0, 0), (0, 1)])[:, :2])
    return points[cells], "MDS-IMPACC, with cells at one spot spread out"


def scatter(n_cells: int) -> Any:
    """Empty: the page's script fills it."""
    chart = figure(
        sizing_mode="stretch_both",
        match_aspect=True,
        tools=["pan", "box_zoom", WheelZoomTool(), "reset", "save"],
        toolbar_location="above",
        outline_line_color=None,
    )
    chart.toolbar.logo, chart.axis.visible, chart.grid.visible = None, False, False
    corners = {"x": [0, 1], "y": [0, 1], "colour": ["white"] * 2, "text": [""] * 2}
    cells = ColumnDataSource(corners, name="cells")  # with no cells, Bokeh finds no range
    labels = ColumnDataSource(dict.fromkeys(("x", "y", "text"), ()), name="labels")
    size = float(np.clip(220 / n_cells**0.5, 2, 8))
    dots = chart.scatter("x", "y", source=cells, size=size, fill_color="colour", line_color=None)
    style = {"text_align": "center", "text_baseline": "middle", "text_font_size": "11px"}
    style |= {"background_fill_color": "#ffffffb0"}  # or dark clusters hide their names
    chart.text("x", "y", source=labels, text_color="black", text_font_style="bold", **style)
    chart.add_tools(HoverTool(renderers=[dots], tooltips="@text", limit=1))
    return json_item(chart, "embedding")


def bokeh_script() -> str:
    return "\n".join(Resources("inline", components=["bokeh"], log_level="warn").js_raw)


def _composition(stored: Stored, column: str) -> Any:
    clusters, colours = coloured(stored, stored.key)
    samples = stored.obs[column].iloc[stored.cells].astype(str).to_numpy()
    counts = pd.crosstab(samples, clusters.codes[stored.cells])
    counts = counts.loc[counts.sum(axis=1).nlargest(_MOST_SAMPLES).index.sort_values()]
    totals, canvas = counts.sum(axis=1), Canvas("composition", None, False, False, True)
    shares, ax = counts.div(totals, axis=0), canvas.axes(6, max(0.22 * len(counts), 1.5))
    for code, own in shares.items():
        rows = np.flatnonzero(own)
        left = shares.loc[:, :code].sum(axis=1) - own
        ax.barh(rows, own.iloc[rows], left=left.iloc[rows], color=colours[code], linewidth=0)  # type: ignore[call-overload]
    ax.set_yticks(range(len(totals)), [f"{literal(name)} ({n:,})" for name, n in totals.items()])
    ax.set(xlim=(0, 1), ylim=(len(totals) - 0.4, -0.6), xlabel="share of the sample's cells")
    if len(totals) < len(set(samples)):
        ax.set_title(f"the {len(totals)} largest samples")
    if len(stored.names) <= 2 * MANY_CLUSTERS:
        Margin(ax).categories(stored.key, clusters[stored.cells], colours)
    return canvas.finish(ax)


def _image(drawn: Any) -> str:
    figure: Figure = drawn
    figure.savefig(buffer := BytesIO(), format="png", dpi=_DPI, bbox_inches="tight")
    plt.close(figure)
    return base64.b64encode(buffer.getvalue()).decode()


def images(stored: Stored, samples: list[str], gene_symbols: str | None) -> dict[str, Any]:
    """PNGs as base64. The plots store colours, which are taken back."""
    adata, quiet = stored.adata, {"key": stored.key, "save": False, "return_fig": True}
    new_colours = f"{stored.key}_colors" not in adata.uns
    try:
        return {
            "consensus": _image(pl.consensus(adata, **quiet)),  # type: ignore[arg-type]
            "gene_scores": _image(pl.gene_scores(adata, gene_symbols=gene_symbols, **quiet)),  # type: ignore[arg-type]
            "pathways": stored.terms is not None and _image(pl.enrichment(adata, **quiet)),  # type: ignore[arg-type]
            "composition": {name: _image(_composition(stored, name)) for name in samples},
        }
    finally:
        if new_colours and not adata.is_view:
            adata.uns.pop(f"{stored.key}_colors", None)
