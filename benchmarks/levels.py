"""Atlases, beside Leiden run on two levels. `million [FILE]` runs that many cells from disk."""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd

import sc_impacc as si

from .atlases import (
    HUMAN,
    SMALL_STUDIES,
    STACKED,
    counts_of,
    joined,
    nested,
    nested_design,
    study_means,
)
from .common import SEEDS, best_f1, leiden, majority_label, run_parts, scanpy_pca, show
from .measures import f1

RESOLUTIONS = 0.5, 1
RARE_CELLS = 100


def neighbours(counts, seed, transformer=None):
    """By default Scanpy takes pynndescent for many cells, and exact neighbours for fewer."""
    import scanpy as sc

    reduced = scanpy_pca(counts, seed)
    sc.pp.neighbors(reduced, random_state=seed, transformer=transformer)
    return reduced


def two_level_leiden(counts, seed, transformer=None):
    """Labels for each resolution of the second level, and the seconds for the first of them."""
    start, spared = time.perf_counter(), 0.0
    coarse = np.asarray(leiden(neighbours(counts, seed, transformer), seed, 0.1), int)
    labels = dict(zip(RESOLUTIONS, np.tile(1000 * coarse, (len(RESOLUTIONS), 1)), strict=True))
    for cluster in np.flatnonzero(np.bincount(coarse) > 100):
        graph = neighbours(counts[coarse == cluster], seed, transformer)
        for resolution, own in labels.items():
            before = time.perf_counter()
            own[coarse == cluster] += np.asarray(leiden(graph, seed, resolution), int)
            spared += (time.perf_counter() - before) * (resolution != RESOLUTIONS[0])
    return labels, time.perf_counter() - start - spared


def megabytes(entry):
    if isinstance(entry, dict):
        return sum(map(megabytes, entry.values()))
    return np.asarray(entry).nbytes / 1e6


def compare(name, atlas, *, race=False):
    rows = []
    for seed in SEEDS:
        ours, start = ad.AnnData(atlas.X, atlas.obs.copy(), atlas.var), time.perf_counter()
        si.tl.impacc(ours, rng=seed)
        found = {"IMPACC": (ours.obs["impacc"], time.perf_counter() - start)}
        labels, seconds = two_level_leiden(atlas, seed)
        found |= {f"two-level Leiden, {r}": (own, seconds) for r, own in labels.items()}
        if race and seed == SEEDS[0]:
            labels, seconds = two_level_leiden(atlas, seed, "pynndescent")
            found["the same at 0.5, by pynndescent alone; one seed"] = labels[0.5], seconds
        for method, (own, seconds) in found.items():
            rows.append((method, *study_means(atlas.obs, own), len(set(own)), seconds))
    table = pd.DataFrame(rows, columns=["method", "ARI", "F1", "clusters", "s"])
    title = f"{name}: {atlas.n_obs:,} cells, {atlas.obs['cell_type'].nunique()} types"
    show(
        f"{title}; uns takes {megabytes(ours.uns['impacc']):.0f} MB", table.groupby("method").mean()
    )


def projected_half(atlas):
    reference, query = atlas[::2].copy(), atlas[1::2].copy()
    si.tl.impacc(reference)
    si.tl.project(query, reference)
    expected = majority_label(reference)[query.obs["impacc"]].to_numpy()
    agreeing = float(np.mean(expected == query.obs["cell_type"].astype(str)))
    show("Half of nested, projected onto the other", {"agree with the majority": agreeing})


def write_million(path, n_cells=1_000_000):
    """Nested cells, of which the last type keeps only `RARE_CELLS`."""
    profiles, types, rng = nested_design(n_cells)
    rare = len(profiles) - 1
    types[types == rare] = rare - 1
    types[rng.choice(n_cells, RARE_CELLS, replace=False)] = rare
    first, *rest = np.array_split(types, n_cells // 20_000)
    obs = pd.DataFrame({"cell_type": types}, np.arange(n_cells).astype(str))
    ad.AnnData(
        obs=obs, var=pd.DataFrame(index=np.arange(profiles.shape[1]).astype(str))
    ).write_h5ad(path)
    with h5py.File(path, "a") as file:
        ad.io.write_elem(
            file, "X", counts_of(profiles, first, rng), dataset_kwargs={"indptr_dtype": "int64"}
        )
        for own in rest:
            ad.io.sparse_dataset(file["X"]).append(counts_of(profiles, own, rng))


def from_disk(path, storage, n_jobs):
    """In a process of its own, so that the peak is this run's."""
    adata = ad.read_h5ad(path, backed="r") if storage == "backed" else si.io.read(path, lazy=True)
    reads = Counter()

    def counted(block, block_id):
        reads[block_id] += 1
        return block

    if storage == "Dask":
        adata.X = adata.X.map_blocks(counted, meta=adata.X._meta)
    start = time.perf_counter()
    si.tl.impacc(adata, n_jobs=int(n_jobs))
    seconds, types, labels = (
        time.perf_counter() - start,
        adata.obs["cell_type"],
        adata.obs["impacc"],
    )
    np.save(f"{path}.{storage}.npy", labels.cat.codes)
    figures = {
        "s": seconds,
        "peak, GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "passes": float(np.median(list(reads.values()))) if reads else np.nan,
        "clusters": labels.nunique(),
        "F1": f1(types, labels),
        f"F1 of the type of {RARE_CELLS} cells": best_f1(types == types.max(), labels),
    }
    print(json.dumps(figures))


def million(path):
    if not path.exists():
        write_million(path)
    rows = {}
    for storage, n_jobs in ("backed", 2), ("Dask", 3):
        command = [sys.executable, "-m", __spec__.name, "from_disk", path, storage, str(n_jobs)]
        rows[storage] = json.loads(subprocess.check_output(command))
    same = np.array_equal(*(np.load(f"{path}.{storage}.npy") for storage in rows))
    show(f"1,000,000 nested cells from disk; the labels are equal: {same}", pd.DataFrame(rows).T)


def main(what="atlases", *arguments):
    if what == "from_disk":
        return from_disk(*arguments)
    if what == "million":
        with tempfile.TemporaryDirectory() as folder:
            return million(Path(arguments[0]) if arguments else Path(folder, "million.h5ad"))
    warm = nested(10_000, (2, 3, 6))  # so that neither side's time holds a compile
    si.tl.impacc(warm.copy(), pool_size=2000)
    leiden(neighbours(warm, 0, "pynndescent"))
    compare("stacked", joined(STACKED, "outer"), race=True)
    compare("human", joined(HUMAN, "inner"))
    compare("small studies", joined(SMALL_STUDIES, "outer"))
    compare("nested", atlas := nested(), race=True)
    return projected_half(atlas)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(partial(main, *sys.argv[1:]))
