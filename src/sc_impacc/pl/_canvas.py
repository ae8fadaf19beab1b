"""What every plot shares: its axes, legends, colours, and how it is shown and saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scanpy as sc
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Affine2D

from .._assessment.cluster_colours import label_colours
from .._colours import category_colours, palette_colours
from .._files.writing import PathLike, replacing
from .._inputs.labels import as_labels
from .._result import StoredResult
from .._result.group_profiles import group_profiles

Save = bool | PathLike | None
Branch = int | str | Sequence[str] | None
Drawn = Figure | Axes | list[Axes] | dict[str, Axes] | None

FONT_SIZE = 9
MANY_CLUSTERS = 20  # beyond it, nobody can match colours to a legend
_MARGIN_INCHES = 0.12
_USUAL_DPI = 200
_LEGEND_ROWS, _MAX_LEGEND_ENTRIES = 22, 110


def _fit_to_contents(figure: Figure) -> None:
    """Resize the figure around all that is drawn, keeping the size of each axes."""
    box = figure.get_tightbbox().padded(_MARGIN_INCHES)
    move = (
        Affine2D()
        .scale(*figure.get_size_inches())
        .translate(-box.x0, -box.y0)
        .scale(1 / box.width, 1 / box.height)
    )
    positions = [ax.get_position().transformed(move) for ax in figure.axes]
    figure.set_size_inches(box.width, box.height)
    for ax, position in zip(figure.axes, positions, strict=True):
        ax.set_position(position)


@dataclass
class Canvas:
    name: str
    ax: Axes | None
    show: bool | None
    save: Save
    return_fig: bool

    def axes(self, width: float, height: float) -> Axes:
        """The caller's axes, or new ones of this size in inches."""
        ax = self.ax or plt.figure(figsize=(width, height), layout="none").add_axes((0, 0, 1, 1))
        return plain(ax)

    def rows(self, count: int, width: float, height: float, share: float = 0.9) -> list[Axes]:
        """Panels above one another, which share their x axis. Each fills a `share` of its row."""
        frame = self.axes(width, height)
        if count == 1:
            return [frame]
        frame.set_axis_off()
        panels: list[Axes] = []
        for row in range(count):
            bounds = (0, (count - 1 - row) / count, 1, share / count)
            panels.append(plain(frame.inset_axes(bounds, sharex=panels[0] if panels else None)))
            panels[-1].tick_params(labelbottom=row == count - 1)
        return panels

    def _path(self) -> Path:
        if not isinstance(self.save, bool | str | None) or Path(str(self.save)).parent != Path():
            return Path(self.save).expanduser()  # type: ignore[arg-type]
        path = Path(sc.settings.figdir) / (
            self.name + (self.save if isinstance(self.save, str) else "")
        )
        if path.suffix[1:].lower() in plt.gcf().canvas.get_supported_filetypes():
            return path
        return path.with_name(f"{path.name}.{sc.settings.file_format_figs}")

    def finish(self, drawn: Any) -> Drawn:
        first = next(iter(drawn.values())) if isinstance(drawn, dict) else np.ravel(drawn)[0]
        figure = first.figure.figure
        if self.ax is None:
            _fit_to_contents(figure)
        if self.save or (self.save is None and sc.settings.autosave):
            path = self._path()
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as temporary:
                kind = path.suffix[1:] or sc.settings.file_format_figs
                dpi = plt.rcParams["savefig.dpi"]  # where Scanpy keeps its dpi_save
                dpi = _USUAL_DPI if dpi == "figure" else dpi
                figure.savefig(temporary, format=kind, dpi=dpi, bbox_inches="tight")
        show = self.show
        if show is None:
            show = sc.settings.autoshow and self.ax is None and not self.return_fig
        if show:
            plt.show()
        return figure if self.return_fig else None if show else drawn


def plain(ax: Axes) -> Axes:
    ax.grid(visible=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=FONT_SIZE)
    for label in ax.xaxis.label, ax.yaxis.label:
        label.set_fontsize(FONT_SIZE + 1)
    return ax


def literal(name: object) -> str:
    """Text that Matplotlib will not read as a formula."""
    return str(name).replace("$", r"\$")


def is_continuous(column: pd.Series) -> bool:
    return not isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.kind in "iuf"


