"""`consensus`: the heatmap of S."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from scipy.cluster.hierarchy import leaves_list
from scipy.optimize import isotonic_regression

from .._colours import NO_LABEL, apart_from
from .._core.consensus import votes
from .._core.consensus.views import Consensus
from .._core.settings import check_count
from .._messages import some
from .._stored import Stored
from ._canvas import (
    FONT_SIZE,
    Canvas,
    Drawn,
    Margin,
    Save,
    coloured,
    is_continuous,
    literal,
    plain,
)

_MIN_CLUSTER_SHARE = 0.012
_STRIP, _STRIP_STEP = 0.03, 0.04
_LINE_SPACING, _LEADER_POINTS = 1.15, 14


def shown_cells(stored: Stored, max_cells: int) -> np.ndarray:
    """Positions in `stored.cells`, by cluster and then in tree order, thinned or repeated."""
    labels = stored.labels
    sizes, total = np.bincount(labels), min(len(labels), max_cells)
    least = np.ceil(total * min(_MIN_CLUSTER_SHARE, 0.5 / len(sizes)))
    widths = np.maximum(np.round(sizes * total / len(labels)), least).astype(int)
    parts = []
    for cluster, width in enumerate(widths):
        members = np.flatnonzero(labels == cluster)
        members = members[np.sort(np.random.default_rng(0).permutation(len(members))[:width])]
        if len(members) > 2:
            members = members[leaves_list(Consensus(stored.votes[members]).tree("average"))]
        parts.append(members[np.arange(width) * len(members) // width])
    return np.concatenate(parts)


def _label_clusters(strip: Axes, clusters: pd.Categorical) -> None:
    """Name every cluster along the side strip. Crowded names move apart, each with a line."""
    widths = np.bincount(clusters.codes)
    centres, points = np.cumsum(widths) - widths / 2, 72 * strip.bbox.height / strip.figure.dpi
    size = min(FONT_SIZE, points / len(widths) / _LINE_SPACING)
    steps = np.arange(len(widths)) * (room := _LINE_SPACING * size / points * widths.sum())
    # The closest places that keep their order and their distance.
    shifts = isotonic_regression(centres - steps).x
    places = steps + np.clip(shifts, room / 2, widths.sum() - room / 2 - steps[-1]) - 0.5
    strip.set_yticks(places, [literal(name) for name in clusters.categories], size=size)
    if np.abs(places + 0.5 - centres).max() > room / 4:
        strip.tick_params(pad=_LEADER_POINTS + 2)
        left = -_LEADER_POINTS / 72 * strip.figure.dpi / strip.bbox.width
        lines = [[(left, to), (0, start - 0.5)] for start, to in zip(centres, places, strict=True)]
        style = {"colors": "black", "linewidths": 0.5, "clip_on": False}
        leaders = LineCollection(lines, transform=strip.get_yaxis_transform(), **style)  # type: ignore[arg-type]
        strip.add_collection(leaders, autolim=False)


def consensus(
    adata: AnnData,
    color: str | Sequence[str] = (),
    *,
    key: str = "impacc",
    max_cells: int = 1500,
    cmap: str = "Blues",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """The consensus matrix, by cluster and within each in tree order.

    Parameters
    ----------
    color
        Columns of `obs` to draw as strips above the clusters' own. A colour that the
        figure already uses is replaced.
    max_cells
        A larger result is drawn from a sample. Small clusters are widened to stay visible.
    """
    obs = (stored := Stored(adata, key)).obs
    check_count("max_cells", max_cells, 10, 20_000)
    names = list(dict.fromkeys([key, *([color] if isinstance(color, str) else color or ())]))
    if unknown := [name for name in names if name not in obs]:
        raise KeyError(f"{some(unknown)} is not a column of obs: {some(obs, 20)}.")
    shown = shown_cells(stored, max_cells)
    cells, table = stored.cells[shown], stored.votes[shown]

    canvas = Canvas(f"{key}_consensus", ax, show, save, return_fig)
    inches = float(np.clip(len(stored.clusters.categories) / 5.5, 5, 12))
    ax = canvas.axes(inches, inches)
    image = ax.imshow(votes.consensus(table, table), cmap=cmap, vmin=0, vmax=1, aspect="auto")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(True)
    n_distinct, n_cells = len(np.unique(shown)), len(stored.cells)
    ax.set_xlabel(
        f"{n_distinct:,} of " * (n_distinct < n_cells)
        + f"{n_cells:,} cells"
        + ", small clusters widened"
        * (
            len(shown) > min(n_cells, max_cells) + len(stored.clusters.categories) // 2
            or len(shown) > n_distinct
        )
    )
    margin = Margin(ax)
    margin.colour_bar("consensus", image)

    def strip_at(bounds: tuple[float, float, float, float]) -> Axes:
        strip = plain(ax.inset_axes(bounds))
        strip.spines[:].set_visible(False)
        strip.tick_params(length=0, labelbottom=False)
        return strip

    taken: list[str] = []
    for row, name in enumerate(names):
        strip = strip_at((0, 1.01 + row * _STRIP_STEP, 1, _STRIP))
        if name != key and is_continuous(obs[name]):
            values = obs[name].to_numpy(float, na_value=np.nan)[None, cells]
            margin.colour_bar(name, strip.imshow(values, aspect="auto", interpolation="nearest"))
        else:
            categories, colours = coloured(adata, name, obs[name])
            taken += (colours := apart_from(colours, taken))
            pixels = to_rgba_array([*colours, NO_LABEL])[categories.codes[cells]]
            strip.imshow(pixels[None], aspect="auto", interpolation="nearest")
            margin.categories(name, categories[cells], colours)
        strip.set_yticks([0], [literal(name)])
        if name == key:
            side = strip_at((-0.01 - _STRIP, 0, _STRIP, 1))
            side.imshow(pixels[:, None], aspect="auto", interpolation="nearest")
            _label_clusters(side, stored.clusters[shown])
    return canvas.finish(ax)
