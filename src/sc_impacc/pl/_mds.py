"""`mds`: the embedding."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from matplotlib.legend import Legend

from .. import tl
from .._assessment.stability import cell_confidence
from .._colours import NO_LABEL, palette_colours
from .._embedding.layouts import mds_of
from .._inputs.arguments import public
from .._inputs.labels import as_labels
from .._messages import some
from .._options import check_choice
from .._result import StoredResult
from .._result.sources import best_expression, sources
from ._canvas import (
    FONT_SIZE,
    MANY_CLUSTERS,
    Branch,
    Canvas,
    Drawn,
    Margin,
    Save,
    coloured,
    dot,
    is_continuous,
    literal,
    plain,
)
from ._labels import name_on_data
from ._spreading import spread_out

_PANEL_INCHES = 4.4
_CONFIDENCE_STEPS = (1.0, 0.5, 0.1)
_COVERED = 0.09  # the share of a panel that all dots would take, side by side
_LARGEST_DOT = 30
_LEGEND_PLACES = ("right margin", "on data", "none", None, *Legend.codes)


def _values(stored: StoredResult, name: str, gene_symbols: str | None) -> tuple[pd.Series, str]:
    """A column of `obs`, or a gene, for all cells, and what its numbers mean."""
    obs = stored.obs
    if name in obs:
        return pd.Series(stored.column, obs.index) if name == stored.key else obs[name], name
    known = stored.genes.table["name"][stored.genes.labels(gene_symbols) == name]
    gene = known.iloc[0] if len(known) else name
    expression = best_expression(stored, ((s, gene in s.var.index) for s in sources(stored)))
    if expression is None:
        raise KeyError(
            f"{name!r} is neither a column of obs nor a gene. Check it, or gene_symbols."
        )
    column = np.flatnonzero(expression.source.var.index == gene)[:1]
    values = np.full(len(obs), np.nan)
    values[stored.cells] = expression.values(np.arange(len(stored.cells)), column).toarray().ravel()
    return pd.Series(values), expression.unit


def _fading(confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The opacity and the relative area of a cell's dot."""
    return 0.3 + 0.7 * confidence, 0.25 + 0.75 * confidence


def _sizes(stored: StoredResult, size: Any, usual: float) -> np.ndarray:
    sizes = np.asarray(usual if size is None or (np.ndim(size) == 0 and not size) else size, float)
    if sizes.shape not in ((), (stored.adata.n_obs,)) or not (sizes >= 0).all():
        raise ValueError("size must be one area of 0 or more, or one for each cell.")
    return np.broadcast_to(sizes, stored.adata.n_obs)[stored.cells]


@dataclass(frozen=True)
class _Scatter:
    """What the panels share. Arrays have a row for each of `stored.cells`."""

    stored: StoredResult
    points: np.ndarray
    sizes: np.ndarray
    confidence: np.ndarray | None
    cmap: str | None
    palette: Any
    legend_loc: str | None
    axis: str

    def _dots(self, ax: Axes, order: np.ndarray, **style: Any) -> ScalarMappable:
        sizes = self.sizes[order]
        if self.confidence is not None:
            style["alpha"], area = _fading(self.confidence[order])
            sizes = sizes * area
        sizes = sizes if np.ptp(sizes) else sizes[0]  # one size is far quicker to draw
        x, y = self.points[order].T
        return ax.scatter(x, y, s=sizes, linewidths=0, rasterized=len(order) > 5000, **style)

    def _categories(self, margin: Margin, name: str) -> None:
        categories, colours = coloured(self.stored, name, self.palette)
        ax, categories = margin.ax, categories[self.stored.cells]
        # Rare categories last, so that common ones do not hide them.
        codes = categories.codes.astype(int)
        order = np.argsort(-np.bincount(codes + 1)[codes + 1], kind="stable")
        self._dots(ax, order, c=to_rgba_array([*colours, NO_LABEL])[codes[order]])
        present = np.unique(codes[codes >= 0])
        names = [literal(label) for label in categories.categories[present]]
        if self.legend_loc == "right margin" and len(present) <= MANY_CLUSTERS:
            margin.categories(name, categories, colours)
        elif self.legend_loc in ("on data", "right margin"):
            groups = pd.DataFrame(self.points[codes >= 0]).groupby(codes[codes >= 0])
            count = name_on_data(ax, groups.median().to_numpy(), names, groups.size().to_numpy())
            if count < len(names):
                ax.set_xlabel(f"{ax.get_xlabel()}\n{count} of {len(names)} have room for a name")
        elif self.legend_loc not in ("none", None):
            handles = [dot(colours[code]) for code in present]
            ax.legend(handles, names, loc=self.legend_loc, fontsize=FONT_SIZE, frameon=False)  # type: ignore[call-overload]

    def draw(self, ax: Axes, name: str, column: pd.Series, unit: str) -> None:
        margin = Margin(ax)
        ax.set(xticks=[], yticks=[], ylabel=f"{self.axis} 2")
        ax.set_aspect("equal", "datalim")
        if is_continuous(column):
            values = column.to_numpy(float, na_value=np.nan)[self.stored.cells]
            order = np.argsort(np.nan_to_num(values, nan=-np.inf), kind="stable")
            dots = self._dots(ax, order, c=values[order], cmap=self.cmap, plotnonfinite=True)
            margin.colour_bar(unit, ScalarMappable(dots.norm, dots.cmap))
        else:
            self._categories(margin, name)
        if self.confidence is not None:
            steps = zip(*_fading(np.array(_CONFIDENCE_STEPS)), strict=True)
            handles = [dot("black", 7 * area**0.5, alpha) for alpha, area in steps]
            margin.legend("confidence", handles, _CONFIDENCE_STEPS)


