"""`consensus`: the heatmap of S."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from scipy.cluster.hierarchy import leaves_list

from .._clustering.consensus import votes
from .._clustering.consensus.views import Consensus
from .._colours import NO_LABEL, apart_from
from .._inputs.arguments import public
from .._messages import some
from .._options import check_count
from .._result import StoredResult
from ._canvas import (
    FONT_SIZE,
    MANY_CLUSTERS,
    Branch,
    Canvas,
    Drawn,
    Margin,
    Save,
    coloured,
    in_tree_order,
    is_continuous,
    literal,
    plain,
)

_MIN_CLUSTER_SHARE, _MOST_WIDENED = 0.012, 0.7  # for one cluster, and for all together
_ROWS_A_CLUSTER = 20  # with fewer, whole rows are too coarse to give each its room
_STRIP, _STRIP_STEP = 0.03, 0.04
_LINE_SPACING, _SMALL_FONT = 1.15, 7


def _shown_cells(stored: StoredResult, max_cells: int, room: float) -> np.ndarray:
    """Positions in `stored.cells` in tree order, thinned or repeated. A name needs that `room`."""
    labels, places = stored.labels, np.argsort(stored.outline.leaf_order)[stored.outline.leaves]
    sizes = np.bincount(labels)
    total = min(max(len(labels), _ROWS_A_CLUSTER * len(sizes)), max_cells)
    least = min(max(_MIN_CLUSTER_SHARE, room), _MOST_WIDENED / len(sizes))
    shares = sizes / len(labels)
    for _ in range(20):
        shares = np.maximum(sizes / len(labels), least * shares.sum())
    widths, parts = np.ceil(np.round(shares * total, 6)).astype(int), []
    for cluster in stored.outline.cluster_order:
        members, width = np.flatnonzero(labels == cluster), widths[cluster]
        members = members[np.sort(np.random.default_rng(0).permutation(len(members))[:width])]
        if len(members) > 2:
            members = members[leaves_list(Consensus(stored.votes[members]).tree("average"))]
            members = members[:: 1 if places[members[0]] <= places[members[-1]] else -1]
        parts.append(members[np.arange(width) * len(members) // width])
    return np.concatenate(parts)


def _label_clusters(strip: Axes, clusters: pd.Categorical, size: float) -> None:
    """Beside their bands. Where there is no room for all, the largest are named."""
    widths = np.bincount(clusters.codes)
    centres, points = np.cumsum(widths) - widths / 2, 72 * strip.bbox.height / strip.figure.dpi
    named: list[int] = []
    for cluster in np.argsort(-widths, kind="stable"):
        if (np.abs(centres[named] - centres[cluster]) / widths.sum() >= size / points).all():
            named.append(int(cluster))
    named.sort()
    strip.set_yticks(centres[named] - 0.5, map(literal, clusters.categories[named]), size=size)
    if len(named) < len(widths):
        strip.set_ylabel(f"{len(named)} of {len(widths)} clusters are named; see branch=")


@public
def consensus(
    adata: AnnData,
    color: str | Sequence[str] = (),
    *,
    key: str = "impacc",
    max_cells: int = 1500,
    cmap: str = "Blues",
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """The consensus matrix, with clusters and their cells in tree order.

    Parameters
    ----------
    color
        Columns of `obs` to draw as strips above the clusters' own. A colour that the
        figure already uses is replaced.
    max_cells
        A larger result is drawn from a sample. Small clusters are widened to stay visible.

    Examples
    --------
    >>> si.pl.consensus(adata, "bulk_labels")
    """
    obs = (stored := StoredResult.reading(adata, key).within(branch)).obs
    check_count("max_cells", max_cells, 10, 20_000)
    names = list(dict.fromkeys([key, *([color] if isinstance(color, str) else color or ())]))
    if unknown := [name for name in names if name not in obs]:
        raise KeyError(f"{some(unknown)} is not a column of obs: {some(obs, 20)}.")
    n_clusters = len(stored.names)
    inches = float(np.clip(n_clusters / 5, 5, 12))
    font = FONT_SIZE if n_clusters <= MANY_CLUSTERS else _SMALL_FONT
    shown = _shown_cells(stored, max_cells, _LINE_SPACING * font / 72 / inches)
    cells, table = stored.cells[shown], stored.votes[shown]

    canvas = Canvas(f"{key}_consensus", ax, show, save, return_fig)
    ax = canvas.axes(inches, inches)
    image = ax.imshow(votes.consensus(table, table), cmap=cmap, vmin=0, vmax=1, aspect="auto")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(True)
    n_distinct, n_cells = len(np.unique(shown)), len(stored.cells)
    ax.set_xlabel(
        (f"{n_distinct:,} of " if n_distinct < n_cells else "")
        + f"{n_cells:,} cells"
        + (
            ", small clusters widened"
            if len(shown) > min(n_cells, max_cells) + n_clusters or len(shown) > n_distinct
            else ""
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
            categories, colours = coloured(stored, name)
            taken += (colours := colours if name == key else apart_from(colours, taken))
            pixels = to_rgba_array([*colours, NO_LABEL])[categories.codes[cells]]
            strip.imshow(pixels[None], aspect="auto", interpolation="nearest")
            if name != key or n_clusters <= MANY_CLUSTERS:
                margin.categories(name, categories[cells], colours)
        strip.set_yticks([0], [literal(name)])
        if name == key:
            side = strip_at((-0.01 - _STRIP, 0, _STRIP, 1))
            side.imshow(pixels[:, None], aspect="auto", interpolation="nearest")
            _label_clusters(side, in_tree_order(stored)[shown], font)
    return canvas.finish(ax)
