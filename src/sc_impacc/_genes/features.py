"""Which features are genes: by the type that a pipeline gave them, or by a control's name."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

SHARED_COLUMN = "in_every_sample"
"""The column of `var` in which a join marks the genes that all its inputs have."""
_GENE_TYPES = "gene expression", "gex", "rna"
_NO_TYPES = "", "na", "nan", "<na>", "none", "unknown"
# Of CosMx, Xenium and MERSCOPE. The digits or the underscore keep genes such as blanks apart.
_CONTROL = (
    r"(NegPrb|NegProbe|Negative|FalseCode|SystemControl|Blank)[-_. ]?\d+"
    r"|(NegControl(Probe|Codeword)|(Unassigned|Deprecated)Codeword|Intergenic.Region)[-_.].+"
)
_SPIKE_IN = r"ERCC[-_.]\d{5}"


def _of_types(types: Iterable[object], test: Callable[[str], object]) -> np.ndarray:
    """Return whether each type passes the test, in lower case."""
    codes, kinds = pd.factorize(np.array(types, object), use_na_sentinel=False)
    return np.array([bool(test(str(kind).lower())) for kind in kinds], bool)[codes]


def has_gene_type(types: Iterable[object]) -> np.ndarray:
    return _of_types(types, _GENE_TYPES.__contains__)


def has_control_type(types: Iterable[object]) -> np.ndarray:
    """Xenium's are such as "Negative Control Probe" and "Unassigned Codeword"."""
    return _of_types(types, re.compile("control|codeword|blank").search)


def has_other_type(types: Iterable[object]) -> np.ndarray:
    """A feature with no type, as CellBender may write, is taken for a gene."""
    return ~_of_types(types, (_GENE_TYPES + _NO_TYPES).__contains__)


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
