"""The minipatch loop (Algorithm 1), shared by both flavours and all three samplers."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from .gene_scores import GeneScores, explained_share, importance_threshold, support
from .patch_clustering import Patch
from .rows import Advance
from .sampling import AdaptiveSampler, UniformSampler
from .settings import Settings
from .tallies import Tally


@dataclass(frozen=True)
class Samplers:
    cells: UniformSampler
    genes: UniformSampler
    burn_in: int

    @classmethod
    def of(
        cls, settings: Settings, n_cells: int, n_genes: int, rng: np.random.Generator
    ) -> "Samplers":
        cells = UniformSampler(n_cells, settings.patch_cells, rng)
        genes = UniformSampler(n_genes, settings.patch_genes, rng)
        if settings.adapt_cells:
            cells = AdaptiveSampler(
                n_cells,
                cells.size,
                rng,
                scheme=settings.sampling,
                memory=settings.cell_memory,
                threshold=lambda weights: float(np.quantile(weights, settings.uncertain_quantile)),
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


@dataclass(frozen=True)
class Course:
    """How a run went."""

    genes: GeneScores
    confusion: np.ndarray
    """The stopping quantile of confusion after each patch; NaN before the first vote."""
    converged: bool


def _as_shares(need: np.ndarray) -> np.ndarray:
    total = need.sum()
    return need / total if total > 0 else np.full(len(need), 1 / len(need))


def run_patches(
    cluster: Callable[[np.ndarray, np.ndarray], Patch],
    samplers: Samplers,
    tally: Tally,
    settings: Settings,
    advance: Advance = lambda _: None,
) -> Course:
    """Sample, cluster and count patches until the confusion settles."""
    cells, genes = samplers.cells, samplers.genes
    scores = GeneScores(genes.total)
    trace: list[float] = []

    def count(patch: Patch, *, burn_in: bool = False) -> None:
        share = explained_share(patch.values, patch.labels, settings.gene_test)
        share[patch.detected < settings.min_cells] = np.nan
        scores.add(patch.genes, support(share, settings.support_fraction))
        tally.add(patch, burn_in)
        confusion = tally.confusion()
        trace.append(
            np.nan if confusion is None else np.quantile(confusion, settings.stop_quantile)
        )
        advance(1)

    for _ in range(samplers.burn_in):
        count(cluster(cells.explore(), genes.explore()), burn_in=True)

    calm = 0
    for gamma in np.linspace(settings.exploit_start, settings.exploit_end, settings.max_patches):
        cells.learn(_as_shares(tally.need()))
        genes.learn(scores.scores)
        count(cluster(cells.draw(gamma), genes.draw(gamma)))
        settled = len(trace) > 1 and abs(trace[-1] - trace[-2]) < settings.stop_tolerance
        calm = calm + 1 if settled and not len(tally.without_vote()) else 0
        if calm == settings.stop_patience:
            break

    # With no burn-in and few patches some cells are never drawn, and could get no label.
    while len(missed := tally.without_vote()[: ceil(cells.size / 2)]):
        others = cells.rng.permutation(np.setdiff1d(np.arange(cells.total), missed))
        company = others[: cells.size - len(missed)]
        count(cluster(np.union1d(missed, company), genes.draw(settings.exploit_end)))

    return Course(scores, np.array(trace), converged=calm == settings.stop_patience)
