"""`qc`: the knee plot, and what was set aside."""

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._inputs.arguments import in_memory, public
from .._inputs.marks import MARKS, QC_KEY, SCORE_KEY
from .._qc.record import stored_qc
from ._canvas import FONT_SIZE, Canvas, Drawn, Save, dot, literal, plain

_COLOURS = np.array(["#b0b0b0", "#56b4e9", "#d55e00", "#0072b2"])


def _draw_knees(ax: Axes, entry: dict[str, Any]) -> None:
    """Draw each sample's totals by rank. A dot marks the number of barcodes that are not empty."""
    for (name, row), curve in zip(entry["samples"].iterrows(), entry["curves"], strict=True):
        (line,) = ax.loglog(curve[0], np.maximum(curve[1], 1), linewidth=1, label=literal(name))
        if row["n_empty"]:
            rank = row["n_cell"] + row["n_damaged"] + row["n_doublet"]
            ax.plot(rank, np.interp(rank, *curve), "o", color=line.get_color(), markersize=4)
    ax.set(xlabel="barcodes, by rank", ylabel="total counts")
    if 1 < len(entry["samples"]) <= 10:  # beyond which colours repeat
        ax.legend(frameon=False, fontsize=FONT_SIZE, loc="lower left")


@public
def qc(
    adata: AnnData,
    *,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Draw each sample's knee plot, and the mitochondrial shares and doublet scores by total.

    A dot on a curve marks the number of barcodes that are not empty. Up to 20,000 cells show.

    Examples
    --------
    >>> si.pl.qc(si.pp.qc(si.datasets.gse67835(), copy=True))
    """
    entry = stored_qc(adata)
    obs, (_, totals, shares) = in_memory(adata.obs), np.asarray(adata.obsm[QC_KEY]).T
    codes = np.select([obs[QC_KEY] == mark for mark in MARKS], range(len(MARKS)))
    cells = np.flatnonzero(codes != MARKS.index("empty"))
    cells = cells[:: len(cells) // 20_000 + 1]
    cells = cells[np.argsort(codes[cells], kind="stable")]
    canvas = Canvas("impacc_qc", ax, show, save, return_fig)
    frame = canvas.axes(10, 2.8)
    frame.set_axis_off()
    panels = [plain(frame.inset_axes((place * 0.36, 0, 0.28, 1))) for place in range(3)]
    _draw_knees(panels[0], entry)
    values = {"mitochondrial share": shares, "doublet score": obs[SCORE_KEY].to_numpy()}
    for panel, (name, own) in zip(panels[1:], values.items(), strict=True):
        panel.scatter(
            totals[cells], own[cells], 4, _COLOURS[codes[cells]], linewidths=0, rasterized=True
        )
        panel.set(
            xlim=(totals[cells].min() * 0.8, totals[cells].max() * 1.2),
            xscale="log",
            xlabel="total counts",
            ylabel=name,
        )
        panel.tick_params(which="minor", labelbottom=False)
        if np.isnan(own).all():
            panel.text(0.5, 0.5, "not measured", ha="center", transform=panel.transAxes)
    shown = np.unique(codes[cells])
    handles, names = [dot(colour) for colour in _COLOURS[shown]], np.array(MARKS)[shown]
    panels[2].legend(handles, names, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return canvas.finish(panels)
