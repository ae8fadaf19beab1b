"""Time and memory on cells grown from zheng_facs. Needs 10 GB of memory and 7 GB of disk.

Needs harmonypy, and Scanpy 1.12 or later, as pynndescent fails under 1.11.5.
Give a folder to keep the grown cells in it for the next run.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import psutil
import scanpy as sc

import sc_impacc as si

from .batches import harmony
from .common import SEEDS, best_f1, leiden, load, peak_bytes, run_parts, scanpy_pca, show, timed
from .measures import ari
from .synthetic import MONOCYTES, grow_like, rare_monocytes, with_batch_effects

SIZES = (10_000, 30_000, 100_000, 300_000, 1_000_000)


def measure_file(path, mode):
    """Run in a fresh process, so that freed memory of earlier work hides nothing."""
    adata = (
        si.io.read(path, lazy=True)
        if mode == "dask"
        else ad.read_h5ad(path, backed="r" if mode == "backed" else None)
    )
    si.tl.impacc(load("yao_motor_cortex"))  # loads the kernels
    process, seconds = psutil.Process(), []
    before, read = process.memory_info().rss, process.io_counters().read_chars
    peak = peak_bytes(lambda: seconds.append(timed(si.tl.impacc, adata)))
    passes = (process.io_counters().read_chars - read) / Path(path).stat().st_size
    seconds += [timed(si.tl.impacc, adata) for _ in range(2)]
    np.save(f"{path}.{mode}.npy", adata.obs["impacc"].cat.codes)
    print(
        json.dumps(
            {
                "s, median of 3": np.median(seconds),
                "times the file is read": passes,
                "peak, GB": peak / 1e9,
                "added by the call, GB": (peak - before) / 1e9,
            }
        )
    )


def pipeline(counts, batch_key, search):
    adata = scanpy_pca(counts, 0, batch_key)
    if batch_key:
        adata.obsm["X_pca"] = harmony(adata.obsm["X_pca"], adata.obs, 0)
    sc.pp.neighbors(adata, transformer=search)
    return leiden(adata)


def race(counts, batch_key=None, search="pynndescent"):
    """Our runs come before, between and after theirs, so that both meet the same machine."""
    adata, types, ours, theirs = counts.copy(), counts.obs["cell_type"], [], []
    pipeline(counts[:: counts.n_obs // 10_000].copy(), batch_key, search)  # compiles it
    for turn in range(3):
        for seed in SEEDS:
            seconds = timed(si.tl.impacc, adata, batch_key=batch_key, rng=3 * turn + seed)
            ours.append((seconds, ari(types, adata.obs["impacc"])))
        if turn < 2:
            start = time.perf_counter()
            labels = pipeline(counts, batch_key, search)
            theirs.append((time.perf_counter() - start, ari(types, labels)))
    (mine, my_ari), (other, other_ari) = np.median(ours, axis=0), np.median(theirs, axis=0)
    figures = mine, other, other / mine, my_ari, min(score for _, score in ours), other_ari
    names = "ours, s", "theirs, s", "times ours", "our ARI", "our lowest", "their ARI"
    ahead = sum(score > other_ari for _, score in ours)
    return dict(zip(names, figures, strict=True)) | {"seeds ahead": ahead}


def against_scanpy(grown):
    yao, kang = load("yao_motor_cortex"), load("kang_full")
    rows = {
        "100,000 grown cells": race(grown),
        "the same in 10 batches, with harmonypy": race(with_batch_effects(grown, 10), "batch"),
        "yao_motor_cortex": race(yao),
        "yao_motor_cortex, exact neighbours": race(yao, search="sklearn"),
        "kang_full, with harmonypy": race(kang, "batch"),
        "kang_full, with harmonypy and exact neighbours": race(kang, "batch", "sklearn"),
    }
    show("Warm, against the pipeline: medians of 9 seeds, and of 2 runs", pd.DataFrame(rows).T, 2)


def from_files(path):
    rows = {}
    for mode in "memory", "backed", "dask":
        command = [sys.executable, "-m", __spec__.name, str(path), mode]
        rows[mode] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        labels, in_memory = (np.load(f"{path}.{name}.npy") for name in (mode, "memory"))
        rows[mode]["labels as in memory"] = str(np.array_equal(labels, in_memory))
    table = pd.DataFrame(rows).T
    table["times that in memory"] = table.iloc[:, 0] / table.iloc[0, 0]
    show("1,000,000 cells, each in a fresh process", table, 2)


def scaling_curve(path):
    curve = {}
    for n_cells in SIZES:
        backed = ad.read_h5ad(path, backed="r")
        adata = ad.AnnData(backed.X[:n_cells], backed.obs[:n_cells], backed.var)
        backed.file.close()
        curve[f"{n_cells:,}"] = {
            "`impacc`, s": np.median([timed(si.tl.impacc, adata) for _ in range(3)]),
            "K": str(adata.obs["impacc"].nunique()),
            "ARI": ari(adata.obs["cell_type"], adata.obs["impacc"]),
            "`mds`, s": timed(si.tl.mds, adata),
            "`recut`, s": timed(si.tl.recut, adata, 10),
        }
    show("Scaling", pd.DataFrame(curve).T, 2)


def main(kept_folder=None):
    warnings.simplefilter("ignore")
    zheng_facs = load("zheng_facs")
    si.tl.mds(si.tl.impacc(grow_like(zheng_facs, 12_000), copy=True))  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        path = Path(kept_folder or folder) / "grown.h5ad"
        if not path.exists():
            grow_like(zheng_facs, SIZES[-1]).write_h5ad(path)
        against_scanpy(grow_like(zheng_facs, 100_000))
        scaling_curve(path)
        from_files(path)
    scores = {}
    for seed in SEEDS:
        adata = rare_monocytes(zheng_facs, 200_000, 0.001, seed)
        si.tl.impacc(adata, rng=seed)
        scores[f"seed {seed}"] = best_f1(adata.obs["cell_type"] == MONOCYTES, adata.obs["impacc"])
    show("F1 of 200 monocytes among 200,000 grown cells", scores)


if __name__ == "__main__":
    run_parts(partial(measure_file if len(sys.argv) == 3 else main, *sys.argv[1:]))