def _points(stored: StoredResult, basis: str | None, is_branch: bool) -> np.ndarray:
    """A branch is embedded afresh, since among all cells it may be one spot."""
    adata = stored.adata
    if basis is not None:
        if not (names := [name for name in (f"X_{basis}", basis) if name in adata.obsm]):
            raise KeyError(f"basis={basis!r} is not in obsm: {some(adata.obsm, 20)}.")
        embedding = adata.obsm[names[0]]
    elif is_branch:
        embedding = mds_of(stored)[0]
    else:
        if stored.mds is None:
            tl.mds(adata, key=stored.run_key)
        embedding = stored.mds
    points = np.asarray(embedding)[stored.cells, :2]
    return np.pad(points, [(0, 0), (0, 1)])[:, :2]  # one dimension is drawn along a line


def _beside(panels: list[Axes]) -> Axes:
    """Two to a row, each clear of the legends of the one before."""
    figure, (row, column) = panels[0].figure, divmod(len(panels), 2)
    before = panels[-1].get_tightbbox().transformed(figure.transFigure.inverted())  # type: ignore[union-attr]
    return plain(figure.add_axes((column * (before.x1 + 0.12), -1.25 * row, 1, 1)))


@public
def mds(
    adata: AnnData,
    color: str | Sequence[str] | None = None,
    *,
    key: str = "impacc",
    uncertainty: bool = False,
    fan_out: bool = True,
    basis: str | None = None,
    gene_symbols: str | None = None,
    size: float | Sequence[float] | None = None,
    cmap: str | None = None,
    palette: Any = None,
    legend_loc: str | None = "right margin",
    title: str | Sequence[str] | None = None,
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """The MDS-IMPACC embedding, which is computed and stored if it is missing.

    Parameters
    ----------
    color
        Columns of `obs` or genes, with a panel for each. By default, the clusters. A gene that
        was scaled or dropped from `X` comes from `raw` or a layer of counts.
    uncertainty
        Draw cells of low confidence small and faint.
    fan_out
        Cells that always vote alike lie on one spot. Spread them, by their places in the learnt
        space and with jitter. The stored embedding is not changed.
    basis
        Draw another embedding in the same way, such as "umap" for `obsm["X_umap"]`.
    gene_symbols
        The column of `var` in which to look genes up.
    size, cmap, palette, legend_loc, title
        As in `scanpy.pl.umap`: the area of a dot; colours for numbers and for categories;
        "right margin", "on data", "none" or a place in the axes; and a title for each panel.
        Over 20 categories are named on the data instead of in the margin.

    Examples
    --------
    >>> si.pl.mds(adata, ["impacc", "CD3D"], uncertainty=True)
    """
    stored = StoredResult.reading(adata, key).within(branch)
    names = [key] if color is None else [color] if isinstance(color, str) else list(color)
    if len(names) != 1 and (ax is not None or not names):
        raise ValueError("color must name one thing for each panel, and ax holds one panel.")
    check_choice("legend_loc", legend_loc, _LEGEND_PLACES)
    titles = [] if title is None else [title] if isinstance(title, str) else list(title)
    titles += map(literal, names[len(titles) :])
    columns = [_values(stored, name, gene_symbols) for name in names]
    for column, _ in columns:
        if palette is not None and not is_continuous(column):  # fail before anything is stored
            palette_colours(palette, as_labels(column).categories)
    inches = _PANEL_INCHES * float(np.clip(len(stored.names) / MANY_CLUSTERS, 1, 6)) ** 0.5
    usual = np.clip(_COVERED * (72 * inches) ** 2 / len(stored.cells), 0.3, _LARGEST_DOT)
    sizes, points = _sizes(stored, size, usual), _points(stored, basis, branch is not None)
    if fan_out := fan_out and basis is None:
        points = spread_out(stored, points)
    confidence = cell_confidence(stored) if uncertainty else None
    scatter = _Scatter(
        stored,
        points,
        sizes,
        confidence,
        cmap,
        palette,
        legend_loc,
        axis := (basis or "mds").removeprefix("X_").upper(),
    )

    canvas = Canvas(f"{key}_mds", ax, show, save, return_fig)
    panels: list[Axes] = []
    for name, text, (column, unit) in zip(names, titles, columns, strict=False):
        panels.append(_beside(panels) if panels else canvas.axes(inches, inches))
        panels[-1].set_xlabel(
            f"{axis} 1" + ("\ncells at one spot are spread out" if fan_out else "")
        )
        scatter.draw(panels[-1], name, column, unit)
        panels[-1].set_title(text, size=FONT_SIZE + 2)
    return canvas.finish(panels if len(panels) > 1 else panels[0])
