"""Reading a column of labels from `obs`, which may have gaps."""

from typing import Any

import numpy as np
import pandas as pd

from .._messages import some

_NO_LABEL = {"", "nan", "na", "n/a", "none", "unknown", "unassigned", "unlabelled", "unlabeled"}
MOST_LABELS = 100  # beyond it, a column with a value for every other cell names cells


def label_text(value: Any) -> str:
    """Return a label as text. A whole number has no decimals, though a gap has made it a float."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if is_whole else str(value)


def as_labels(column: Any) -> pd.Categorical:
    """Return a column as categories of text, in their order. Values that read alike become one."""
    given = pd.Categorical(column)
    merged, names = pd.factorize(np.array([label_text(own) for own in given.categories], object))
    codes = given.codes if len(names) == len(merged) else np.append(merged, -1)[given.codes]
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object), given.ordered)


def are_labels(column: pd.Series) -> bool:
    """Return whether a column puts cells into groups, and neither measures nor names them."""
    is_measure = column.dtype.kind == "f" and (column.dropna() % 1).any()
    return not is_measure and column.nunique() <= max(MOST_LABELS, len(column) / 2)


def label_codes(
    obs: pd.DataFrame, column: str, argument: str, *, unknown_is_gap: bool = False
) -> tuple[np.ndarray, pd.Index]:
    """Return each cell's position among the column's categories, or -1, and those categories.

    With `unknown_is_gap`, words such as "unknown" and "unassigned" are no labels either.
    """
    if not isinstance(column, str):
        raise TypeError(f"{argument} must name a column of obs; got {type(column).__name__}.")
    if column not in obs:
        raise KeyError(f"{argument}={column!r} is not a column of obs: {some(obs, 20)}.")
    if not are_labels(values := obs[column]):
        raise ValueError(
            f"obs[{column!r}] has {values.nunique():,} different values, such as "
            f"{some(values.dropna().unique()[:4], 3)}, so it holds no labels. Let {argument} name "
            "a column of clusters or cell types."
        )
    labels = as_labels(values)
    names, codes = labels.categories, labels.codes.astype(np.int64)
    if unknown_is_gap:
        is_label = np.array([name.strip().lower() not in _NO_LABEL for name in names], bool)
        codes = np.append(np.where(is_label, np.cumsum(is_label) - 1, -1), -1)[codes]
        names = names[is_label]
    if not (codes >= 0).any():
        raise ValueError(f"No cell has a label in obs[{column!r}]. Name another column.")
    return codes, names
