"""`mds`: the embedding."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array

from .. import tl
from .._colours import NO_LABEL
from .._inputs import in_memory
from .._stored import Stored
from ._canvas import (
    FONT_SIZE,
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

_PANEL_INCHES = 4.4
_CONFIDENCE_STEPS = (1.0, 0.5, 0.1)


def _values(stored: Stored, name: str, gene_symbols: str | None) -> tuple[pd.Series, str]:
    """A column of `obs`, or a gene, for all cells, and what its numbers mean."""
    obs = in_memory(stored.adata.obs)
    if name in obs:
        return obs[name], name
    found = np.flatnonzero(stored.source.symbols(gene_symbols, stored.adata.var) == name)
    if not len(found):
        raise KeyError(
            f"{name!r} is neither a column of obs nor a gene. Check it, or gene_symbols."
        )
    values = np.full(len(obs), np.nan)
    values[stored.cells] = stored.expression(stored.cells, found[:1]).toarray().ravel()
    return pd.Series(values), stored.unit


def _fading(confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The opacity and the relative area of a cell's dot."""
    return 0.3 + 0.7 * confidence, 0.25 + 0.75 * confidence


def _panel(
    ax: Axes,
    stored: Stored,
    name: str,
    column: pd.Series,
    unit: str,
    size: float,
    cmap: str | None,
    uncertainty: bool,
) -> None:
    cells, margin = stored.cells, Margin(ax)
    if is_continuous(column):
        values = column.to_numpy(float, na_value=np.nan)
        cells = cells[np.argsort(np.nan_to_num(values[cells], nan=-np.inf), kind="stable")]
        style = {"c": values[cells], "cmap": cmap, "plotnonfinite": True}
    else:
        categories, colours = coloured(stored.adata, name, column)
        # Rare categories last, so that common ones do not hide them.
        codes = categories.codes[cells] + 1
        cells = cells[np.argsort(-np.bincount(codes)[codes], kind="stable")]
        style = {"c": to_rgba_array([*colours, NO_LABEL])[categories.codes[cells]]}
    sizes = np.full(len(cells), size)
    if uncertainty:
        style["alpha"], area = _fading(stored.field("obs", "_confidence").to_numpy(float)[cells])
        sizes *= area
    embedding = stored.adata.obsm[f"X_{stored.key}_mds"][cells]
    x, y = np.pad(embedding, [(0, 0), (0, 1)]).T[:2]  # one dimension is drawn along a line
    points = ax.scatter(
        x, y, s=sizes if uncertainty else size, linewidths=0, rasterized=len(cells) > 5000, **style
    )
    ax.set(xticks=[], yticks=[], xlabel="MDS 1", ylabel="MDS 2")
    ax.set_aspect("equal", "datalim")
    ax.set_title(literal(name), size=FONT_SIZE + 2)
    if is_continuous(column):
        margin.colour_bar(unit, ScalarMappable(points.norm, points.cmap))
    else:
        margin.categories(name, categories[cells], colours)
    if uncertainty:
        steps = zip(*_fading(np.array(_CONFIDENCE_STEPS)), strict=True)
        margin.legend(
            "confidence",
            [dot("black", 7 * area**0.5, alpha) for alpha, area in steps],
            _CONFIDENCE_STEPS,
        )


def mds(
    adata: AnnData,
    color: str | Sequence[str] | None = None,
    *,
    key: str = "impacc",
    uncertainty: bool = False,
    gene_symbols: str | None = None,
    size: float | None = None,
    cmap: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """The MDS-IMPACC embedding, which is computed and stored if it is missing.

    Parameters
    ----------
    color
        Columns of `obs` or genes, with a panel for each. By default, the clusters.
    uncertainty
        Draw cells of low confidence small and faint.
    gene_symbols
        The column of `var` in which to look genes up.
    size, cmap
        The area of a dot, and the colour map for numbers.
    """
    stored = Stored(adata, key)
    names = [key] if color is None else [color] if isinstance(color, str) else list(color)
    if len(names) != 1 and (ax is not None or not names):
        raise ValueError("color must name one thing for each panel, and ax holds one panel.")
    columns = [_values(stored, name, gene_symbols) for name in names]
    if f"X_{key}_mds" not in adata.obsm:
        tl.mds(adata, key=key)
    size = size or float(np.clip(30_000 / len(stored.cells), 0.3, 30))

    canvas = Canvas(f"{key}_mds", ax, show, save, return_fig)
    panels = [canvas.axes(_PANEL_INCHES, _PANEL_INCHES)]
    figure = panels[0].figure
    for number, (name, (column, unit)) in enumerate(zip(names, columns, strict=True)):
        if number:
            # Two to a row, each clear of the legends of the one before.
            before = panels[-1].get_tightbbox().transformed(figure.transFigure.inverted())  # type: ignore[union-attr]
            panels.append(
                plain(
                    figure.add_axes((number % 2 * (before.x1 + 0.12), -1.2 * (number // 2), 1, 1))
                )
            )
        _panel(panels[-1], stored, name, column, unit, size, cmap, uncertainty)
    return canvas.finish(panels if len(panels) > 1 else panels[0])
