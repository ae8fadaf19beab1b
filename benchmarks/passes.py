"""The three passes over X, against this machine's FMA rate and memory bandwidth."""

from functools import partial

import numpy as np
import pandas as pd

import sc_impacc as si
from sc_impacc._clustering.space.projection import Space
from sc_impacc._clustering.space.space_voting import SpacePatches, as_tiles
from sc_impacc._clustering.space.voter import SpaceVoter
from sc_impacc._clustering.typicality import Typicality
from sc_impacc._numerics.matrix.expression import Transform, summarise
from sc_impacc._numerics.matrix.rows import Rows
from sc_impacc._numerics.simd import LANES, WIDE_LANES
from sc_impacc._numerics.threads import Threads, usable_cores

from .common import load, run_parts, show, timed
from .synthetic import grow_like


def main():
    adata = grow_like(load("zheng_facs"), 100_000)
    si.tl.impacc(adata)
    result, rows, cores = adata.uns["impacc"], Rows(adata.X), usable_cores()
    transform = Transform(True, result["params"]["depth"])
    voter = SpaceVoter(Space(**result["space"]), SpacePatches(**result["patches"]))
    profiles = Typicality(adata.X[:LANES].toarray(), np.zeros(LANES))
    logged = list(rows.map(transform))
    tiles = [as_tiles(voter.space.parts(block)) for block in logged]

    n_bytes, n_dims = 8 * adata.X.nnz, voter.patches.weights.shape[2]
    projecting = WIDE_LANES * adata.X[:, voter.space.genes].nnz
    voting = adata.n_obs * n_dims * int(voter.patches.n_clusters.sum())
    square, large = np.ones((1500, 1500), np.float32), np.ones(2**27, np.float32)
    with Threads(cores) as threads:

        def on_each(work, items):
            return list(threads.map(work, items))

        def best(work):
            return min(timed(work) for _ in range(7))

        fma_rate = cores * 1500**3 / best(lambda: on_each(square.__matmul__, [square] * cores))
        bandwidth = cores * large.nbytes / best(lambda: on_each(np.max, [large] * cores))
        stages = {
            "1: check and total": (partial(summarise, rows, threads), n_bytes, 0),
            "2: find outliers": (
                partial(rows.stack, lambda block: [profiles.novelty(transform(block))], threads),
                n_bytes,
                LANES * adata.X.nnz,
            ),
            "3: place and vote": (
                partial(rows.stack, lambda block: voter.vote(transform(block), None), threads),
                n_bytes,
                projecting + voting,
            ),
            "of which, projecting": (
                partial(on_each, voter.space.parts, logged),
                n_bytes,
                projecting,
            ),
            "of which, voting": (
                partial(on_each, lambda own: voter.patches.cast(own, len(own) * WIDE_LANES), tiles),
                sum(own.nbytes for own in tiles),
                voting,
            ),
        }
        table = {}
        for name, (work, read, products) in stages.items():
            seconds = best(work)
            table[name] = {
                "s": seconds,
                "share of the FMA rate": products / seconds / fma_rate,
                "share of the bandwidth": read / seconds / bandwidth,
            }
    rates = f"{fma_rate / 1e9:.0f} G FMA/s (BLAS) and {bandwidth / 1e9:.0f} GB/s"
    show(f"100,000 grown cells on {cores} cores, which reach {rates}", pd.DataFrame(table).T, 2)


if __name__ == "__main__":
    run_parts(main)