def coloured(
    stored: StoredResult, name: str, palette: Any = None
) -> tuple[pd.Categorical, list[str]]:
    """A column's categories, the clusters' in tree order, and colours that Scanpy will share."""
    adata, is_ours = stored.adata, name == stored.key
    categories = as_labels(stored.obs[name])
    names = categories.categories
    if palette is not None:
        colours = palette_colours(palette, names)
    else:
        colours = label_colours(stored) if is_ours else category_colours(adata, name, len(names))
    is_new = palette is not None or f"{name}_colors" not in adata.uns
    if is_new and not adata.is_view and stored.obs[name].dtype == "category":
        adata.uns[f"{name}_colors"] = colours
    if not is_ours:
        return categories, colours
    order = pd.unique(np.r_[names.get_indexer(in_tree_order(stored).categories), : len(names)])
    return categories.reorder_categories(names[order]), [colours[i] for i in order]


def in_tree_order(stored: StoredResult) -> pd.Categorical:
    clusters = stored.clusters
    return clusters.reorder_categories(clusters.categories[stored.outline.cluster_order])


def cluster_colours(stored: StoredResult) -> list[str]:
    """For each of `stored.clusters`."""
    everything, colours = coloured(stored, stored.key)
    return [colours[i] for i in everything.categories.get_indexer(stored.clusters.categories)]


class Margin:
    """Lays legends and colour bars side by side, to the right of some axes or what is `beyond`."""

    def __init__(self, ax: Axes, beyond: Artist | None = None) -> None:
        self.ax, self._left = ax, 1.0
        self._gap = 0.2 * ax.figure.dpi / ax.bbox.width
        if beyond is not None:
            self._make_room_for(beyond)

    def _make_room_for(self, artist: Artist) -> None:
        box = artist.get_tightbbox()
        if box is not None:
            self._left = box.transformed(self.ax.transAxes.inverted()).x1

    def legend(self, title: str, handles: Sequence[Artist], labels: Sequence[object]) -> None:
        if not 0 < len(labels) <= _MAX_LEGEND_ENTRIES:
            return
        legend = Legend(
            self.ax,
            handles,
            [literal(label) for label in labels],
            title=literal(title),
            loc="upper left",
            bbox_to_anchor=(self._left + self._gap, 1),
            borderaxespad=0,
            borderpad=0,
            alignment="left",
            frameon=False,
            ncols=-(-len(labels) // _LEGEND_ROWS),
            fontsize=FONT_SIZE,
            title_fontsize=FONT_SIZE + 1,
            handletextpad=0.2,
            columnspacing=1,
        )
        self.ax.add_artist(legend).set_clip_on(False)
        self._make_room_for(legend)

    def categories(self, title: str, categories: pd.Categorical, colours: list[str]) -> None:
        present = np.unique(categories.codes[categories.codes >= 0])
        self.legend(title, [dot(colours[code]) for code in present], categories.categories[present])

    def colour_bar(self, title: str, mappable: ScalarMappable) -> None:
        bar = self.ax.inset_axes((self._left + self._gap, 0.45, 0.7 * self._gap, 0.55))
        self.ax.figure.colorbar(mappable, cax=bar).set_label(literal(title), size=FONT_SIZE + 1)
        bar.tick_params(labelsize=FONT_SIZE)
        self._make_room_for(bar)


def dot(colour: str = "grey", size: float = 7, alpha: float = 1) -> Line2D:
    """A legend's handle."""
    return Line2D(
        [],
        [],
        marker="o",
        linestyle="",
        color=colour,
        markersize=size,
        alpha=alpha,
        markeredgewidth=0,
    )


def text_width(texts: Sequence[str], size: float) -> float:
    """Of the widest, in points."""
    measure, font = TextToPath().get_text_width_height_descent, FontProperties(size=size)
    return max((1.08 * measure(text, font, ismath=False)[0] for text in texts), default=0)


def genes_of_branch(stored: StoredResult, branch: Branch) -> np.ndarray:
    """Return whether each gene is at hand, and highest in a cluster of the branch."""
    if branch is None:
        return stored.genes.is_at_hand
    found, own = group_profiles(stored, stored.labels), np.zeros(len(stored.genes.table), bool)
    own[found.genes] = np.isin(stored.names, stored.within(branch).names)[found.profiles.highest()]
    return stored.genes.is_at_hand & own
