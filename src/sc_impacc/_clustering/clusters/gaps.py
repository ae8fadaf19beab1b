"""Whether the cells thin out between two clusters, or the border lies within one cloud."""

import numpy as np

CONTINUOUS = 0.5  # a gap; distinct types have over 0.75, and slices of a gradient under 0.3
_REACH = 0.12  # of the distance between the two medians
_BETWEEN = np.linspace(0.25, 0.75, 11)
_PRIOR_CELLS = 2  # at each median, or one stray would close the gap beside a small cluster


def gap(first: np.ndarray, second: np.ndarray) -> float:
    """Return from 0 to 1 how far the density falls between two sets of (cells, dimensions) points.

    The cells are put on the line between the centres. The lowest count in its middle half is
    compared with the lower of those at the two medians.
    """
    # Points have length 1, which would crowd a straight path at its ends. This undoes that.
    middle = first.mean(axis=0) + second.mean(axis=0)
    first, second = (own / np.maximum(own @ middle, 0.1)[:, None] for own in (first, second))
    line = second.mean(axis=0) - first.mean(axis=0)
    one, other = first @ line, second @ line
    start, end = np.median(one), np.median(other)
    if end <= start:
        return 0.0
    places = np.sort((np.r_[one, other] - start) / (end - start))
    points = np.r_[0, 1, _BETWEEN]
    counts = np.searchsorted(places, points + _REACH) - np.searchsorted(places, points - _REACH)
    return float(max(1 - counts[2:].min() / (counts[:2].min() + _PRIOR_CELLS), 0))
