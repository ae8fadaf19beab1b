"""The second round: minipatches of cells and blocks of genes, clustered in the learnt space."""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from ..._numerics.communities import jaccard_graph, louvain, neighbourhoods
from ..._numerics.jit import summing_kernel
from ..._numerics.threads import Threads
from ..job import Job
from ..patches.loop import Samplers, cell_sampler, patch_steps, take_steps
from ..patches.patch_clustering import Patch
from ..patches.running import EveryCellVotes
from ..patches.sampling import UniformSampler
from ..pool import Pool
from ..settings import Settings
from .correction import Correction, learn_corrections
from .given import GivenSpace
from .projection import Space, positions
from .space_voting import SpacePatches, as_tiles, shrinkage_lda
from .voter import SpaceVoter

_N_PATCHES = 64  # twice as many are no more accurate
_PATCH_CELLS = 600  # a few cells for each of a hundred types
_PATCH_SHARE = 0.8  # of small data, so that patches still differ
_BLOCK_SHARE = 0.75  # fewer genes blur close types; all of them hide which cells are unsure
_N_NEIGHBOURS = 4  # few, so that a rare type fills its own neighbourhoods
_RESOLUTIONS = 0.15, 1.5  # from lineages to states; the consensus then spans both
_USUAL_LINEAGES = 10  # at the lowest resolution, most tissues have fewer
_PRIOR_PATCHES = 8  # as many as are drawn before the first one is counted
_GOLDEN = (5**0.5 - 1) / 2  # its multiples cover a range evenly, however few are taken


@summing_kernel
def _add_parts(
    parts: np.ndarray, cells: np.ndarray, blocks: np.ndarray, points: np.ndarray
) -> None:
    """Add to the (cells, components) `points` their parts in some blocks, and scale to length 1."""
    for i in range(len(cells)):
        point, squares = points[i], np.float32(1e-30)
        for block in range(len(blocks)):
            part = parts[cells[i], blocks[block]]
            for dim in range(len(point)):
                point[dim] += part[dim]
        for dim in range(len(point)):
            squares += point[dim] * point[dim]
        factor = np.float32(1) / np.sqrt(squares)
        for dim in range(len(point)):
            point[dim] *= factor


def cluster_in_space(
    parts: np.ndarray, zoom: float, seed: int, cells: np.ndarray, blocks: np.ndarray, number: int
) -> Patch:
    """Cluster one patch by Louvain on a graph of its cells' nearest neighbours.

    `parts` is (cells, blocks, components). The patch's `number` sets its resolution.
    """
    cells = np.random.default_rng([seed, number]).permutation(cells)  # Louvain goes in order
    points = np.zeros((len(cells), parts.shape[2]), np.float32)
    _add_parts(parts, cells, blocks, points)
    low, high = _RESOLUTIONS
    resolution = zoom * low * (high / low) ** (number * _GOLDEN % 1)
    n_neighbours = min(_N_NEIGHBOURS, max(len(cells) // 3, 1))
    labels = louvain(jaccard_graph(*neighbourhoods(points, n_neighbours)), resolution)
    return Patch(cells, blocks, None, points, labels)


def vote_in_space(tiles: np.ndarray, n_cells: int, patch: Patch) -> tuple[tuple, np.ndarray]:
    """Return a patch's blocks and linear rule, and the pool's (cells,) votes by them."""
    rule = patch.genes, *shrinkage_lda(np.asarray(patch.points), patch.labels)
    return rule, SpacePatches.collect([rule]).cast(tiles, n_cells)[:, 0]


def _round_settings(settings: Settings, n_cells: int) -> Settings:
    """Return the second round's settings: cells drawn by rarity, and a fixed number of patches."""
    return replace(
        settings,
        patch_cells=min(_PATCH_CELLS, ceil(_PATCH_SHARE * n_cells)),
        sampling="prob",
        cell_memory=0.0,
        burn_in_epochs=0,
        max_patches=min(settings.max_patches, _N_PATCHES),
        stop_tolerance=0.0,
    )


def _zoom(parts: np.ndarray, samplers: Samplers, seed: int, threads: Threads) -> float:
    """Return a factor for the resolutions, as modularity joins small types when there are many."""
    blocks = np.arange(parts.shape[1])
    draws = [samplers.cells.explore() for _ in range(3)]
    coarse = threads.map(lambda cells: cluster_in_space(parts, 1, seed, cells, blocks, 0), draws)
    return max(float(np.mean([patch.labels.max() + 1 for patch in coarse])) / _USUAL_LINEAGES, 1)


def run_space_round(
    pool: Pool, space: Space | GivenSpace, parts: np.ndarray, rarity: np.ndarray, job: Job
) -> tuple[SpaceVoter, np.ndarray, np.ndarray]:
    """Return the voter, and the pool's (cells, patches) votes and (cells, components) positions.

    `parts` is (cells, blocks, components). Each cell's `rarity` so far starts the sampling off.
    """
    rng, (n_cells, n_blocks) = job.rng, parts.shape[:2]
    corrections: tuple[Correction, ...] = ()
    if pool.batches is not None:
        corrections, parts = learn_corrections(parts, pool.batches, job.factors, rng)
    job = replace(job, settings=_round_settings(job.settings, n_cells))
    vote = partial(vote_in_space, as_tiles(parts), n_cells)
    running = EveryCellVotes(vote, _PRIOR_PATCHES * rarity, 1.0, rng)
    blocks = UniformSampler(n_blocks, ceil(_BLOCK_SHARE * n_blocks), rng)
    samplers = Samplers(cell_sampler(job.settings, n_cells, rng), blocks)
    seed = int(rng.integers(2**63))
    cluster = partial(cluster_in_space, parts, _zoom(parts, samplers, seed, job.threads), seed)
    _, steps = patch_steps(cluster, samplers, running, job)
    take_steps(steps, job.progress("second round", job.settings.max_patches))
    voter = SpaceVoter(space, SpacePatches.collect(running.rules), corrections)
    return voter, running.votes(), positions(parts)
