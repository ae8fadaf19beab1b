"""What the page says of `tl.copy_number`."""

from typing import Any

import numpy as np
import pandas as pd

from .._copy_number.record import changes, has_copy_number, stored_copy_number
from .._inputs.counts import samples_of
from .._inputs.marks import ANEUPLOID, CLONE_KEY, PLOIDIES, PLOIDY_KEY
from .._result import StoredResult
from .packing import as_picture


def tumour(stored: StoredResult, samples: list[str], columns: list[str]) -> dict[str, Any] | None:
    """Return the numbers by sample, the clones and the heatmap, or None without a copy number.

    Samples are only numbered, unless the `columns` that the page may show include theirs.
    """
    if not has_copy_number(stored.adata):
        return None
    from matplotlib.figure import Figure  # slow to import, as pl is

    from ..pl._copy_number import draw_heatmap, heatmap_size

    entry, obs = stored_copy_number(stored.adata), stored.obs.iloc[stored.cells]
    keys = samples or [key for key in entry["keys"] if key in obs]
    table = pd.crosstab(samples_of(obs, keys or None), np.asarray(obs[PLOIDY_KEY]))
    table = table.reindex(columns=PLOIDIES, fill_value=0)
    if not set(keys) <= set(columns):
        table = table.set_axis([str(number + 1) for number in range(len(table))])
    sizes, heatmap = obs[CLONE_KEY][obs[PLOIDY_KEY] == ANEUPLOID].value_counts(), None
    if "heatmap" in entry:
        figure = Figure(heatmap_size(entry))
        draw_heatmap(figure.add_axes((0, 0, 1, 1)), entry)
        heatmap = as_picture(figure)
    return {
        "samples": table.reset_index(names="sample").to_dict("records"),
        "total": table.sum().to_dict(),
        "clones": [(n, sizes[n], own) for n, own in changes(entry["arms"]).items() if sizes.get(n)],
        "reasons": list(entry["undetermined"]["reason"]),
        "heatmap": heatmap,
    }
