"""A round of minipatches of cells and genes, from its set-up to every cell's votes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..matrix.expression import GeneStats, Matrix
from ..matrix.pool import Pool
from ..matrix.rows import Progress
from ..numerics import memory
from ..numerics.threads import SERIAL, Threads
from ..settings import MIN_GENES, Settings
from .gene_scores import is_important
from .loop import Course, Samplers, run_patches
from .patch_clustering import cluster_patch
from .running import CentreVotes, MemberVotes, RunningVotes
from .voting import LearntPatches, cast_votes

_BYTES_PER_PATCH_PAIR = 24


@dataclass(frozen=True)
class GeneRound:
    settings: Settings
    """With the patch size resolved."""
    course: Course
    burn_in: int
    pool_votes: np.ndarray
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

    def votes(self, matrix: Matrix, threads: Threads, progress: Progress) -> np.ndarray:
        """The whole vote table, for which cells outside the pool take one pass."""
        n_cells = matrix.rows.shape[0]
        if self.patches is None or len(self.pool_votes) == n_cells:
            return self.pool_votes
        cast = partial(cast_votes, self.patches, matrix.transform)
        return matrix.rows.stack(cast, threads, progress("voting", n_cells))


def run_gene_round(
    pool: Pool, settings: Settings, rng: np.random.Generator, threads: Threads, progress: Progress
) -> GeneRound:
    values = pool.clustered
    settings = settings.sized(*values.shape)
    n, m = settings.patch_cells, settings.patch_genes
    what = f"A patch of {n:,} cells and {m:,} genes"
    memory.require(_BYTES_PER_PATCH_PAIR * n * (n + m), what, "Lower patch_cells or patch_genes.")
    scaling = None
    if settings.scale_genes:
        stats = GeneStats.of(values)
        scaling = stats.mean, stats.sd

    running: RunningVotes = (
        CentreVotes(values, pool.detected, settings.metric, scaling, rng, threads)
        if settings.every_cell_votes
        else MemberVotes(len(pool.cells))
    )
    samplers = Samplers.of(settings, len(pool.cells), len(pool.genes), rng)
    within = SERIAL if running.lag else threads  # threads share out either the patches or a patch
    cluster = partial(cluster_patch, values, settings=settings, scaling=scaling, threads=within)
    advance = progress("patches", samplers.burn_in + settings.max_patches)
    course = run_patches(cluster, samplers, running, settings, threads, advance)

    patches = None
    if isinstance(running, CentreVotes):
        patches = running.learnt().on_columns(pool.genes, pool.given.shape[1])
    return GeneRound(settings, course, samplers.burn_in, running.votes(), patches)
