"""Whether clusters that the patches did not draw differ from their closest beyond noise."""

import numpy as np

from .._clustering.clusters.merging import MIN_SPECIFICITY
from .._clustering.clusters.noise import distinctness, noise_sums
from .._clustering.clusters.specificity import Specificity
from .._numerics.matrix.rows import Rows
from .._result import StoredResult
from .._result.sources import find_expression


def in_noise_by_expression(stored: StoredResult, closest: np.ndarray) -> np.ndarray:
    """Return, for each cluster, whether one population could give it and its `closest`."""
    expression, count = find_expression(stored), len(closest)
    if expression is None or count == 1:
        return np.zeros(count, bool)
    sample = stored.sample(stored.labels)
    values = Rows(expression.source.matrix, stored.cells[sample], expression.counted).take()
    labels = stored.labels[sample]
    batches = stored.batches.codes[sample] if stored.batches else None
    every = np.arange(values.shape[1])
    sums = noise_sums(values, expression.scale, labels, count, every, batches)
    markers = Specificity(values, labels, batches)
    return np.array(
        [
            distinctness(sums[own], sums[other]) < 1
            and markers.against(own, closest[[own]])[0] < MIN_SPECIFICITY
            for own, other in enumerate(closest)
        ]
    )
