"""What the page says of `pp.qc`."""

from typing import Any

import numpy as np

from .._inputs.marks import QC_KEY
from .._qc.record import stored_qc
from .._result import StoredResult


def quality(stored: StoredResult, columns: list[str]) -> dict[str, Any] | None:
    """Return a row for each sample with its knee curve in decades, or None without `pp.qc`.

    Samples are only numbered, unless the `columns` that the page may show include theirs.
    """
    if QC_KEY not in stored.adata.uns:
        return None
    entry = stored_qc(stored.adata)
    table = entry["samples"].filter(regex="^n_")
    if not set(entry["keys"]) <= set(columns):
        table = table.set_axis([str(number + 1) for number in range(len(table))])
    curves = np.log10(np.maximum(entry["curves"], 1)).round(2)
    ends = np.log10(table.drop(columns="n_empty").sum(axis=1).clip(1))
    knees = [(end, np.interp(end, *curve)) for end, curve in zip(ends, curves, strict=True)]
    samples = table.assign(curve=[curve.T.tolist() for curve in curves], knee=knees)
    return {
        "samples": samples.reset_index(names="sample").to_dict("records"),
        "total": table.sum().to_dict(),
        "decades": (curves.max(axis=(0, 2)).astype(int) + 1).tolist(),
        "sees_damage": entry["samples"]["damaged_above"].notna().any(),
    }
