"""Names on the data, clear of one another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from ._canvas import FONT_SIZE, MANY_CLUSTERS, text_width

_TRIES = 40
_HIDDEN_SHARE = 0.02  # a smaller group would lie hidden under its name


def name_on_data(ax: Axes, places: np.ndarray, names: Sequence[str], sizes: np.ndarray) -> int:
    """The largest groups choose first. Returns how many found room near their place."""
    font = FONT_SIZE if len(names) <= MANY_CLUSTERS else FONT_SIZE - 2
    ax.autoscale_view()
    ax.apply_aspect()
    spots = ax.transData.transform(places) * 72 / ax.figure.dpi
    turns = np.arange(_TRIES)
    moves = 0.5 * font * np.sqrt(turns)[:, None] * np.c_[np.sin(2.4 * turns), np.cos(2.4 * turns)]
    taken: dict[int, Bbox] = {}
    for group in np.argsort(-sizes, kind="stable"):
        half = np.array([1.12 * text_width([names[group]], font) + 2, 1.15 * font]) / 2
        start = spots[group] + [0, 0.8 * font * (sizes[group] < _HIDDEN_SHARE * sizes.sum())]
        boxes = (Bbox([spot - half, spot + half]) for spot in start + moves)
        if box := next((b for b in boxes if not b.count_overlaps(list(taken.values()))), None):
            taken[int(group)] = box
    for group, box in sorted(taken.items()):
        move = box.get_points().mean(axis=0) - spots[group]
        line = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 0}
        if np.hypot(*move) > 1.5 * font:
            ax.annotate("", places[group], 0.7 * move, textcoords="offset points", arrowprops=line)
        ax.annotate(
            names[group],
            places[group],
            move,
            textcoords="offset points",
            size=font,
            weight="bold",
            ha="center",
            va="center",
            path_effects=[withStroke(linewidth=2, foreground="w")],
        )
    return len(taken)
