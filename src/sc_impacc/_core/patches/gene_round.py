"""The first round: minipatches of cells and genes, from its set-up to every cell's votes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..matrix.batches import BatchEffects
from ..matrix.expression import GeneStats, Matrix
from ..matrix.pool import Pool
from ..matrix.rows import Progress, csr_from_parts
from ..numerics import memory
from ..numerics.distances import Metric
from ..numerics.entries import Entries
from ..numerics.threads import SERIAL, Threads
from ..numerics.tiles import TILE_CELLS, Tile, tile_of
from ..settings import Settings
from .gene_scores import is_important
from .loop import Course, Samplers, patch_steps, run_patches
from .patch_clustering import Patch, Scaling, cluster_patch
from .running import EveryCellVotes, MemberVotes
from .voting import LINEAR_METRICS, LearntPatches, cast_votes, patch_centres

_BYTES_PER_PATCH_PAIR = 24
_RARITY_POWER = 0.5  # at 1, outliers fill the high set
_EARLY_PATCHES = 48  # by then, the patches hold the genes that matter


@dataclass(frozen=True)
class GeneRound:
    settings: Settings
    """With the patch size resolved."""
    course: Course
    burn_in: int
    pool_votes: np.ndarray
    patches: LearntPatches | None = None
    """If every cell voted. Its genes are columns of the input."""

    @property
    def scores(self) -> np.ndarray:
        return self.course.genes.scores

    @property
    def important(self) -> np.ndarray:
        return is_important(self.scores, self.settings.important_sd)

    def votes(self, matrix: Matrix, threads: Threads, progress: Progress) -> np.ndarray:
        """The whole vote table, for which cells outside the pool take one pass."""
        n_cells = matrix.rows.shape[0]
        if len(self.pool_votes) == n_cells:
            return self.pool_votes
        assert self.patches is not None
        cast = partial(cast_votes, self.patches, matrix.transform)
        return matrix.rows.stack(cast, threads, progress("voting", n_cells))


def _vote_for_centres(
    pool: Pool, tiles: list[Tile] | None, metric: Metric, scaling: Scaling, patch: Patch
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    commonest_first = np.argsort(-pool.detected[patch.genes], kind="stable")
    genes, centres = patch.genes[commonest_first], patch_centres(patch, metric)[:, commonest_first]
    learnt = LearntPatches.collect([genes], [centres], metric, scaling)
    return (genes, centres), learnt.cast(pool.clustered, tiles)[:, 0]


def _within_batches(pool: Pool, test: str, patch: Patch) -> Patch:
    if (effects := pool.batch_effects) is None or (batches := pool.batches) is None:
        return patch

    def excess(values: Entries) -> np.ndarray:
        if test == "anova":
            return effects.excess(patch.labels, patch.cells, patch.genes)
        ranks = csr_from_parts(*values)  # which hold within this patch only
        return BatchEffects(ranks, batches[patch.cells]).excess(patch.labels)

    return replace(patch, excess=excess)


def score_genes(
    pool: Pool,
    votes: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    threads: Threads,
    progress: Progress,
) -> GeneRound:
    """The same round, where each patch takes its clusters from a column of `votes` in turn."""
    settings = settings.sized(*pool.clustered.shape)

    def cluster(cells: np.ndarray, genes: np.ndarray, number: int) -> Patch:
        column = np.ascontiguousarray(votes[:, number % votes.shape[1]])
        labels = np.unique(column[cells], return_inverse=True)[1]
        patch = Patch(cells, genes, Entries.cut_from(pool.clustered, cells, genes), column, labels)
        return _within_batches(pool, settings.gene_test, patch)

    running = EveryCellVotes(
        lambda patch: (None, np.asarray(patch.points)), np.zeros(len(votes)), _RARITY_POWER, rng
    )
    samplers = Samplers.of(settings, len(pool.cells), len(pool.genes), rng)
    advance = progress("gene scores", samplers.burn_in + settings.max_patches)
    course = run_patches(patch_steps(cluster, samplers, running, settings, threads), advance)
    return GeneRound(settings, course, samplers.burn_in, votes)


class _Started(NamedTuple):
    settings: Settings
    burn_in: int
    running: MemberVotes | EveryCellVotes[tuple[np.ndarray, np.ndarray]]
    scaling: Scaling
    steps: Iterator[Course]


def _set_up(
    pool: Pool,
    settings: Settings,
    rng: np.random.Generator,
    threads: Threads,
    votes_in: Callable[[int], bool],
) -> _Started:
    values = pool.clustered
    settings = settings.sized(*values.shape)
    n, m = settings.patch_cells, settings.patch_genes
    what = f"A patch of {n:,} cells and {m:,} genes"
    memory.require(_BYTES_PER_PATCH_PAIR * n * (n + m), what, "Lower patch_cells or patch_genes.")
    scaling = None
    if settings.scale_genes:
        stats = GeneStats.of(values)
        scaling = stats.mean, stats.sd

    n_cells, n_genes = values.shape
    running: MemberVotes | EveryCellVotes[tuple[np.ndarray, np.ndarray]]
    if settings.every_cell_votes:
        tiles = None
        if settings.metric in LINEAR_METRICS:
            tiles = threads.over(n_cells, TILE_CELLS, partial(tile_of, values))
        vote = partial(_vote_for_centres, pool, tiles, settings.metric, scaling)
        running = EveryCellVotes(vote, np.zeros(n_cells), _RARITY_POWER, rng, votes_in)
    else:
        running = MemberVotes(n_cells)
    samplers = Samplers.of(settings, n_cells, n_genes, rng)
    within = SERIAL if running.lag else threads  # threads share out either the patches or a patch

    def cluster(cells: np.ndarray, genes: np.ndarray, _: int) -> Patch:
        patch = cluster_patch(
            values, cells, genes, settings=settings, scaling=scaling, threads=within
        )
        return _within_batches(pool, settings.gene_test, patch)

    steps = patch_steps(cluster, samplers, running, settings, threads)
    return _Started(settings, samplers.burn_in, running, scaling, steps)


def run_gene_round(
    pool: Pool, settings: Settings, rng: np.random.Generator, threads: Threads, progress: Progress
) -> GeneRound:
    settings, burn_in, running, scaling, steps = _set_up(
        pool, settings, rng, threads, lambda _: True
    )
    course = run_patches(steps, progress("patches", burn_in + settings.max_patches))
    if isinstance(running, MemberVotes):
        return GeneRound(settings, course, burn_in, running.votes())
    genes, centres = zip(*running.learnt, strict=True)
    patches = LearntPatches.collect(genes, centres, settings.metric, scaling)
    patches = patches.on_columns(pool.genes, pool.given.shape[1])
    return GeneRound(settings, course, burn_in, running.votes(), patches)


def _now_and_then(turn: int) -> bool:
    """Where votes only weigh genes and find rare cells, a few are enough."""
    return turn % (3 if turn < _EARLY_PATCHES else 16) == 0


def start_gene_round(
    pool: Pool, settings: Settings, rng: np.random.Generator, threads: Threads, progress: Progress
) -> tuple[np.ndarray, np.ndarray, Callable[[], GeneRound]]:
    """The first votes and each cell's rarity by them, which is all that the second round needs.

    The other patches go on aside, for the gene scores. The function waits for them.
    """
    settings, burn_in, running, _, steps = _set_up(pool, settings, rng, threads, _now_and_then)
    assert isinstance(running, EveryCellVotes)
    count = burn_in + min(_EARLY_PATCHES, settings.max_patches)
    course = run_patches(islice(steps, count), progress("patches", count))
    votes, rarity = running.votes(), running.rarity / len(running.learnt)

    def finish() -> GeneRound:
        run_patches(chain([course], steps), lambda _: None)
        return GeneRound(settings, course, burn_in, votes)

    return votes, rarity, threads.aside(finish)
