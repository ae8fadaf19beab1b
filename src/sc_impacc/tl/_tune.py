"""`tune`: the paper's data-driven choice of patch size."""

from collections.abc import Sequence
from dataclasses import replace
from inspect import signature
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.fit import fit
from .._clustering.job import Job
from .._clustering.settings import Settings
from .._inputs.arguments import Seed, as_seed, as_threads, check_adata, public
from .._inputs.selection import Selection
from .._messages import info, progress_bars, some, warn
from .._options import check_number
from ._impacc import impacc
from ._method_options import checked_settings

_FRACTIONS = (0.1, 0.25, 0.5), (0.05, 0.1, 0.2)
_VOTE_COUNTS = (100, 200, 300, 500), (250, 500, 1000)
_NEAR_BEST = 1.1


def _default_sizes(settings: Settings, shape: tuple[int, int], axis: int) -> Sequence[float]:
    counts = [count for count in _VOTE_COUNTS[axis] if count <= shape[axis] / 2]
    return counts if settings.flavor == "vote" and len(counts) > 1 else _FRACTIONS[axis]


@public
def tune(
    adata: AnnData,
    *,
    patch_cells: Sequence[float] | None = None,
    patch_genes: Sequence[float] | None = None,
    max_confusion: float = 0.01,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Try patch sizes, and choose the smallest whose largest confusion is under a threshold.

    Real data seldom meet the paper's threshold. The choice then falls back, with a
    warning, to the smallest patch whose largest confusion is within 10% of the lowest.
    The sizes are the first round's, and the confusion is the result's. `adata` is not changed.

    Parameters
    ----------
    patch_cells, patch_genes
        The sizes to combine, as in `impacc`. By default, a few around the flavour's own.
    max_confusion
        The threshold.
    rng, n_jobs, progress, options
        Any options of `impacc` that act on the patches.

    Returns
    -------
    One row for each size, smallest patch first: `patch_cells` and `patch_genes` as counts,
    `max_confusion`, `mean_confusion`, `n_patches`, `meets_threshold` and `chosen`.
    `attrs["best"]` holds the choice, ready for `impacc(adata, **table.attrs["best"])`.

    Examples
    --------
    >>> table = si.tl.tune(adata, patch_cells=[100, 200], patch_genes=[250])
    """
    check_adata(adata)
    check_number("max_confusion", max_confusion, 0, above=True)
    if idle := options.keys() & {"n_clusters", "key_added", "copy", "consensus"}:
        raise ValueError(
            f"tune stores no result, so {some(sorted(idle))} cannot act. Leave it out."
        )
    seed = as_seed(rng)
    selecting = {
        name: options.pop(name) for name in signature(Selection.of).parameters if name in options
    }
    base = checked_settings(options, signature(impacc).parameters, "use_rep" in selecting)
    selection = Selection.of(adata, base, **selecting)
    grid = [
        _default_sizes(base, selection.rows.shape, axis)
        if sizes is None
        else np.array(sizes, object).ravel().tolist()
        for axis, sizes in enumerate((patch_cells, patch_genes))
    ]
    trials = [replace(base, patch_cells=n, patch_genes=m) for n, m in product(*grid)]
    if not trials:
        raise ValueError("patch_cells and patch_genes each need at least one size.")
    for trial in trials:
        trial.sized(*selection.rows.shape)  # fail before the work starts

    records = []
    with as_threads(n_jobs) as threads, progress_bars(progress) as bars:
        selection, matrix = selection.examine(base, seed, threads)
        advance = bars("patch sizes", len(trials))
        for trial in trials:
            lean = replace(trial, consensus="sparse")
            run = fit(matrix, [1], Job.start(lean, seed, threads, factors=selection.factors))
            size = run.history.settings.patch_cells, run.history.settings.patch_genes
            values = run.confusion
            records.append((*size, values.max(), values.mean(), len(run.history.confusion)))
            advance(1)

    columns = ["patch_cells", "patch_genes", "max_confusion", "mean_confusion", "n_patches"]
    records.sort(key=lambda record: (record[0] * record[1], record[0]))
    table = pd.DataFrame(records, columns=columns)
    largest = table["max_confusion"]
    table["meets_threshold"] = acceptable = largest < max_confusion
    if not acceptable.any():
        acceptable = largest <= _NEAR_BEST * largest.min()
        warn(
            f"No patch size keeps confusion under {max_confusion:g}; the lowest maximum is "
            f"{largest.min():.3g}. Falling back to the smallest patch within 10% of that."
        )
    table["chosen"] = table.index == acceptable.idxmax()
    table.attrs["best"] = {name: int(table.loc[acceptable.idxmax(), name]) for name in columns[:2]}
    info(f"    chose {table.attrs['best']}")
    return table
