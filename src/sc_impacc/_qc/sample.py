"""The damaged cells and doublets of one sample."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._clustering.clusters.profiles import Profiles
from .._clustering.input_cells import CellSubset
from .._clustering.job import Job
from .._clustering.learning.one_level import learn_first_level
from .._clustering.pool import Pool, TooFewGenes
from .._numerics.matrix.expression import Summary, Transform
from .._numerics.matrix.rows import keep_columns
from .damaged import damage_limits
from .doublets import doublet_cut, doublet_scores

MOST_CELLS = 12_000
"""A larger sample is judged in consecutive lots of this size at most."""
_FEWEST_CELLS = 50


class Verdicts(NamedTuple):
    """For each cell: its mitochondrial share and its doublet score, each with its limit or NaN."""

    share: np.ndarray
    share_limit: np.ndarray
    score: np.ndarray
    score_limit: np.ndarray


def judge(counts: sparse.csr_matrix, mitochondrial: np.ndarray, n_cells: int, job: Job) -> Verdicts:
    """Judge (cells, genes) counts from a sample of `n_cells`. `mitochondrial` are columns."""
    found = Verdicts(*np.full((4, counts.shape[0]), np.nan))
    nuclear = keep_columns(counts, np.delete(np.arange(counts.shape[1]), mitochondrial))
    summary = Summary.of(nuclear)
    if len(mitochondrial):
        found.share[:] = 1 - summary.totals / Summary.of(counts).totals
    if counts.shape[0] < _FEWEST_CELLS:
        return found
    transform = Transform.choose(summary, log=True, normalize=True)
    try:
        pool = Pool.of(
            CellSubset(np.arange(counts.shape[0]), nuclear, None, None), "counts", transform, job
        )
    except TooFewGenes:
        return found
    (model, cells, _), history = learn_first_level(pool, job)
    if len(mitochondrial):
        profiles = Profiles.of(pool.clustered, cells.leaves, np.bincount(cells.leaves))
        found.share_limit[:] = damage_limits(found.share, cells.leaves, profiles)
    found.score[:], artificial = doublet_scores(nuclear, model, job)
    found.score_limit[:] = doublet_cut(found.score, artificial, n_cells)
    history()  # or its patches would run on beside the next sample's
    return found
