"""Counts, sums and samples of cells by their labels, which are numbered from 0."""

import numpy as np
from scipy import sparse

_ASSURED_CELLS = 30  # of a label, so that a rare one has a shape of its own


def renumbered(labels: np.ndarray) -> np.ndarray:
    """Return the same labels in the same order, numbered without gaps."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def cells_by_label(labels: np.ndarray) -> list[np.ndarray]:
    """Return the sorted positions of each label's cells."""
    narrow = labels.astype(np.min_scalar_type(labels.max()))  # which sort in linear time
    return np.split(np.argsort(narrow, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def ranks_within(labels: np.ndarray) -> np.ndarray:
    """Return, for each cell, how many earlier cells have its label."""
    ranks = np.empty(len(labels), np.int64)
    for cells in cells_by_label(labels):
        ranks[cells] = np.arange(len(cells))
    return ranks


def crosstab(
    rows: np.ndarray, columns: np.ndarray, n_rows: int = 0, n_columns: int = 0
) -> np.ndarray:
    """Return the number of cells with each pair of labels, in a table of at least that shape.

    A cell with a label of -1 is not counted.
    """
    shape = max(n_rows, int(rows.max()) + 1), max(n_columns, int(columns.max()) + 1)
    pairs = (rows.astype(np.int64) * shape[1] + columns)[(rows >= 0) & (columns >= 0)]
    return np.bincount(pairs, minlength=shape[0] * shape[1]).reshape(shape)


def commonest(labels: np.ndarray, groups: np.ndarray, n_groups: int) -> np.ndarray:
    """Return the label of most of each group's cells, or -1 if it has none."""
    counts = crosstab(groups, labels, n_groups)
    return np.where(counts.any(axis=1), counts.argmax(axis=1), -1)


def point_sums(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the (labels, components) sums of (cells, components) points."""
    members = np.ones(len(labels), np.float32), labels, np.arange(len(labels) + 1)
    return sparse.csc_matrix(members, (int(labels.max(initial=0)) + 1, len(labels))) @ points


def sample_with_all(labels: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return about `size` sorted cells: some of every label, and the rest at random."""
    order, least = rng.permutation(len(labels)), size // (2 * (labels.max() + 1))
    is_spare = ranks_within(labels[order]) >= np.clip(least, 1, _ASSURED_CELLS)
    return np.sort(order[np.argsort(is_spare, kind="stable")[: max(size, np.sum(~is_spare))]])
