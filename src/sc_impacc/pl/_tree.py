"""`tree`: how the clusters join, and how they would divide."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._assessment.nodes import Nodes
from .._clustering.clusters.merging import MIN_SPECIFICITY
from .._colours import NO_LABEL, apart_from
from .._inputs.arguments import public
from .._messages import some
from .._numerics.by_label import crosstab
from .._options import check_count
from .._result import StoredResult
from ._canvas import (
    FONT_SIZE,
    Branch,
    Canvas,
    Drawn,
    Margin,
    Save,
    cluster_colours,
    coloured,
    dot,
    is_continuous,
    literal,
    text_width,
)

# Lengths are in points, so that every text has its room.
_GENE_SIZE, _LINE, _GAP, _BAR = 7, 8.5, 5, 90
_FEW_CLUSTERS, _MOST_NUMBERS = 16, 100
_TRUNK = "#444444"
_CUT_MARK = 6
_COMMON_GENE = 0.3  # a gene that fewer of a branch's cells have says little of the branch
_CROWDED = 60  # clusters, beyond which a branch has one line
_DASHES, _DOTS = (0, (3, 1.2)), (0, (1, 1.5))
_CLEAR_OVERLAP = 0.5
_STRENGTHS = {
    "a clear split": {"linewidth": 1.8, "linestyle": (0, (2, 0.7))},
    "a weak one": {"linewidth": 1, "linestyle": _DASHES},
    "not beyond noise": {"linewidth": 0.7, "linestyle": _DOTS},
}


def _strength(split: pd.Series) -> str:
    clear, weak, noise = _STRENGTHS
    if split["distinctness"] < 1 and split["specificity"] < MIN_SPECIFICITY:
        return noise
    return clear if split["overlap"] < _CLEAR_OVERLAP else weak


@dataclass(frozen=True)
class _Layout:
    """The nodes that are drawn, parents first. `x` is where a node's branch ends."""

    table: pd.DataFrame
    row_height: float

    @classmethod
    def of(cls, table: pd.DataFrame, depth: int, n_genes: int) -> "_Layout":
        row_height = max(n_genes + n_genes % 2, 1) * _LINE + 2 * _GAP
        row_height = _LINE + 3 if n_genes == 1 else row_height
        steps, under, stack, order = {0: 0}, {0: 0}, [0], []
        while stack:
            order.append(node := stack.pop())
            row = table.loc[node]
            under[node] = under[row["parent"]] + 1 if row["level"] == "below" else 0
            if row["left"] >= 0 and (row["level"] == "above" or under[node] < depth):
                stack += [row["right"], row["left"]]
                steps |= dict.fromkeys(stack[-2:], steps[node] + 1)
        shown = table.loc[order].assign(step=pd.Series(steps))
        shown["is_tip"] = ~shown["left"].isin(order)
        y = dict(zip(shown.index[shown["is_tip"]], np.arange(len(shown)) + 0.5, strict=False))
        for node in reversed(order):
            if node not in y:
                y[node] = (y[table.loc[node, "left"]] + y[table.loc[node, "right"]]) / 2
        widths = shown["genes"].map(lambda genes: text_width(genes, _GENE_SIZE)) + 2 * _GAP
        ends = widths.groupby(shown["step"]).max().cumsum()
        return cls(shown.assign(x=shown["step"].map(ends), y=pd.Series(y) * row_height), row_height)

    @cached_property
    def tips(self) -> pd.DataFrame:
        return self.table[self.table["is_tip"]]


def _draw_branches(ax: Axes, layout: _Layout, colours: list[str], edge: float) -> None:
    table = layout.table
    for node, code in zip(table.itertuples(), table["cluster"].cat.codes, strict=True):
        colour = colours[code] if node.level == "below" else _TRUNK
        x, y = table.loc[node.parent, ["x", "y"]] if node.parent >= 0 else (0, node.y)
        style: Any = {"linewidth": 1}
        if node.level == "below":
            style = _STRENGTHS[_strength(table.loc[node.parent])]
        ax.plot([x, x, node.x], [y, node.y, node.y], color=colour, **style)
        if node.is_tip:
            ax.plot([node.x, edge], [node.y] * 2, color="#cccccc", linewidth=0.6, linestyle=":")
        if node.level == "cut":
            ax.plot(node.x, node.y, "o", color=colours[code], markersize=_CUT_MARK, zorder=3)
        first = node.y - (len(node.genes) + 1) // 2 * _LINE
        for line, gene in enumerate(node.genes):
            place = first + (line + 0.5) * _LINE
            place += 1.2 if place > node.y else -0.4  # clear of the branch
            ax.text(x + 3, place, literal(gene), size=_GENE_SIZE, style="italic", va="center")


def _column(
    ax: Axes, left: float, title: str, places: pd.Series, texts: list[str], align: str
) -> float:
    """Returns where the next one may start."""
    width = text_width([title, *texts], FONT_SIZE)
    x = left + width * (align == "right")
    ax.text(x, -3, literal(title), size=FONT_SIZE, ha=align, va="bottom", color=_TRUNK)
    for y, text in zip(places, texts, strict=True):
        ax.text(x, y, literal(text), size=FONT_SIZE, ha=align, va="center")
    return left + width + 2 * _GAP


