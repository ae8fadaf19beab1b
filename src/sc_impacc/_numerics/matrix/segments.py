"""Weighted sums over runs of genes, such as chromosome arms."""

import numpy as np
from scipy import sparse

from ..jit import kernel


def segment_sums(
    block: sparse.csr_matrix,
    groups: np.ndarray,
    weights: np.ndarray,
    columns: np.ndarray,
    segments: np.ndarray,
) -> np.ndarray:
    """Return the (cells, segments) sums of a block's `columns`, each of which is in a segment.

    A cell's values are multiplied by its group's row of the (groups, columns) `weights`.
    """
    places = np.full(block.shape[1], -1, np.int32)
    places[columns] = np.arange(len(columns))
    sums = np.zeros((block.shape[0], segments.max() + 1))
    segments = segments.astype(np.int32)
    _add_by_segment(
        block.data, block.indices, block.indptr, groups, weights, places, segments, sums
    )
    return sums


@kernel
def _add_by_segment(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    segments: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each weighted CSR entry whose column has a place to its row and segment of `sums`."""
    for row in range(len(groups)):
        own, target = weights[groups[row]], sums[row]
        for i in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            place = places[np.uint32(indices[i])]
            if place >= 0:
                target[np.uint32(segments[np.uint32(place)])] += data[i] * own[np.uint32(place)]
