"""The second round: minipatches of cells and blocks of genes, clustered in the learnt space."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np
from scipy import sparse

from ..matrix.expression import Matrix, Transform
from ..matrix.pool import Pool
from ..matrix.rows import BLOCK_ROWS, Progress, slice_rows
from ..numerics.communities import jaccard_graph, louvain, neighbourhoods
from ..numerics.threads import Threads
from ..patches.loop import Samplers, run_patches
from ..patches.patch_clustering import Patch
from ..patches.running import EveryCellVotes
from ..settings import Settings
from .projection import Space, unit_length
from .voting import SpacePatches, as_tiles
from .weights import GeneWeights

_N_PATCHES = 64  # twice as many are no more accurate
_PATCH_CELLS = 600  # a few cells for each of a hundred types
_PATCH_SHARE = 0.8  # of small data, so that patches still differ
_BLOCK_SHARE = 0.75  # fewer genes blur close types; all of them hide which cells are unsure
_N_NEIGHBOURS = 4  # few, so that a rare type fills its own neighbourhoods
_RESOLUTIONS = 0.15, 1.5  # from lineages to states; the consensus then spans both
_USUAL_LINEAGES = 10  # at the lowest resolution, most tissues have fewer
_PRIOR_PATCHES = 8  # as many as are drawn before the first one is counted
_GOLDEN = (5**0.5 - 1) / 2  # its multiples cover a range evenly, however few are taken


def cluster_in_space(
    parts: np.ndarray, zoom: float, seed: int, cells: np.ndarray, blocks: np.ndarray, number: int
) -> Patch:
    cells = np.random.default_rng([seed, number]).permutation(cells)  # Louvain goes in order
    points = unit_length(parts[cells[:, None], blocks].sum(axis=1))
    low, high = _RESOLUTIONS
    resolution = zoom * low * (high / low) ** (number * _GOLDEN % 1)
    n_neighbours = min(_N_NEIGHBOURS, max(len(cells) // 3, 1))
    labels = louvain(jaccard_graph(*neighbourhoods(points, n_neighbours)), resolution)
    return Patch(cells, blocks, None, points, labels)


def vote_in_space(tiles: np.ndarray, n_cells: int, patch: Patch) -> tuple[SpacePatches, np.ndarray]:
    learnt = SpacePatches.of_one(patch.genes, np.asarray(patch.points), patch.labels)
    return learnt, learnt.cast(tiles, n_cells)[:, 0]


def positions(parts: np.ndarray) -> np.ndarray:
    """Of length 1, so that Euclidean neighbours are those by cosine."""
    return unit_length(parts.sum(axis=1))


def place_and_vote(
    space: Space, patches: SpacePatches, transform: Transform, block: sparse.csr_matrix
) -> tuple[np.ndarray, np.ndarray]:
    """The streaming pass's work on one block of the input."""
    parts = space.parts(transform(block))
    return patches.cast(as_tiles(parts), len(parts)), positions(parts)


@dataclass(frozen=True)
class SpaceRound:
    space: Space
    patches: SpacePatches
    pool_votes: np.ndarray
    pool_points: np.ndarray

    def votes_and_points(
        self, matrix: Matrix, threads: Threads, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """For all cells, of which those outside the pool take one pass."""
        n_cells = matrix.rows.shape[0]
        if len(self.pool_votes) == n_cells:
            return self.pool_votes, self.pool_points
        work = partial(place_and_vote, self.space, self.patches, matrix.transform)
        votes, points = matrix.rows.stack_each(work, threads, progress("voting", n_cells))
        return votes, points


def _round_settings(settings: Settings, n_cells: int, n_blocks: int) -> Settings:
    """Cells by rarity alone, blocks uniformly, and a fixed number of patches."""
    return replace(
        settings,
        patch_cells=min(_PATCH_CELLS, ceil(_PATCH_SHARE * n_cells)),
        patch_genes=float(ceil(_BLOCK_SHARE * n_blocks) / n_blocks),
        sampling="prob",
        cell_memory=0.0,
        adapt_genes=False,
        burn_in_epochs=0,
        max_patches=min(settings.max_patches, _N_PATCHES),
        stop_tolerance=0.0,
    ).sized(n_cells, n_blocks)


def _zoom(parts: np.ndarray, samplers: Samplers, seed: int) -> float:
    """A factor for the resolutions, since modularity joins small types when there are many."""
    blocks = np.arange(parts.shape[1])
    coarse = [
        cluster_in_space(parts, 1, seed, samplers.cells.explore(), blocks, 0) for _ in range(3)
    ]
    return max(float(np.mean([patch.labels.max() + 1 for patch in coarse])) / _USUAL_LINEAGES, 1)


def run_space_round(
    pool: Pool,
    chosen: GeneWeights,
    rarity: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    threads: Threads,
    progress: Progress,
) -> SpaceRound:
    """`rarity` is the first round's, and starts this one off."""
    space, n_cells = Space.learn(pool, chosen, settings.n_components, rng, threads), len(pool.cells)

    def parts_of(low: int, high: int) -> np.ndarray:
        return space.parts(slice_rows(pool.clustered, low, high), pool.genes)

    parts = np.concatenate(threads.over(n_cells, BLOCK_ROWS // 2, parts_of))
    settings = _round_settings(settings, n_cells, space.n_blocks)
    vote = partial(vote_in_space, as_tiles(parts), n_cells)
    running = EveryCellVotes(vote, _PRIOR_PATCHES * rarity, 1.0, rng)
    samplers = Samplers.of(settings, n_cells, space.n_blocks, rng)
    seed = int(rng.integers(2**63))
    cluster = partial(cluster_in_space, parts, _zoom(parts, samplers, seed), seed)
    advance = progress("second round", settings.max_patches)
    run_patches(cluster, samplers, running, settings, threads, advance)
    patches = SpacePatches.collect(running.learnt)
    return SpaceRound(space, patches, running.votes(), positions(parts))
