"""Time and memory on cells grown from zheng_facs. Needs 10 GB of memory and 7 GB of disk.

Give a folder to keep the grown cells in it for the next run.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import psutil

import sc_impacc as si

from .common import SEEDS, best_f1, load, scanpy_pipeline, show, timed
from .measures import ari
from .synthetic import MONOCYTES, grow_like, rare_monocytes

SIZES = (10_000, 30_000, 100_000, 300_000, 1_000_000)


def peak_bytes(work):
    """The most resident memory while `work` runs, read every 2 ms."""
    process, done, readings = psutil.Process(), threading.Event(), []

    def watch():
        while not done.wait(0.002):
            readings.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return max(readings)


def measure_file(path, mode):
    """Run in a fresh process, so that freed memory of earlier work hides nothing."""
    adata = (
        si.io.read(path, lazy=True)
        if mode == "dask"
        else ad.read_h5ad(path, backed="r" if mode == "backed" else None)
    )
    before, seconds = psutil.Process().memory_info().rss, []
    peak = peak_bytes(lambda: seconds.append(timed(si.tl.impacc, adata)))
    np.save(f"{path}.{mode}.npy", adata.obs["impacc"].cat.codes)
    print(
        json.dumps(
            {
                "s": seconds[0],
                "peak, GB": peak / 1e9,
                "added by the call, GB": (peak - before) / 1e9,
            }
        )
    )


def against_scanpy(adata):
    """Our runs come before, between and after theirs, so that both meet the same machine."""
    rows, runs = {}, []

    def run_ours():
        for seed in SEEDS:
            seconds = timed(si.tl.impacc, adata, rng=seed)
            runs.append((seconds, ari(adata.obs["cell_type"], adata.obs["impacc"])))

    counts = adata.copy()
    for search in "sklearn", "pynndescent":
        run_ours()
        scanpy_pipeline(counts[:10_000].copy(), transformer=search)  # compiles it
        start = time.perf_counter()
        labels = scanpy_pipeline(counts, transformer=search).obs["leiden"]
        rows[f"Scanpy pipeline, {search}"] = {
            "s": time.perf_counter() - start,
            "ARI": ari(adata.obs["cell_type"], labels),
        }
    run_ours()
    rows["IMPACC, median of 9 runs"] = dict(zip(("s", "ARI"), np.median(runs, axis=0), strict=True))
    table = pd.DataFrame(rows).T
    show("100,000 cells, warm", table.assign(**{"times ours": table["s"] / table["s"].iloc[-1]}))


def from_files(path):
    rows = {}
    for mode in "memory", "backed", "dask":
        command = [sys.executable, "-m", __spec__.name, str(path), mode]
        rows[mode] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        labels, in_memory = (np.load(f"{path}.{name}.npy") for name in (mode, "memory"))
        rows[mode]["labels as in memory"] = str(np.array_equal(labels, in_memory))
    show("1,000,000 cells, each in a fresh process", pd.DataFrame(rows).T, 2)


def scaling_curve(path):
    curve = {}
    for n_cells in SIZES:
        backed = ad.read_h5ad(path, backed="r")
        adata = ad.AnnData(backed.X[:n_cells], backed.obs[:n_cells], backed.var)
        backed.file.close()
        if n_cells == 100_000:
            against_scanpy(adata)
        curve[f"{n_cells:,}"] = {
            "`impacc`, s": np.median([timed(si.tl.impacc, adata) for _ in range(3)]),
            "K": str(adata.obs["impacc"].nunique()),
            "ARI": ari(adata.obs["cell_type"], adata.obs["impacc"]),
            "`mds`, s": timed(si.tl.mds, adata),
            "`recut`, s": timed(si.tl.recut, adata, 10),
        }
    show("Scaling", pd.DataFrame(curve).T, 2)


def main(kept_folder=None):
    zheng_facs = load("zheng_facs")
    si.tl.mds(si.tl.impacc(grow_like(zheng_facs, 12_000), copy=True))  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        path = Path(kept_folder or folder) / "grown.h5ad"
        if not path.exists():
            grow_like(zheng_facs, SIZES[-1]).write_h5ad(path)
        scaling_curve(path)
        from_files(path)
    scores = {}
    for seed in SEEDS:
        adata = rare_monocytes(zheng_facs, 200_000, 0.001, seed)
        si.tl.impacc(adata, rng=seed)
        scores[f"seed {seed}"] = best_f1(adata.obs["cell_type"] == MONOCYTES, adata.obs["impacc"])
    show("F1 of 200 monocytes among 200,000 grown cells", scores)


if __name__ == "__main__":
    (measure_file if len(sys.argv) == 3 else main)(*sys.argv[1:])
