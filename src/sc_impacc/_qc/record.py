"""What `pp.qc` stores of each sample, which outlasts the dropping of empty droplets."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._inputs.arguments import check_adata, loaded
from .._inputs.empties import Empties
from .._inputs.marks import CELL, DAMAGED, DOUBLET, EMPTY, MARKS, QC_KEY
from .damaged import FOLD, LEAST_SHARE
from .sample import Verdicts

_CURVE_POINTS = 100


def _curve(totals: np.ndarray) -> np.ndarray:
    """Return (2, points) ranks and totals along the knee plot."""
    ranks = (
        np.geomspace(1, max(int(np.count_nonzero(totals)), 1), _CURVE_POINTS).round().astype(int)
    )
    return np.array([ranks, np.sort(totals)[::-1][ranks - 1]])


def qc_entry(
    marks: pd.Categorical,
    samples: pd.Categorical,
    totals: np.ndarray,
    empties: list[Empties],
    found: Verdicts,
    keys: list[str],
) -> dict[str, Any]:
    """Return the table by sample, the (samples, 2, points) curves, and the samples' columns."""
    names = samples.categories
    table = pd.DataFrame(index=names)
    for mark in MARKS:
        table[f"n_{mark}"] = np.bincount(samples.codes[marks == mark], minlength=len(names))
    table["empty_up_to"] = [own.empty_up_to for own in empties]
    table["cell_from"] = [own.cell_from for own in empties]
    limits = pd.DataFrame({"damaged_above": found.share_limit, "doublet_from": found.score_limit})
    table[limits.columns] = limits.groupby(samples.codes).median().to_numpy()
    curves = [_curve(totals[samples.codes == sample]) for sample in range(len(names))]
    return {"samples": table, "curves": np.array(curves), "keys": np.array(keys, object)}


def stored_qc(adata: AnnData) -> dict[str, Any]:
    """Return what `qc_entry` made, or raise a KeyError with the remedy."""
    check_adata(adata)
    if QC_KEY not in adata.uns:
        raise KeyError(f"There is no uns[{QC_KEY!r}]. Run sc_impacc.pp.qc first.")
    return loaded(adata.uns[QC_KEY])


def methods_sentence(table: pd.DataFrame) -> str:
    """Return what was set aside and how, in words fit for a paper. `table` has the samples."""
    total = {mark: f"{table[f'n_{mark}'].sum():,}" for mark in MARKS}
    found = [
        f"{total[DOUBLET]} doublets, by a classifier of artificial ones (after Germain et al. 2021)"
    ]
    if table["damaged_above"].notna().any():
        found.append(
            f"{total[DAMAGED]} damaged cells, whose mitochondrial share was over {LEAST_SHARE:.0%} "
            f"and at least {FOLD} times the odds of similar cells"
        )
    if table["cell_from"].notna().any():
        found.append(
            f"{total[EMPTY]} empty droplets, by their totals and a test against the ambient RNA "
            "(after Lun et al. 2019)"
        )
    return (
        f"Quality control of each sample kept {total[CELL]} cells, and set aside "
        f"{'; '.join(reversed(found))}."
    )
