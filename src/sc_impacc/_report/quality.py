"""What the page says of `pp.qc`."""

from typing import Any

from .._inputs.marks import QC_KEY
from .._qc.record import stored_qc
from .._result import StoredResult
from .packing import as_picture


def quality(stored: StoredResult, columns: list[str]) -> dict[str, Any] | None:
    """Return the table by sample and the knee plot, or None without `pp.qc`.

    Samples are only numbered, unless the `columns` that the page may show include theirs.
    """
    if QC_KEY not in stored.adata.uns:
        return None
    from matplotlib.figure import Figure  # slow to import, as pl is

    from ..pl._qc import draw_knees

    entry = stored_qc(stored.adata)
    table = entry["samples"].filter(regex="^n_")
    if not set(entry["keys"]) <= set(columns):
        table = table.set_axis([str(number + 1) for number in range(len(table))])
    figure = Figure((4.4, 3))
    draw_knees(figure.add_subplot(), entry | {"samples": table})
    samples = table.reset_index(names="sample").to_dict("records")
    return {
        "samples": samples,
        "total": table.sum().to_dict(),
        "knees": as_picture(figure),
        "sees_damage": entry["samples"]["damaged_above"].notna().any(),
    }
