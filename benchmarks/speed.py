"""Small-data speed, as ratios of medians over interleaved repeats. It needs brisc."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import scanpy as sc
from scipy.spatial.distance import pdist

import sc_impacc as si

from .common import (
    brisc_pipeline,
    load,
    present,
    run_named_parts,
    scanpy_pca,
    scanpy_pipeline,
    show,
    timed,
)

_PROCESS = "from benchmarks.common import *; adata = load('zheng_facs'); "


def race(ours, theirs, repeats):
    """Each callable returns its seconds. The first round warms both up and is dropped."""
    times = np.array([(ours(), theirs()) for _ in range(repeats + 1)])[1:]
    mine, other = np.median(times, axis=0)
    return {
        "ours, s": mine,
        "theirs, s": other,
        "ours / theirs": mine / other,
        "theirs / ours": other / mine,
    }


def paper_patch():
    adata, rng = load("pbmc3k"), np.random.default_rng(0)

    def ours():
        seconds = timed(si.tl.impacc, adata, 9, flavor="paper")
        return seconds / len(adata.uns["impacc"]["traces"]["confusion"])

    def scipy_distances():
        params = adata.uns["impacc"]["params"]
        cells = rng.choice(adata.n_obs, params["patch_cells"], replace=False)
        genes = rng.choice(adata.n_vars, params["patch_genes"], replace=False)
        return timed(
            pdist, np.log2(1 + adata.X[cells][:, genes].toarray(), dtype=float), "cityblock"
        )

    return race(ours, scipy_distances, 5)


def whole_process(code):
    return timed(subprocess.run, [sys.executable, "-c", _PROCESS + code], check=True)


def against_brisc():
    """Neither side corrects for batches."""
    rows = {}
    for name in present(("pbmc3k", "zheng_facs", "kang_full")):
        adata = load(name)
        ours, theirs = partial(timed, si.tl.impacc, adata), partial(timed, brisc_pipeline(adata))
        rows[name] = race(ours, theirs, 11)
    show("A warm call, against brisc", pd.DataFrame(rows).T, 2)


def against_scanpy():
    adata = load("zheng_facs")
    counts, reduced = adata.copy(), scanpy_pca(adata)

    def neighbors_and_umap():
        sc.pp.neighbors(reduced, transformer="sklearn")
        sc.tl.umap(reduced)

    rows = {
        "pbmc3k, paper flavour: call / patches, against one `pdist`": paper_patch(),
        "zheng_facs: warm call, against the pipeline": race(
            lambda: timed(si.tl.impacc, adata), lambda: timed(scanpy_pipeline, counts), 15
        ),
        "zheng_facs: whole process, against the pipeline's": race(
            lambda: whole_process("import sc_impacc as si; si.tl.impacc(adata)"),
            lambda: whole_process("scanpy_pipeline(adata)"),
            3,
        ),
        "zheng_facs: warm `tl.mds`, against `neighbors` and `umap`": race(
            lambda: timed(si.tl.mds, adata), lambda: timed(neighbors_and_umap), 3
        ),
    }
    show("Speed", pd.DataFrame(rows).T, 4)


def many_labels():
    """Each cluster is cut at random, so that it joins its share of the labels."""
    adata, rng = load("kang_full"), np.random.default_rng(0)
    si.tl.impacc(adata)
    quantiles = adata.obs["impacc"].cat.codes + rng.random(adata.n_obs)
    for count in 100, 1000:
        adata.obs[str(count)] = pd.qcut(quantiles, count, labels=False)
    calls = (partial(timed, si.get.compare, adata, count) for count in ("1000", "100"))
    show("`get.compare` with 1,000 labels (ours), and with 100 (theirs)", race(*calls, 3))


if __name__ == "__main__":
    run_named_parts(against_brisc, against_scanpy, many_labels)
