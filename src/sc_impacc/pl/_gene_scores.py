"""`gene_scores`: the ranked scores."""

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._clustering.patches.gene_scores import importance_threshold
from .._inputs.arguments import public
from .._options import check_count
from .._result import StoredResult
from ._canvas import (
    FONT_SIZE,
    Branch,
    Canvas,
    Drawn,
    Save,
    genes_of_branch,
    literal,
)

_LINE_INCHES = 0.18


@public
def gene_scores(
    adata: AnnData,
    n_genes: int = 20,
    *,
    key: str = "impacc",
    gene_symbols: str | None = None,
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Every gene's score by rank, the line above which genes are important, and the top names.

    Parameters
    ----------
    n_genes
        How many genes to name, as far as the axes have room. With `branch`, only genes
        that are highest there.
    gene_symbols
        The column of `var` that holds the names.

    Examples
    --------
    >>> si.pl.gene_scores(adata, 10)
    """
    stored = StoredResult.reading(adata, key)
    check_count("n_genes", n_genes, 0)
    stored.warn_if_noise()
    genes = stored.genes.table.assign(name=stored.genes.labels(gene_symbols))
    genes = genes.assign(present=genes_of_branch(stored, branch))[genes["used"]].sort_values(
        "score", ascending=False, kind="stable"
    )
    scores, important = genes["score"].to_numpy(), genes["important"].to_numpy()
    ranks, n_sd = np.arange(1, len(genes) + 1), stored.params.important_sd

    canvas = Canvas(f"{key}_gene_scores", ax, show, save, return_fig)
    ax = canvas.axes(5, max(3.8, _LINE_INCHES * min(n_genes, len(genes)) + 0.01))
    for chosen, colour, label in (
        (important, "#b2182b", "important"),
        (~important, "#999999", "other"),
    ):
        label = f"{chosen.sum():,} {label} genes"
        ax.scatter(
            ranks[chosen],
            scores[chosen],
            s=12,
            c=colour,
            linewidths=0,
            label=label,
            rasterized=chosen.sum() > 5000,
        )
    line = importance_threshold(scores, n_sd)
    ax.axhline(line, color="black", linestyle="--", linewidth=0.8, label=f"mean + {n_sd:g} sd")
    ax.set(xscale="log", xlabel="gene rank", ylabel="score", ylim=(-0.03, 1.03))
    ax.legend(
        fontsize=FONT_SIZE,
        frameon=False,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        borderaxespad=0,
        handletextpad=0.3,
        columnspacing=1,
    )
    step = _LINE_INCHES * ax.figure.dpi / ax.bbox.height
    named = genes.assign(rank=ranks)[genes["present"]].head(min(n_genes, int(1 / step)))
    for row, (rank, name) in enumerate(zip(named["rank"], named["name"], strict=True)):
        place = (1.04, 1 - (row + 0.5) * step)
        label = f"{rank}  {literal(name)}"
        ax.text(*place, label, transform=ax.transAxes, va="center", size=FONT_SIZE)
    return canvas.finish(ax)
