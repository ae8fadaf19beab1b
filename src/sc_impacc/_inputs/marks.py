"""The marks that `pp.qc` and `tl.copy_number` leave in `obs`, and which later tools heed."""

import numpy as np
import pandas as pd

QC_KEY, SCORE_KEY = "impacc_qc", "impacc_doublet_score"
CELL, EMPTY, DAMAGED, DOUBLET = MARKS = "cell", "empty", "damaged", "doublet"
PLOIDY_KEY, CLONE_KEY = "impacc_ploidy", "impacc_clone"
ANEUPLOID, DIPLOID, UNDETERMINED = PLOIDIES = "aneuploid", "diploid", "undetermined"


def are_marked(obs: pd.DataFrame, *marks: str) -> np.ndarray:
    """Return whether each barcode has one of these marks; by default, any but "cell"."""
    if QC_KEY not in obs:
        return np.zeros(len(obs), bool)
    return obs[QC_KEY].isin(marks or MARKS[1:]).to_numpy(bool)
