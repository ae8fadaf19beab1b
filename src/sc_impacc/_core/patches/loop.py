"""The minipatch loop (Algorithm 1), shared by both flavours, both rounds and all three samplers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from math import ceil, inf, nan

import numpy as np

from ..matrix.rows import Advance
from ..numerics.threads import Threads
from ..settings import Settings
from .gene_scores import GeneScores, explained_share, importance_threshold, support
from .patch_clustering import Patch
from .running import RunningVotes
from .sampling import AdaptiveSampler, UniformSampler, quantile

Draw = tuple[np.ndarray, np.ndarray]
"""Cells and genes."""


@dataclass(frozen=True)
class Samplers:
    cells: UniformSampler
    genes: UniformSampler
    burn_in: int

    @classmethod
    def of(
        cls,
        settings: Settings,
        n_cells: int,
        n_genes: int,
        rng: np.random.Generator,
        patch_genes: int | None = None,
    ) -> "Samplers":
        cells = UniformSampler(n_cells, settings.patch_cells, rng)
        genes = UniformSampler(n_genes, patch_genes or settings.patch_genes, rng)
        if settings.adapt_cells:
            cells = AdaptiveSampler(
                n_cells,
                cells.size,
                rng,
                scheme=settings.sampling,
                memory=settings.cell_memory,
                threshold=lambda weights: quantile(weights, settings.uncertain_quantile),
                max_exploited=ceil(settings.max_uncertain_fraction * cells.size),
            )
        if settings.adapt_genes:
            genes = AdaptiveSampler(
                n_genes,
                genes.size,
                rng,
                scheme=settings.sampling,
                memory=settings.gene_memory,
                threshold=lambda weights: importance_threshold(weights, settings.important_sd),
                max_exploited=ceil(settings.max_important_fraction * genes.size),
            )
        return cls(cells, genes, settings.burn_in_epochs * max(cells.n_blocks, genes.n_blocks))


@dataclass
class Course:
    """How a run has gone so far."""

    genes: GeneScores
    confusion: list[float] = field(default_factory=list)
    """The stopping quantile of confusion after each patch; NaN before the first vote."""
    converged: bool = False


def _as_shares(need: np.ndarray) -> np.ndarray:
    total = need.sum()
    return need / total if total > 0 else np.full(len(need), 1 / len(need))


def _draws(
    samplers: Samplers, running: RunningVotes, scores: GeneScores, settings: Settings
) -> Iterator[Draw]:
    """The adaptive stage, which updates the weights (Algorithms 2 and 4) before each draw."""
    for gamma in np.linspace(settings.exploit_start, settings.exploit_end, settings.max_patches):
        samplers.cells.learn(_as_shares(running.need()))
        samplers.genes.learn(scores.rates)
        yield samplers.cells.draw(gamma), samplers.genes.draw(gamma)


def _catch_up(samplers: Samplers, running: RunningVotes) -> Iterator[Draw]:
    """With no burn-in and few patches some cells are never drawn, and could get no label."""
    cells = samplers.cells
    while len(missed := running.without_vote()[: ceil(cells.size / 2)]):
        others = cells.rng.permutation(np.setdiff1d(np.arange(cells.total), missed))
        yield np.union1d(missed, others[: cells.size - len(missed)]), samplers.genes.draw(1)


def _supported(patch: Patch, settings: Settings) -> np.ndarray:
    if patch.values is None:
        return np.arange(0)
    share = explained_share(
        patch.values, patch.labels, settings.gene_test, settings.min_cells, patch.excess
    )
    return support(share, settings.support_fraction)


def patch_steps(
    cluster: Callable[[np.ndarray, np.ndarray, int], Patch],
    samplers: Samplers,
    running: RunningVotes,
    settings: Settings,
    threads: Threads,
) -> Iterator[Course]:
    """Sample, cluster and count patches until the confusion settles, with a step for each.

    `cluster` takes the cells, the genes and the number of the patch.
    """
    # In the vote flavour's small patches, a barely detected gene wins once by chance.
    course = Course(GeneScores(samplers.genes.total, chance_hits=int(settings.every_cell_votes)))
    scores, trace = course.genes, course.confusion

    def examine(numbered: tuple[int, Draw]) -> tuple[np.ndarray, np.ndarray, object]:
        number, (cells, genes) = numbered
        patch = cluster(cells, genes, number)
        return genes, _supported(patch, settings), running.cast(patch, number - samplers.burn_in)

    def run(draws: Iterable[Draw], patience: float = inf) -> Iterator[Course]:
        calm = 0
        numbered = enumerate(draws, len(trace))
        for genes, supported, cast in threads.map(examine, numbered, ahead=running.lag):
            scores.add(genes, supported)
            if cast is None:
                trace.append(trace[-1] if trace else nan)
            else:
                running.add(cast)
                trace.append(quantile(running.confusion(), settings.stop_quantile))
                settled = len(trace) > 1 and abs(trace[-1] - trace[-2]) < settings.stop_tolerance
                calm = calm + 1 if settled and not len(running.without_vote()) else 0
            yield course
            if calm == patience:
                course.converged = True
                return

    yield from run(
        (samplers.cells.explore(), samplers.genes.explore()) for _ in range(samplers.burn_in)
    )
    yield from run(_draws(samplers, running, scores, settings), settings.stop_patience)
    yield from run(_catch_up(samplers, running))


def run_patches(steps: Iterable[Course], advance: Advance) -> Course:
    """Take all of `steps`, of which there is at least one."""
    for course in steps:  # noqa: B007  the last one is wanted
        advance(1)
    return course
