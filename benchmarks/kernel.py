"""The voting kernel against this machine's FMA rate and memory bandwidth."""

import numpy as np

import sc_impacc as si
from sc_impacc._core.matrix.expression import Transform
from sc_impacc._core.numerics.simd import LANES
from sc_impacc._core.numerics.threads import Threads, usable_cores
from sc_impacc._core.numerics.tiles import TILE_CELLS, best_scores, tile_of
from sc_impacc._core.patches.voting import LearntPatches

from .common import load, show, timed
from .synthetic import grow_like

N_TILES = 100


def main():
    adata = grow_like(load("zheng_facs"), N_TILES * TILE_CELLS)
    si.tl.impacc(adata, n_components=0)
    result = adata.uns["impacc"]
    patches = LearntPatches(**result["patches"], metric="pearson")
    logged = Transform(True, result["params"]["depth"])(adata.X)
    lows = range(0, adata.n_obs, TILE_CELLS)

    useful = issued = 0
    for low in lows:
        tile = tile_of(logged, low, low + TILE_CELLS)
        entries = np.diff(tile.starts[:-1])[patches.genes]
        dense = np.logical_and.accumulate(tile.dense_starts[patches.genes] >= 0, axis=1)
        useful += int(entries.sum()) * LANES
        issued += int(np.where(dense, TILE_CELLS, entries).sum()) * LANES

    def vote(low):
        """The seconds in the kernel, on a tile that has just been built, as in a real pass."""
        tile, votes = (
            tile_of(logged, low, low + TILE_CELLS),
            np.empty((TILE_CELLS, len(patches.genes)), np.int8),
        )
        return timed(best_scores, [tile], patches.genes, *patches.linear_form, votes)

    square, large = np.ones((1500, 1500), np.float32), np.ones(2**27, np.float32)
    cores = usable_cores()
    with Threads(cores) as threads:

        def best_on_all_cores(work):
            return min(
                timed(lambda: list(threads.map(lambda _: work(), range(cores)))) for _ in range(7)
            )

        fma_rate = cores * len(square) ** 3 / best_on_all_cores(lambda: square @ square)
        bandwidth = cores * large.nbytes / best_on_all_cores(large.max)
        kernel = min(sum(threads.map(vote, lows)) / cores for _ in range(5))
        whole = min(timed(lambda: list(threads.map(vote, lows))) for _ in range(5))
    rows = {
        "FMA rate of BLAS sgemm, G/s": fma_rate / 1e9,
        "memory read bandwidth, GB/s": bandwidth / 1e9,
        "kernel, ns for a cell in a patch, on one core": kernel
        * cores
        / adata.n_obs
        / len(patches.genes)
        * 1e9,
        "kernel, FMAs issued, share of that rate": issued / kernel / fma_rate,
        "kernel, FMAs on non-zeros, share of that rate": useful / kernel / fma_rate,
        "with the tiles' transposition, input read, share of that bandwidth": 8
        * logged.nnz
        / whole
        / bandwidth,
    }
    show(f"Voting kernel on {cores} cores", rows, 2)


if __name__ == "__main__":
    main()
