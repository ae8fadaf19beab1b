"""Finding the mitochondrial genes, under any of the names that they go by."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .features import matching

_STEM = r"(nd\d|nd4l|nad\d|cox?(\d|i+)|cyt[-_]?b|cyb|cob|atp(ase)?[68])"
# Unprefixed, these are RefSeq's names, but COX1 and COX2 alone may be the cyclooxygenases.
_BARE, _LEAST_BARE = rf"{_STEM}(\.\d+)?", 3
_NAMED = (
    rf"(.*[_-])?mt[-_:. ](nd|co|cyt?[-_]?b|atp|rnr|lrrna|srrna|t[a-z]\d?$).*|mt{_STEM}"
    r"|(ENSG00000(198(695|712|727|763|786|804|840|886|888|899|938)|212907|228253|211459|210082)"
    r"|ENSMUSG000000(643(3[6-9]|[4-6]\d|7[0-2])|65947))(\.\d+)?"
)
MARK_COLUMNS = "mt", "mito", "MT", "is_mito", "mitochondrial"


def mitochondrial_genes(names: Iterable[np.ndarray], marks: Iterable[np.ndarray]) -> np.ndarray:
    """Return which genes are mitochondrial: by the user's `marks`, or else by any of their `names`.

    Each array has an item for each gene. If none is found, the result is empty.
    """
    for marked in marks:
        if (found := np.array([value is True or value is np.True_ for value in marked])).any():
            return np.flatnonzero(found)
    for own in names:
        texts = pd.Index(own).astype(str)
        named, bare = (matching(pattern, texts) for pattern in (_NAMED, _BARE))
        if (found := named | bare & (bare.sum() >= _LEAST_BARE)).any():
            return np.flatnonzero(found)
    return np.arange(0)
