"""`n_clusters` and `convergence`: how a run reached its result."""

from typing import NamedTuple

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._clustering.clusters.merging import MIN_SPECIFICITY
from .._inputs.arguments import public
from .._result import StoredResult
from .._result.schema import Traces
from ._canvas import (
    FONT_SIZE,
    Branch,
    Canvas,
    Drawn,
    Margin,
    Save,
    genes_of_branch,
    literal,
)

_BURN_IN, _BLUE, _YES = "#e6e6e6", "#2166ac", "#e3f1e0"
_USUAL_RANGE = 25


class _Question(NamedTuple):
    column: str
    text: str
    limit: float | None = None
    """Over which the answer is yes. With none, it is yes under `max_likeness`."""


_QUESTIONS = (
    _Question("silhouette", "How well do the clusters stand apart? Higher is better."),
    _Question("likeness", "Are the two halves unlike enough to be two types?"),
    _Question("distinctness", "And do they differ by more than noise?", 1),
    _Question("specificity", "Or else, has each half markers of its own?", MIN_SPECIFICITY),
)


def _shade_yes(panel: Axes, question: _Question, limit: float, values: np.ndarray) -> None:
    top = 1.2 * np.nanmax([limit, 1e-3, *values])
    low, high = (0, limit) if question.limit is None else (limit, top)
    panel.axhspan(low, high, color=_YES, linewidth=0, zorder=0, label="speaks for the split")
    panel.set_ylim(0, top)
    if top > 4 * limit > 0:
        panel.set_yscale("symlog", linthresh=limit)
        panel.set_ylim(0, 1.3 * top)
        ticks = [0, *(limit * step for step in (1, 4, 16, 100, 1000) if limit * step <= top)]
        panel.set_yticks(ticks, [f"{tick:g}" for tick in ticks])


@public
def n_clusters(
    adata: AnnData,
    *,
    key: str = "impacc",
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Why this many clusters: the evidence for the split that makes the 2nd, 3rd, ... cluster.

    In the vote flavour a split is kept if its halves are not too alike, and differ either by
    markers or by more than noise. A strong split can carry a weak one above it. In the paper
    flavour, the best silhouette wins. With `branch`, only its splits are drawn.

    Examples
    --------
    >>> si.pl.n_clusters(adata)
    """
    stored = StoredResult.reading(adata, key)
    if (table := stored.entry.get("n_clusters")) is None:
        raise KeyError(
            f"uns[{key!r}] holds no 'n_clusters'. Run sc_impacc.tl.impacc without n_clusters first."
        )
    favoured, used = table["n_clusters"][table["chosen"]].iloc[0], stored.params.n_clusters
    questions = [question for question in _QUESTIONS if question.column in table]
    table = table[table["n_clusters"] <= max(2 * max(favoured, used) + 5, _USUAL_RANGE)]
    if branch is not None:
        own = len(stored.entry.get("n_clusters")) - stored.within(branch).outline.origins  # type: ignore[arg-type]
        table = table[table["n_clusters"].isin(own)]
    counts, by_split = table["n_clusters"].to_numpy(), "likeness" in table

    canvas = Canvas(f"{key}_n_clusters", ax, show, save, return_fig)
    panels = canvas.rows(len(questions), 5, 1 + 1.8 * len(questions), 0.78)
    for panel, question in zip(panels, questions, strict=True):
        values, kept = table[question.column].to_numpy(), counts <= favoured
        panel.plot(counts, values, color=_BLUE, linewidth=0.8)
        for chosen, face, label in (kept, _BLUE, "split kept"), (~kept, "white", "split not kept"):
            style = {"s": 18, "c": face if by_split else _BLUE, "edgecolors": _BLUE, "zorder": 3}
            panel.scatter(counts[chosen], values[chosen], label=label * by_split, **style)  # type: ignore[arg-type]
        panel.axvline(favoured, color="#b2182b", linewidth=1, label=f"favoured: K = {favoured}")
        if used != favoured:
            panel.axvline(used, color="black", linestyle=":", label=f"in use: K = {used}")
        if by_split:
            _shade_yes(panel, question, question.limit or stored.params.max_likeness, values)
        panel.set_title(question.text, loc="left", size=FONT_SIZE + 1)
        panel.set_ylabel(question.column)
    Margin(panels[0]).legend("", *panels[0].get_legend_handles_labels())
    panels[-1].set_xlabel(
        "number of clusters, K"
        + ("\neach point is the split that adds the Kth cluster" if by_split else "")
    )
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return canvas.finish(panels if len(panels) > 1 else panels[0])


@public
def convergence(
    adata: AnnData,
    *,
    key: str = "impacc",
    gene_symbols: str | None = None,
    branch: Branch = None,
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
    return_fig: bool = False,
) -> Drawn:
    """Confusion, and the scores of the top genes, patch by patch, with the burn-in shaded.

    With `branch`, only those of the genes that are highest there. Confusion is the whole run's.

    Examples
    --------
    >>> si.pl.convergence(adata)
    """
    stored = StoredResult.reading(adata, key)
    traces = Traces(**stored.required("traces"))
    drawn = genes_of_branch(stored, branch)[traces.genes]
    names = [*stored.genes.labels(gene_symbols)[traces.genes[drawn]], "mean of all genes"]
    patches = np.arange(1, len(traces.confusion) + 1)

    canvas = Canvas(f"{key}_convergence", ax, show, save, return_fig)
    top, bottom = canvas.rows(2, 5, 5)
    top.plot(patches, traces.confusion, color=_BLUE)
    top.set_ylabel(f"confusion, {stored.params.stop_quantile:g} quantile")
    scores = np.vstack([traces.gene_scores.T[drawn], traces.mean_score])
    extent = 0.5, patches[-1] + 0.5, len(names) - 0.5, -0.5
    image = bottom.imshow(
        scores, "Blues", vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="nearest"
    )
    bottom.hlines(np.arange(1, len(names)) - 0.5, *extent[:2], color="white", linewidth=2)
    bottom.set_yticks(range(len(names)), map(literal, names))
    bottom.set(xlabel="patch", xlim=extent[:2])
    Margin(bottom).colour_bar("gene score", image)
    if traces.burn_in:
        top.axvspan(0, traces.burn_in, color=_BURN_IN, linewidth=0, zorder=0)
        Margin(top).legend("", [Patch(color=_BURN_IN)], ["burn-in"])
    return canvas.finish([top, bottom])
