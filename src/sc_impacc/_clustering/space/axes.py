"""The axes of the space: principal components that are blind to depth, and a lift."""

import numpy as np
from scipy import sparse

from ..._numerics.matrix.expression import row_moments
from ..._numerics.matrix.logs import JUDGED_CELLS
from .given import LIFT

_WHITENING = 0.25  # so that the lineages' large components do not drown those of sibling types
_MIN_GENES = 100  # of fewer, two directions are too many to lose


def thinning(values: sparse.csr_matrix, weights: np.ndarray) -> np.ndarray:
    """Return the (genes,) direction in which cells move as they lose counts, given log2(1 + x).

    Each of a gene's k counts may be lost, and what is left is scaled up again. A cell's least value
    stands for one count.
    """
    values = values[:: -(-values.shape[0] // JUDGED_CELLS)]
    sizes = np.diff(values.indptr)
    starts = values.indptr[:-1][sizes > 0]
    one_plus = np.exp2(np.minimum(values.data, 60), dtype=float)
    one = np.repeat(np.maximum(np.minimum.reduceat(one_plus, starts) - 1, 1e-6), sizes[sizes > 0])
    change = (one_plus - 1) * (np.log1p(-one / (one_plus + 1e-6)) / one + 1 / one_plus)
    weighted = weights.take(values.indices)
    lengths = np.sqrt(row_moments(values.data * weighted, values.indptr)[:, 1] + 1e-30)
    return np.bincount(values.indices, change * weighted / np.repeat(lengths, sizes), len(weights))


def shrunken(values: np.ndarray, axes: np.ndarray, n_components: int) -> np.ndarray:
    """Return (genes, components) loadings: the `axes`, shrunk by their noise and partly whitened.

    Of the singular `values`, the first that is left out stands for the noise.
    """
    if len(values) < 2:
        return axes if len(values) else np.zeros((len(axes), 1))
    count = min(n_components, len(values) - 1)
    signal = np.maximum(1 - (values[count] / values[:count]) ** 2, 1e-6)
    return axes[:, :count] * np.sqrt(signal) * (values[0] / values[:count]) ** _WHITENING


def can_lift(values: np.ndarray, n_genes: int, n_components: int) -> bool:
    """Return whether there are enough genes and components to spare some for `lifted`."""
    return n_genes >= _MIN_GENES and min(len(values), n_components) > 2


def lifted(
    values: np.ndarray,
    axes: np.ndarray,
    means: np.ndarray,
    thinned: list[np.ndarray],
    n_components: int,
) -> np.ndarray:
    """Return (genes, components) loadings that are blind to depth, and whose last is the lift.

    `values` are the standard deviations along the `axes`. The directions of the mean cell and of
    `thinned` are projected out.

    By cosine alone, a type halfway to the centre is the same as the one beyond it, and a type at
    the centre points anywhere. The lift keeps how far out a cell lies. It is the cell's projection
    on the mean cell, which shrinks with depth as the other components do.
    """
    blind = np.linalg.qr(np.column_stack([means, *thinned]))[0]
    spread = (axes - blind @ (blind.T @ axes)) * values
    squares, rotation = np.linalg.eigh(spread.T @ spread)
    left = np.sqrt(np.maximum(squares[::-1], values[-1] ** 2))
    loadings = shrunken(left, spread @ rotation[:, ::-1] / left, n_components - 1)
    radius = np.linalg.norm(np.linalg.norm(loadings, axis=0) * left[: loadings.shape[1]])
    return np.column_stack([loadings, LIFT * radius * means / (means @ means)])
