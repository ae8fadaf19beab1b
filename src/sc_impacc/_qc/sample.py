"""The damaged cells and doublets of each sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._clustering.clusters.merging import leaves_of_votes
from .._clustering.clusters.profiles import Profiles
from .._clustering.input_cells import CellSubset
from .._clustering.job import Job
from .._clustering.learning.one_level import BRANCH_DETAIL, branch_rounds
from .._clustering.pool import Pool, TooFewGenes
from .._clustering.space.projection import positions
from .._numerics.matrix.expression import Summary, Transform
from .._numerics.matrix.rows import Rows, keep_columns
from .._numerics.memory import give_back
from .damaged import damage_limits
from .doublets import artificial_doublets, doublet_cut, doublet_scores

_FEWEST_CELLS, _LOT_CELLS = 50, 12_000


class Verdicts(NamedTuple):
    """For each cell: its mitochondrial share and its doublet score, each with its limit or NaN."""

    share: np.ndarray
    share_limit: np.ndarray
    score: np.ndarray
    score_limit: np.ndarray


def _lots(samples: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the sorted cells that share one space: several small samples, or part of a large one.

    Lots are of about one size: a small one has too few cells to learn doublets from, and the
    largest sets the peak of memory.
    """
    parts = [
        part
        for sample in np.unique(samples[samples >= 0])
        for cells in [np.flatnonzero(samples == sample)]
        for part in np.array_split(cells, -(-len(cells) // _LOT_CELLS))
    ]
    lot, n_left = np.empty(0, np.int64), sum(map(len, parts))
    size = n_left / max(-(-n_left // _LOT_CELLS), 1)
    for part in parts:
        if len(lot) + len(part) / 2 > size and min(len(lot), n_left) > size / 4:
            yield lot
            lot = lot[:0]
        lot, n_left = np.union1d(lot, part), n_left - len(part)
    if parts:
        yield lot


def _judge_lot(
    counts: sparse.csr_matrix, samples: np.ndarray, mitochondrial: np.ndarray, job: Job
) -> np.ndarray:
    """Return (4, cells): the first three `Verdicts`, and the scores of artificial doublets."""
    share, share_limit, *_ = found = np.full((4, len(samples)), np.nan)
    nuclear = keep_columns(counts, np.delete(np.arange(counts.shape[1]), mitochondrial))
    summary = Summary.of(nuclear)
    if len(mitochondrial):
        share[:] = 1 - summary.totals / Summary.of(counts).totals
    if len(samples) < _FEWEST_CELLS:
        return found
    subset = CellSubset(np.arange(len(samples)), nuclear, None, None)
    try:
        pool = Pool.of(subset, "counts", Transform.choose(summary, True, True), job)
    except TooFewGenes:
        return found
    _, voter, votes, points = branch_rounds(pool, job)
    if len(mitochondrial):
        leaves = leaves_of_votes(votes, job, BRANCH_DETAIL)[1]
        profiles = Profiles.of(pool.clustered, leaves, np.bincount(leaves))
        for own in np.unique(samples)[:, None] == samples:
            share_limit[own] = damage_limits(share[own], leaves[own], profiles)
    transform = pool.transform
    del pool  # the doublets need its memory
    made = artificial_doublets(nuclear, samples, job.rng)
    points = np.vstack([points, positions(voter.space.parts(transform(made)))])
    found[2:] = doublet_scores([nuclear, made], points, samples, job)
    return found


def judge(rows: Rows, samples: np.ndarray, mitochondrial: np.ndarray, job: Job) -> Verdicts:
    """Return the verdicts on all barcodes, given each one's sample, or -1 if it is empty.

    `mitochondrial` are columns. Every limit is a sample's own.
    """
    found = Verdicts(*(table := np.full((4, len(samples)), np.nan)))

    def of_lot(lot: tuple[np.ndarray, sparse.csr_matrix]) -> None:
        (cells, counts), own = lot, Job.start(job.settings, job.seed, job.threads)
        table[:, cells] = _judge_lot(counts, samples[cells], mitochondrial, own)
        give_back()  # or what each lot leaves between the threads' arrays adds up

    lots = ((cells, rows.take(cells)) for cells in _lots(samples))
    list(job.threads.map(of_lot, lots, job.threads.count - 1))  # one lot a thread
    for sample in np.unique(samples[np.isfinite(found.score)]):
        own = (samples == sample) & np.isfinite(found.score)
        found.score_limit[own] = doublet_cut(*table[2:, own])
    return found
