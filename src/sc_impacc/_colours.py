"""Category colours, shared with Scanpy through `uns["<column>_colors"]`."""

from collections.abc import Collection, Mapping
from itertools import cycle, islice, product
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib import colormaps, rcParams
from matplotlib.colors import hsv_to_rgb, is_color_like, to_hex, to_rgba_array
from scipy.spatial.distance import cdist

from ._inputs.arguments import loaded
from ._inputs.labels import label_text
from ._messages import some
from ._numerics.by_label import commonest

NO_LABEL = "#d3d3d3"
_SENSITIVITY = 1.5, 2, 1.2  # of the eye, to red, green and blue
_ALIKE, _NEON = 0.3, 0.55
_SHADES = (0.72, 0.8), (0.45, 0.95), (0.85, 0.55)  # of saturation and value, taken in turn


def _default_palette(n: int) -> list[str]:
    """What Scanpy would choose, except that it turns grey beyond 102 categories."""
    from scanpy.plotting import palettes  # slow to import

    usual = rcParams["axes.prop_cycle"].by_key().get("color", [])
    for palette in usual, palettes.default_20, palettes.default_28, palettes.default_102:
        if len(palette) >= n:
            return list(palette[:n])
    return [to_hex(colormaps["turbo"](i * 0.618 % 1)) for i in range(n)]


def stored_colours(adata: AnnData, column: str, n: int) -> list[str] | None:
    """As #rrggbb, if they serve."""
    stored = loaded(adata.uns.get(f"{column}_colors", ()))
    colours = list(stored)[:n] if hasattr(stored, "__len__") else []
    serve = len(colours) == n and all(map(is_color_like, colours))
    return [to_hex(colour) for colour in colours] if serve else None


def category_colours(adata: AnnData, column: str, n: int) -> list[str]:
    """The stored colours, or else new ones."""
    return stored_colours(adata, column, n) or [to_hex(c) for c in _default_palette(n)]


def condition_colours(n: int) -> list[str]:
    """Return a dark grey for the reference, and a colour for each of the other conditions."""
    first = ["#55606b", "#d95f02", "#1b9e77", "#7570b3", "#e7298a"]
    return first[:n] + unused_colours(max(n - len(first), 0), first)


def related_colours(gaps: np.ndarray) -> list[str]:
    """For things in a row: hues as far apart as their `gaps`, and neighbours of other lightness."""
    steps = np.log2(np.r_[gaps, len(gaps) + 1] + 0.5) ** 1.5
    hues = (0.58 + (np.cumsum(steps) - steps) / steps.sum()) % 1
    return [to_hex(rgb) for rgb in hsv_to_rgb(np.c_[hues, np.resize(_SHADES, (len(hues), 2))])]


def inherited_colours(
    adata: AnnData, column: str, before: pd.Categorical, after: pd.Categorical
) -> list[str]:
    """Each category takes the colour that most of its cells had, unless an earlier one has it."""
    old = category_colours(adata, column, len(before.categories))
    spare = iter(unused_colours(len(after.categories), old))
    most = commonest(before.codes, after.codes, len(after.categories))
    colours: list[str] = []
    for code in range(len(after.categories)):
        colours.append(next(spare) if old[most[code]] in colours else old[most[code]])
    return colours


def _seen(colours: Collection[str]) -> np.ndarray:
    return to_rgba_array(list(colours))[:, :3] * _SENSITIVITY


def apart_from(colours: list[str], taken: Collection[str]) -> list[str]:
    """The same, but for those that look like one that is `taken`, or repeat an earlier one."""
    close = cdist(_seen(colours), _seen([NO_LABEL, *taken])).min(axis=1) < _ALIKE * bool(taken)
    close |= pd.Index(colours).duplicated()
    kept = [colour for colour, lost in zip(colours, close, strict=True) if not lost]
    spare = iter(unused_colours(close.sum(), [*taken, *kept]))
    return [next(spare) if lost else colour for colour, lost in zip(colours, close, strict=True)]


def unused_colours(n: int, taken: Collection[str]) -> list[str]:
    """Colours that are easy to tell from those `taken`, and from each other."""
    if not n:
        return []
    steps = np.linspace(0.1, 0.92, max(9, int((4 * (n + len(taken))) ** (1 / 3)) + 1))
    mixes = product(steps, steps, steps)
    candidates = [to_hex(mix) for mix in mixes if 0.8 < sum(mix) < 2.3 and np.ptp(mix) < _NEON]
    rgb = _seen(candidates)
    gaps = cdist(rgb, _seen([NO_LABEL, *taken])).min(axis=1)
    chosen = []
    for _ in range(n):
        chosen.append(best := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(rgb - rgb[best], axis=1))
    return [candidates[number] for number in chosen]


def palette_colours(palette: Any, categories: pd.Index) -> list[str]:
    """From any of Scanpy's forms: a colour map's name, a list, a dict or a cycler."""
    if isinstance(palette, str):
        places = np.linspace(0, 1, len(categories))
        colours = list(colormaps[palette](places)) if palette in colormaps else []
    elif isinstance(palette, Mapping):
        palette = {label_text(name): colour for name, colour in palette.items()}
        if missing := [name for name in categories if name not in palette]:
            raise ValueError(f"palette has no colour for {some(missing)}. Add one for each.")
        colours = [palette[name] for name in categories]
    else:
        given = palette.by_key().get("color", ()) if hasattr(palette, "by_key") else palette
        colours = list(islice(cycle(given), len(categories))) if np.iterable(given) else []
    if len(colours) < len(categories) or not all(map(is_color_like, colours)):
        raise ValueError(
            f"palette must be a colour map's name, or a list or dict of colours; got {palette!r}."
        )
    return [to_hex(colour) for colour in colours]
