"""The first round: minipatches of cells and genes, in each of the forms that a route needs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..._numerics import memory
from ..._numerics.distances import Metric
from ..._numerics.entries import Entries
from ..._numerics.matrix.batch_effects import BatchEffects
from ..._numerics.matrix.rows import csr_from_parts
from ..._numerics.tiles import TILE_CELLS, Tile, tile_of
from ..job import Job
from ..pool import Pool
from .gene_voting import LINEAR_METRICS, GeneVoter, patch_centres
from .loop import History, Samplers, cell_sampler, gene_sampler, patch_steps, take_steps
from .patch_clustering import Patch, Scaling, cluster_patch
from .running import EveryCellVotes, MemberVotes, RunningVotes

_BYTES_PER_PATCH_PAIR = 24
_RARITY_POWER = 0.5  # at 1, outliers fill the high set
_EARLY_PATCHES = 48  # by then, the patches hold the genes that matter


def _vote_for_centres(
    pool: Pool, tiles: list[Tile] | None, metric: Metric, scaling: Scaling, patch: Patch
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """Return a patch's genes and (clusters, genes) centres, and pool's (cells,) votes by them."""
    commonest_first = np.argsort(-pool.stats.detected[patch.genes], kind="stable")
    genes, centres = patch.genes[commonest_first], patch_centres(patch, metric)[:, commonest_first]
    voter = GeneVoter.collect([(genes, centres)], metric, scaling)
    return (genes, centres), voter.cast(pool.clustered, tiles)[:, 0]


def _within_batches(pool: Pool, test: str, patch: Patch) -> Patch:
    """Return the patch with a way to take the effects of batches out of its gene tests."""
    if (effects := pool.batch_effects) is None or (batches := pool.batches) is None:
        return patch

    def excess(values: Entries) -> np.ndarray:
        if test == "anova":
            return effects.excess(patch.labels, patch.cells, patch.genes)
        ranks = csr_from_parts(*values)  # which hold within this patch only
        return BatchEffects(ranks, batches[patch.cells]).excess(patch.labels)

    return replace(patch, excess=excess)


class GeneRound:
    """The first round on one pool. Each public method runs it in one form."""

    def __init__(self, pool: Pool, job: Job) -> None:
        self._pool, self._settings = pool, job.settings.sized(*pool.clustered.shape)
        self._job = replace(job, settings=self._settings)
        n, m = self._settings.patch_cells, self._settings.patch_genes
        what = f"A patch of {n:,} cells and {m:,} genes"
        memory.require(
            _BYTES_PER_PATCH_PAIR * n * (n + m), what, "Lower patch_cells or patch_genes."
        )
        stats = pool.stats if self._settings.scale_genes else None
        self._scaling = None if stats is None else (stats.mean, stats.sd)

    def _cluster(self, cells: np.ndarray, genes: np.ndarray, _: int, **options: Any) -> Patch:
        """Cut one patch out of the pool, and cluster it."""
        options |= {"settings": self._settings, "scaling": self._scaling}
        return cluster_patch(self._pool.clustered, cells, genes, **options)

    def _run(
        self, cluster: Callable[..., Patch], running: RunningVotes, most: int | None = None
    ) -> tuple[History, Iterator[None]]:
        """Run the burn-in and the `most` patches after it, or all.

        Return the history and the steps left.
        """
        settings = self._settings
        rng = self._job.rng
        (n_cells, n_genes) = self._pool.clustered.shape
        samplers = Samplers(
            cell_sampler(settings, n_cells, rng), gene_sampler(settings, n_genes, rng)
        )

        def within_batches(*draw: Any) -> Patch:
            return _within_batches(self._pool, settings.gene_test, cluster(*draw))

        history, steps = patch_steps(within_batches, samplers, running, self._job)
        count = history.burn_in + min(most or settings.max_patches, settings.max_patches)
        take_steps(islice(steps, most and count), self._job.progress("patches", count))
        return history, steps

    def _every_cell(self, votes_in: Callable[[int], bool]) -> EveryCellVotes:
        """Return an empty vote table, for all cells, in the patches that `votes_in` picks."""
        values, metric, tiles = self._pool.clustered, self._settings.metric, None
        if metric in LINEAR_METRICS:
            tiles = self._job.threads.over(values.shape[0], TILE_CELLS, partial(tile_of, values))
        vote = partial(_vote_for_centres, self._pool, tiles, metric, self._scaling)
        return EveryCellVotes(
            vote, np.zeros(values.shape[0]), _RARITY_POWER, self._job.rng, votes_in
        )

    def by_members(self) -> tuple[History, np.ndarray]:
        """Run as published, and return the (cells, patches) votes of each patch's own cells."""
        running = MemberVotes(len(self._pool.cells))
        history, _ = self._run(partial(self._cluster, threads=self._job.threads), running)
        return history, running.votes()

    def by_every_cell(self) -> tuple[History, np.ndarray, GeneVoter]:
        """Run with all cells voting.

        Return the (cells, patches) votes, and a voter for other cells.
        """
        running = self._every_cell(lambda _: True)
        history, _ = self._run(partial(self._cluster, quick=True), running)
        voter = GeneVoter.collect(running.rules, self._settings.metric, self._scaling)
        return (
            history,
            running.votes(),
            voter.on_columns(self._pool.genes, self._pool.given.shape[1]),
        )

    def start(self) -> tuple[Callable[[], History], np.ndarray, np.ndarray]:
        """Run the first patches, which are all that the second round needs.

        The others only score genes, and run when a thread is idle. Return a function that finishes
        them, the (cells, patches) votes so far, and each cell's rarity by those.
        """
        running = self._every_cell(lambda turn: turn % (3 if turn < _EARLY_PATCHES else 16) == 0)
        history, rest = self._run(partial(self._cluster, quick=True), running, _EARLY_PATCHES)
        votes, rarity = running.votes(), running.rarity / len(running.rules)
        take_the_rest = self._job.threads.in_idle_time(rest)

        def finish() -> History:
            take_the_rest()
            return history

        return finish, votes, rarity

    def against(self, votes: np.ndarray) -> History:
        """Only score the genes. Each patch takes its clusters from a column of `votes` in turn."""

        def cluster(cells: np.ndarray, genes: np.ndarray, number: int) -> Patch:
            labels = np.unique(votes[cells, number % votes.shape[1]], return_inverse=True)[1]
            values = Entries.cut_from(self._pool.clustered, cells, genes)
            return Patch(cells, genes, values, values, labels, number)

        def vote(patch: Patch) -> tuple[None, np.ndarray]:
            return None, votes[:, patch.number % votes.shape[1]].copy()

        running = EveryCellVotes(vote, np.zeros(len(votes)), _RARITY_POWER, self._job.rng)
        return self._run(cluster, running)[0]
