"""Category colours, shared with Scanpy through `uns["<column>_colors"]`."""

from anndata import AnnData
from matplotlib import colormaps, rcParams
from matplotlib.colors import is_color_like, to_hex

NO_LABEL = "#d3d3d3"


def _default_palette(n: int) -> list[str]:
    """What Scanpy would choose, except that it turns grey beyond 102 categories."""
    from scanpy.plotting import palettes  # slow to import

    cycle = rcParams["axes.prop_cycle"].by_key().get("color", [])
    for palette in cycle, palettes.default_20, palettes.default_28, palettes.default_102:
        if len(palette) >= n:
            return list(palette[:n])
    return [to_hex(colormaps["turbo"](i * 0.618 % 1)) for i in range(n)]


def category_colours(adata: AnnData, column: str, n: int) -> list[str]:
    """As #rrggbb: the stored colours if they serve, and otherwise new ones."""
    stored = adata.uns.get(f"{column}_colors", ())
    colours = list(stored)[:n] if hasattr(stored, "__len__") else []
    if len(colours) < n or not all(map(is_color_like, colours)):
        colours = _default_palette(n)
    return [to_hex(colour) for colour in colours]
