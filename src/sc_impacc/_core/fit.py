"""From a matrix to a vote table and gene scores: the passes around the minipatch loop."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from .clusters.merging import Pool
from .matrix.expression import GeneStats, Summary, Transform
from .matrix.pool import choose_pool
from .matrix.rows import Advance, Rows, keep_columns
from .numerics import memory
from .numerics.threads import SERIAL, Threads
from .patches.gene_scores import is_important
from .patches.loop import Course, Samplers, run_patches
from .patches.patch_clustering import cluster_patch
from .patches.running import CentreVotes, MemberVotes, RunningVotes
from .patches.voting import LearntPatches, cast_votes
from .settings import MIN_GENES, Settings

# S in float32, twice while K is chosen, and its upper half in float64.
BYTES_PER_PAIR = 12
_BYTES_PER_PATCH_PAIR = 24


class Progress(Protocol):
    def __call__(self, stage: str, total: int) -> Advance:
        """Announce a stage of `total` steps, and get the function that counts them."""


@dataclass(frozen=True)
class Fit:
    settings: Settings
    """With the patch size resolved."""
    transform: Transform
    pool: Pool
    used: np.ndarray
    """The genes that took part, as columns of the input. `pool.clustered` holds only these."""
    votes: np.ndarray
    course: Course
    burn_in: int
    patches: LearntPatches | None
    """If every cell voted. Its genes are columns of the input."""

    @property
    def scores(self) -> np.ndarray:
        return self.course.genes.scores

    @property
    def informative(self) -> np.ndarray:
        """The genes that were ever in a support, or all if those are too few to compare by."""
        ever = self.course.genes.rates > 0
        return ever if ever.sum() >= MIN_GENES else np.ones_like(ever)

    @property
    def important(self) -> np.ndarray:
        return is_important(self.scores, self.settings.important_sd)


def require_memory(n_cells: int, settings: Settings) -> None:
    if not settings.every_cell_votes:
        memory.require(
            BYTES_PER_PAIR * n_cells**2,
            f"flavor='paper' holds all {n_cells:,} x {n_cells:,} pairs of cells, which",
            "Use flavor='vote', which is linear in cells, or fewer cells.",
        )


def _usable_genes(stats: GeneStats, min_cells: int) -> np.ndarray:
    used = np.flatnonzero(stats.varies & (stats.detected >= min_cells))
    if len(used) < MIN_GENES:
        detected = f" and are detected in min_cells={min_cells} cells" if min_cells else ""
        raise ValueError(
            f"Too few genes: {len(used)} vary between cells{detected}, and clustering needs "
            f"{MIN_GENES}. Check that the matrix, layer and mask_var hold the expression values."
        )
    return used


def fit(
    rows: Rows,
    summary: Summary,
    transform: Transform,
    settings: Settings,
    rng: np.random.Generator,
    threads: Threads,
    progress: Progress,
) -> Fit:
    n_cells = rows.shape[0]
    pool_size = settings.pool_size if settings.every_cell_votes else n_cells
    cells = choose_pool(rows, transform, pool_size, rng, threads)
    given = rows.take(cells if len(cells) < n_cells else None, threads)
    stats = GeneStats.of(given)
    used = _usable_genes(stats, settings.min_cells)
    clustered = keep_columns(transform(given), used)
    pool = Pool(cells, given, summary.scale, clustered)

    settings = settings.sized(*clustered.shape)
    memory.require(
        _BYTES_PER_PATCH_PAIR
        * settings.patch_cells
        * (settings.patch_cells + settings.patch_genes),
        f"A patch of {settings.patch_cells:,} cells and {settings.patch_genes:,} genes",
        "Lower patch_cells or patch_genes.",
    )
    scaling = None
    if settings.scale_genes:
        transformed = GeneStats.of(clustered)
        scaling = transformed.mean, transformed.sd

    running: RunningVotes = (
        CentreVotes(clustered, stats.detected[used], settings.metric, scaling, rng, threads)
        if settings.every_cell_votes
        else MemberVotes(n_cells)
    )
    samplers = Samplers.of(settings, len(cells), len(used), rng)
    within = SERIAL if running.lag else threads  # threads share out either the patches or a patch
    cluster = partial(cluster_patch, clustered, settings=settings, scaling=scaling, threads=within)
    advance = progress("patches", samplers.burn_in + settings.max_patches)
    course = run_patches(cluster, samplers, running, settings, threads, advance)

    patches = (
        running.learnt().on_columns(used, rows.shape[1])
        if isinstance(running, CentreVotes)
        else None
    )
    if patches is None or len(cells) == n_cells:
        votes = running.votes()
    else:
        cast = partial(cast_votes, patches, transform)
        votes = rows.stack(cast, threads, progress("voting", n_cells))
    return Fit(settings, transform, pool, used, votes, course, samplers.burn_in, patches)
