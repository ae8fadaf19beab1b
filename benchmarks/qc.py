"""Quality control: doublets, empty droplets, what published types lose, and the time.

python -m benchmarks.qc SHARED [doublets] [empties] [panel] [speed]

SHARED is the folder with `studies.py`, which defines the sets and the measures.
"""

import sys
import time

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc

import sc_impacc as si


def ours(adata, seed=0):
    si.pp.qc(adata, rng=seed)
    return adata.obs["impacc_doublet_score"].fillna(0), adata.obs["impacc_qc"] == "doublet"


def scrublet(adata):
    sc.pp.scrublet(adata)
    return adata.obs["doublet_score"], adata.obs["predicted_doublet"].astype(bool)


def doublets(studies):
    sets = {name: studies.study(name) for name in studies.REAL_DOUBLETS}
    for name in "pbmc3k", "baron_human1", "kang_full":
        sets[name] = studies.with_doublets(studies.study(name))
    tables = [studies.doublet_scores(lambda a, s=seed: ours(a, s), sets) for seed in range(3)]
    print(table := sum(tables) / len(tables), table.mean(), sep="\n")


def empties(studies):
    for name in "pbmc3k", "baron_human1":
        si.pp.qc(adata := studies.with_empties(studies.study(name)))
        called, truth = adata.obs["impacc_qc"] == "empty", adata.obs["cell_type"] == "empty"
        print(name, "cells kept", 1 - called[~truth].mean(), "empties marked", called[truth].mean())


def panel(studies):
    for path in sorted((studies.DATA / "panel").glob("*.h5ad")):
        try:
            si.pp.qc(adata := ad.read_h5ad(path))
        except ValueError:
            continue  # it has no counts
        marks = pd.crosstab(adata.obs["cell_type"], adata.obs["impacc_qc"])
        lost = (1 - marks["cell"] / marks.sum(axis=1))[marks.sum(axis=1) >= 20].nlargest(3)
        print(path.stem, marks.sum().to_dict(), lost.round(3).to_dict())


def speed(studies, n_cells=100_000):
    rng, real = np.random.default_rng(0), studies.study("zheng_facs")
    grown = ad.AnnData(studies.thinned(real.X[rng.integers(real.n_obs, size=n_cells)], 0.8, rng))
    grown.obs["sample"] = pd.Categorical((np.arange(n_cells) * 10 // n_cells).astype(str))
    ours(real)  # which loads the kernels
    start = time.perf_counter()
    si.pp.qc(grown, "sample")
    middle = time.perf_counter()
    sc.pp.scrublet(grown, batch_key="sample")
    print(f"pp.qc {middle - start:.1f} s, Scrublet {time.perf_counter() - middle:.1f} s")


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    for part in sys.argv[2:] or ["doublets", "empties", "panel", "speed"]:
        globals()[part](__import__("studies"))
