"""Making a reference as shallow as its query, so that its errors foretell the query's."""

import numpy as np
from scipy import sparse

from .._numerics.matrix.logs import JUDGED_CELLS
from .._numerics.matrix.rows import canonical, csr_from_parts

_SHALLOWER = 0.7  # of the reference's genes a cell; a smaller difference does no harm
_RATES = np.geomspace(1, 1e-5, 34)


def thinned(
    values: sparse.csr_matrix, n_genes: float, rng: np.random.Generator
) -> sparse.csr_matrix:
    """Return unlogged (cells, genes) values, thinned if needed to a median of `n_genes` a cell.

    Counts are thinned binomially. Other values, such as TPM, are the means of Poisson counts.
    """
    if not 0 < n_genes < _SHALLOWER * np.median(np.diff(values.indptr)):
        return values
    are_counts = bool((values.data == np.rint(values.data)).all())
    sample = values[:: -(-values.shape[0] // JUDGED_CELLS)]
    cells = np.repeat(np.arange(sample.shape[0]), np.diff(sample.indptr))
    unit = 1 if are_counts else np.median(sample.data) / 10
    for rate in _RATES * (1 - 1e-9):
        missed = (1 - rate) ** sample.data if are_counts else np.exp(-rate * sample.data / unit)
        if np.median(np.bincount(cells, 1 - missed, sample.shape[0])) <= n_genes / _SHALLOWER**0.25:
            break
    if are_counts:
        data = rng.binomial(values.data.astype(np.int64), rate)
    else:
        data = rng.poisson(np.minimum(rate * values.data / unit, 1e9))
    return canonical(csr_from_parts(data, values.indices, values.indptr, values.shape[1]))
