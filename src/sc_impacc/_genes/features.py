"""Which features are genes: by the type that a pipeline gave them, or by a control's name."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

SHARED_COLUMN = "in_every_sample"
"""The column of `var` in which a join marks the genes that all its inputs have."""
_GENE_TYPES = "gene expression", "gex", "rna"
_NO_TYPES = "", "na", "nan", "none", "unknown"
# Of CosMx, Xenium and MERSCOPE. The digits or the underscore keep genes such as blanks apart.
_CONTROL = (
    r"(NegPrb|NegProbe|Negative|FalseCode|SystemControl|Blank)[-_. ]?\d+"
    r"|(NegControl(Probe|Codeword)|(Unassigned|Deprecated)Codeword|Intergenic.Region)[-_.].+"
)
_SPIKE_IN = r"ERCC[-_.]\d{5}"


def has_gene_type(types: Iterable[object]) -> np.ndarray:
    return np.array([str(kind).lower() in _GENE_TYPES for kind in types], bool)


def has_control_type(types: Iterable[object]) -> np.ndarray:
    """Xenium's are such as "Negative Control Probe" and "Unassigned Codeword"."""
    return np.array(
        [bool(re.search("control|codeword|blank", str(kind).lower())) for kind in types], bool
    )


def has_other_type(types: Iterable[object]) -> np.ndarray:
    """A feature with no type, as CellBender may write, is taken for a gene."""
    names = ("" if pd.isna(kind) else str(kind).lower() for kind in types)  # type: ignore[call-overload]
    return np.array([name not in _GENE_TYPES + _NO_TYPES for name in names], bool)


def matching(pattern: str, names: pd.Index) -> np.ndarray:
    """Return whether each name is a whole match of the pattern, in any case."""
    # pandas matches Arrow's strings faster than `re` does.
    return np.asarray(names.astype(str).str.fullmatch(f"(?:{pattern})", case=False, na=False), bool)


def are_controls(names: pd.Index) -> np.ndarray:
    return matching(_CONTROL, names)


def are_spike_ins(names: pd.Index) -> np.ndarray:
    return matching(_SPIKE_IN, names)


def are_ribosomal(names: pd.Index) -> np.ndarray:
    """Return whether each name is of a ribosomal protein, which every cell has in plenty."""
    return matching(r"RP[LS](\d+[AXL]?|P\d|A)", names)
