"""The minipatch loop (Algorithm 1), shared by both flavours, both rounds and all three samplers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from math import ceil, inf, nan
from typing import NamedTuple

import numpy as np

from ..job import Advance, Job
from ..settings import Settings
from .gene_scores import GeneScores, explained_share, importance_threshold, support
from .patch_clustering import Patch
from .running import RunningVotes
from .sampling import UniformSampler, quantile

Draw = tuple[np.ndarray, np.ndarray]
"""The cells and the genes of one patch."""


class Samplers(NamedTuple):
    """The two samplers of a round."""

    cells: UniformSampler
    genes: UniformSampler


def cell_sampler(settings: Settings, n_cells: int, rng: np.random.Generator) -> UniformSampler:
    """Return the sampler of cells, whose high set lies above a quantile of the weights."""
    plain = UniformSampler(n_cells, settings.patch_cells, rng)
    high = partial(quantile, q=settings.uncertain_quantile), settings.max_uncertain_fraction
    return (
        plain.adapting(settings.sampling, settings.cell_memory, *high)
        if settings.adapt_cells
        else plain
    )


def gene_sampler(settings: Settings, n_genes: int, rng: np.random.Generator) -> UniformSampler:
    """Return the sampler of genes, whose high set is the important genes."""
    plain = UniformSampler(n_genes, settings.patch_genes, rng)
    high = (
        partial(importance_threshold, n_sd=settings.important_sd),
        settings.max_important_fraction,
    )
    return (
        plain.adapting(settings.sampling, settings.gene_memory, *high)
        if settings.adapt_genes
        else plain
    )


@dataclass
class History:
    """The gene scores and the confusion of a round, patch by patch."""

    settings: Settings
    burn_in: int
    genes: GeneScores
    confusion: list[float] = field(default_factory=list)
    """The stopping quantile of confusion after each patch; NaN before the first vote."""
    converged: bool = False

    @property
    def important(self) -> np.ndarray:
        """Whether each gene is important."""
        return self.genes.scores > importance_threshold(
            self.genes.scores, self.settings.important_sd
        )


def _as_shares(need: np.ndarray) -> np.ndarray:
    """Return non-negative numbers scaled to a sum of 1, or equal shares if all are 0."""
    total = need.sum()
    return need / total if total > 0 else np.full(len(need), 1 / len(need))


def _draws(
    samplers: Samplers, running: RunningVotes, scores: GeneScores, settings: Settings
) -> Iterator[Draw]:
    """Yield the draws after the burn-in, updating the weights (Algorithms 2 and 4) before each."""
    for gamma in np.linspace(settings.exploit_start, settings.exploit_end, settings.max_patches):
        samplers.cells.learn(_as_shares(running.need()))
        samplers.genes.learn(scores.rates)
        yield samplers.cells.draw(gamma), samplers.genes.draw(gamma)


def _catch_up(samplers: Samplers, running: RunningVotes) -> Iterator[Draw]:
    """Yield further draws until every cell has a vote, which few patches may not give it."""
    cells = samplers.cells
    while len(missed := running.without_vote()[: ceil(cells.size / 2)]):
        others = cells.rng.permutation(np.setdiff1d(np.arange(cells.total), missed))
        yield np.union1d(missed, others[: cells.size - len(missed)]), samplers.genes.draw(1)


def _supported(patch: Patch, settings: Settings) -> np.ndarray:
    """Return the positions of the patch's genes that best tell its clusters apart."""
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
    job: Job,
) -> tuple[History, Iterator[None]]:
    """Return an empty history, and steps that each add a patch to it, until confusion settles.

    `cluster` takes the cells, the genes and the number of the patch.
    """
    settings = job.settings
    burn_in = settings.burn_in_epochs * max(sampler.n_blocks for sampler in samplers)
    history = History(settings, burn_in, GeneScores(samplers.genes.total, running.chance_hits))
    scores, trace = history.genes, history.confusion

    def examine(numbered: tuple[int, Draw]) -> tuple[np.ndarray, np.ndarray, object]:
        number, (cells, genes) = numbered
        patch = cluster(cells, genes, number)
        return genes, _supported(patch, settings), running.cast(patch, number - burn_in)

    def run(draws: Iterable[Draw], patience: float = inf) -> Iterator[None]:
        calm = 0
        numbered = enumerate(draws, len(trace))
        for genes, supported, cast in job.threads.map(examine, numbered, ahead=running.lag):
            scores.add(genes, supported)
            if cast is None:
                trace.append(trace[-1] if trace else nan)
            else:
                running.add(cast)
                trace.append(quantile(running.confusion(), settings.stop_quantile))
                settled = len(trace) > 1 and abs(trace[-1] - trace[-2]) < settings.stop_tolerance
                calm = calm + 1 if settled and not len(running.without_vote()) else 0
            yield
            if calm == patience:
                history.converged = True
                return

    return history, chain(
        run((samplers.cells.explore(), samplers.genes.explore()) for _ in range(burn_in)),
        run(_draws(samplers, running, scores, settings), settings.stop_patience),
        run(_catch_up(samplers, running)),
    )


def take_steps(steps: Iterable[None], advance: Advance = lambda _: None) -> None:
    """Run the steps, and report each to `advance`."""
    for _ in steps:
        advance(1)