def _draw_table(ax: Axes, layout: _Layout, colours: list[str], left: float) -> float:
    cut, tips = layout.table[layout.table["level"] == "cut"], layout.tips
    # In this order, a tip belongs to the last node at the cut before it.
    owners = (layout.table["level"] == "cut").cumsum()[tips.index]
    spans = tips["y"].groupby(owners).agg(["min", "max"])
    reach = layout.row_height / 2 - 1.5
    fills = [colours[code] for code in cut["cluster"].cat.codes]
    ax.bar(left, spans["max"] - spans["min"] + 2 * reach, 4, spans["min"] - reach, color=fills)
    middles = spans.mean(axis=1)
    left = _column(ax, left + 1.5 * _GAP, "cluster", middles, [*map(str, cut["cluster"])], "left")
    left = _column(ax, left, "stability", middles, [f"{s:.2f}" for s in cut["stability"]], "right")
    return _column(ax, left, "cells", tips["y"], [f"{n:,}" for n in tips["n_cells"]], "right")


def _draw_shares(
    ax: Axes, layout: _Layout, nodes: Nodes, groups: pd.Categorical, colours: list[str], left: float
) -> None:
    codes = np.where(groups.codes < 0, len(colours), groups.codes)  # missing values go last
    counts = nodes.members[layout.tips.index] @ crosstab(nodes.leaves, codes)
    widths = _BAR * counts / counts.sum(axis=1, keepdims=True)
    rows, codes = np.nonzero(counts)
    starts = left + widths.cumsum(axis=1) - widths
    fills = np.array([*colours, NO_LABEL])[codes]
    places, height = layout.tips["y"].to_numpy()[rows], 0.7 * layout.row_height
    ax.barh(places, widths[rows, codes], height, starts[rows, codes], color=fills, linewidth=0)


@public
def tree(
    adata: AnnData,
    color: str | None = None,
    *,
    n_genes: int = 2,
    depth: int | None = None,
    gene_symbols: str | None = None,
    key: str = "impacc",
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """The tree of `get.tree`. Dots mark the cut, and dashed branches are what `tl.split` gives.

    On each branch stand the genes that are higher there than on its sibling, and that 30% of its
    cells have. A heavy dashed split is one that most patches make. Lengths mean nothing.

    Parameters
    ----------
    color
        A column of `obs` with categories, such as known types or samples. A bar shows how the
        cells of each leaf divide among them.
    n_genes
        For each side of a split. With over 60 clusters, one at most.
    depth
        How many levels to draw below the cut. By default one, or none for over 16 clusters.
    gene_symbols
        The column of `var` that holds the names.

    Examples
    --------
    >>> si.pl.tree(adata, "bulk_labels")
    """
    obs = (stored := StoredResult.reading(adata, key).within(branch)).obs
    check_count("n_genes", n_genes, 0)
    depth = int(len(stored.clusters.categories) <= _FEW_CLUSTERS) if depth is None else depth
    check_count("depth", depth, 0)
    if color is not None and (not isinstance(color, str) or color not in obs):
        raise KeyError(f"color={color!r} is not a column of obs: {some(obs, 20)}.")
    if color is not None and is_continuous(obs[color]) and obs[color].nunique() > _MOST_NUMBERS:
        raise ValueError(f"obs[{color!r}] holds numbers. Give categories, as pandas.cut makes.")
    n_genes = min(n_genes, 1) if len(stored.names) > _CROWDED else n_genes
    nodes = Nodes.of(stored, n_genes, gene_symbols, _COMMON_GENE)
    layout, colours = _Layout.of(nodes.table, depth, n_genes), cluster_colours(stored)
    height, edge = len(layout.tips) * layout.row_height, layout.table["x"].max() + 2 * _GAP

    canvas = Canvas(f"{key}_tree", ax, show, save, return_fig)
    ax = canvas.axes(1, height / 72)
    _draw_branches(ax, layout, colours, edge)
    right = _draw_table(ax, layout, colours, edge)
    if color is not None:
        groups, fills = coloured(stored, color)
        groups, fills = groups[stored.cells], fills if color == key else apart_from(fills, colours)
        _draw_shares(ax, layout, nodes, groups, fills, right)
        ax.text(right, -3, "share of cells", size=FONT_SIZE, va="bottom", color=_TRUNK)
        right += _BAR
    if canvas.ax is None:
        ax.figure.figure.set_figwidth(right / 72)
    ax.set(xlim=(0, right), ylim=(height, 0))
    ax.set_axis_off()

    handles, labels = [dot(_TRUNK, _CUT_MARK)], ["the cut: a cluster"]
    if (layout.table["level"] == "below").any():
        handles += [Line2D([], [], color=_TRUNK, **style) for style in _STRENGTHS.values()]  # type: ignore[arg-type]
        labels += list(_STRENGTHS)
    style = {"frameon": False, "fontsize": FONT_SIZE, "ncols": 2, "borderaxespad": 0.2}
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(0, 0), **style)  # type: ignore[call-overload]
    if color is not None:
        Margin(ax).categories(color, groups, fills)
    return canvas.finish(ax)
