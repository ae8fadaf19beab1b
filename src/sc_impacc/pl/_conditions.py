"""`abundance` and `volcano`: the plots of `tl.compare_conditions`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from .._colours import condition_colours
from .._conditions.record import Comparison, strongest
from .._inputs.arguments import public
from .._numerics.fdr import FDR
from .._options import check_count
from ._canvas import FONT_SIZE, Canvas, Drawn, Margin, Save, dot, literal, plain

_KINDS = {
    "raised": "#c0392b",
    "lowered": "#1f5fa8",
    "perhaps ambient": "#e0a030",
    "unclear": "#c5cad0",
}


def _draw_samples(ax: Axes, result: Comparison, names: Sequence[str], values: np.ndarray) -> None:
    """Draw (rows, samples) values as points, with a line for each condition within a row."""
    conditions = result.conditions
    count, colours = len(conditions.categories), condition_colours(len(conditions.categories))
    heights = np.c_[: len(values)] + 0.7 * ((conditions.codes + 0.5) / count - 0.5)
    ax.scatter(
        values,
        heights,
        16,
        np.tile(np.array(colours)[conditions.codes], len(values)),
        alpha=0.8,
        linewidths=0,
    )
    for row in range(0, len(values), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", zorder=0)
    ax.set_yticks(range(len(values)), map(literal, names))
    ax.set_ylim(len(values) - 0.5, -0.5)


def _legend(margin: Margin, result: Comparison) -> None:
    names = result.conditions.categories
    margin.legend("a sample of", [*map(dot, condition_colours(len(names)))], list(names))


@public
def abundance(
    adata: AnnData,
    *,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Draw each group's share of every sample, with its fold change and q-value beside it.

    The change is against the median group, so it need not be the ratio of the shares. It is bold
    where q is under 0.05.

    Examples
    --------
    >>> adata.obs["sample"] = [cell % 6 for cell in range(adata.n_obs)]
    >>> adata.obs["treated"] = adata.obs["sample"] > 2
    >>> si.pl.abundance(si.tl.compare_conditions(adata, "treated", copy=True))
    """
    result, canvas = Comparison.of(adata), Canvas("impacc_abundance", ax, show, save, return_fig)
    order, count = result.entry["order"], len(result.conditions.categories)
    ax = canvas.axes(4.5, 0.5 + 0.17 * count * len(order))
    _draw_samples(ax, result, np.array(result.groups)[order], result.shares[order])
    ax.set_xscale(
        "function", functions=(lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: x * np.abs(x))
    )
    top = result.shares[order].max()
    ticks = [share for share in (0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 1) if share <= 1.1 * top]
    ax.set(xlim=(-2e-4, 1.1 * top), xticks=ticks, xlabel="share of the sample's cells")
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    table, rows = result.entry["abundance"], np.argsort(order)
    for own in table[table["group"].isin(result.groups)].to_dict("records"):
        arm = result.contrasts.index(own["contrast"])
        height = rows[result.groups.index(own["group"])] + 0.7 * ((arm + 1.5) / count - 0.5)
        text = f"{2 ** own['log2_fold_change']:.2f}\N{MULTIPLICATION SIGN}"
        text += f", q = {own['q_value']:.2g}" * pd.notna(own["q_value"])
        weight = "bold" if own["q_value"] < FDR else "normal"
        ax.text(
            1.02,
            height,
            text,
            size=FONT_SIZE,
            weight=weight,
            va="center",
            transform=ax.get_yaxis_transform(),
        )
    _legend(Margin(ax, ax), result)
    return canvas.finish(ax)


def _label_genes(ax: Axes, names: Sequence[str], points: np.ndarray) -> None:
    """Write each name beside its (x, y) point, unless an earlier one is in the way."""
    ax.autoscale_view()
    taken: list[np.ndarray] = []
    for name, point in zip(names, points, strict=True):
        place = ax.transLimits.transform(point)
        if all((np.abs(place - other) > (0.16, 0.035)).any() for other in taken):
            taken.append(place)
            ax.annotate(
                literal(name),
                point,
                (0, 3),
                textcoords="offset points",
                ha="center",
                size=FONT_SIZE - 1,
            )


@public
def volcano(
    adata: AnnData,
    group: str | Sequence[str] | None = None,
    *,
    contrast: str | None = None,
    n_genes: int = 10,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Draw a group's genes by their change and p-value, and beside that the best in every sample.

    With no replicates, the height is the gene's level.

    Parameters
    ----------
    group
        A group or a branch, as in `get.differential_genes`. By default all cells.
    contrast
        The condition to show, if several were compared with the reference.
    n_genes
        How many genes are named and drawn by sample, of the strongest changes each way. Ambient
        ones are passed over.

    Examples
    --------
    >>> adata.obs["sample"] = [cell % 6 for cell in range(adata.n_obs)]
    >>> adata.obs["treated"] = adata.obs["sample"] > 2
    >>> si.pl.volcano(si.tl.compare_conditions(adata, "treated", copy=True), "0")
    """
    result = Comparison.of(adata)
    check_count("n_genes", n_genes, 1)
    name = result.node_named(result.nodes[-1] if group is None else group)
    table, canvas = (
        result.genes_in(name, contrast),
        Canvas("impacc_volcano", ax, show, save, return_fig),
    )
    if table.empty:
        raise ValueError(f"{name!r} has too few cells on both sides for genes. Name another group.")
    is_tested, is_sure = table["p_value"].notna().any(), table["q_value"] < FDR
    heights = -np.log10(table["p_value"].clip(1e-300)) if is_tested else table["log2_cpm"]
    points = np.c_[table["log2_fold_change"], heights]
    kinds = np.select([~is_sure, table["ambient"], points[:, 0] < 0], [3, 2, 1], 0)
    ax = canvas.axes(3.8, 3.8)
    for kind, colour in reversed(list(enumerate(_KINDS.values()))):
        x, y = points[kinds == kind].T
        ax.scatter(x, y, 7, colour, linewidths=0, rasterized=True)
    ax.set(xlabel="log2 fold change", ylabel="-log10 p" if is_tested else "log2 counts per million")
    ax.set_title(literal(f"{name}\n{result.contrast_named(contrast)}"), size=FONT_SIZE + 1)
    ax.margins(0.08)
    best = strongest(table.query("has_values and not ambient"))
    turns = best.groupby(best["log2_fold_change"] > 0).cumcount().sort_values(kind="stable")
    rows = table.index.get_indexer(turns.index[:n_genes])
    rows = rows[np.argsort(-points[rows, 0])]
    genes = list(table["symbol"].iloc[rows])
    _label_genes(ax, genes, points[rows])
    side = plain(ax.inset_axes((1.3, 0, 0.7, 1)))
    _draw_samples(side, result, genes, result.values(table.iloc[rows]))
    side.set_xlabel("log2 counts per million")
    labels = [
        f"{word} ({n:,})" for word, n in zip(_KINDS, np.bincount(kinds, minlength=4), strict=True)
    ]
    _legend(margin := Margin(side), result)
    if is_tested:
        margin.legend(f"genes, at q < {FDR}", [*map(dot, _KINDS.values())], labels)
    return canvas.finish([ax, side])
