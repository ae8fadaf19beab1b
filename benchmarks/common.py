"""The data, the Scanpy pipeline and the measures that the benchmarks share."""

import os
import time
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd

PANEL = (
    "brain",
    "brain466",
    "yan",
    "goolam",
    "pollen",
    "mixology_5cl",
    "baron_human1",
    "pbmc3k",
    "zeisel",
    "zheng_facs",
    "stoeckius_cbmc",
)
SEEDS = (0, 1, 2)


def data_folder():
    if "SC_IMPACC_TEST_DATA" not in os.environ:
        raise SystemExit("Set SC_IMPACC_TEST_DATA to the data folder (see docs/development.md).")
    return Path(os.environ["SC_IMPACC_TEST_DATA"])


def load(name):
    return ad.read_h5ad(data_folder() / "panel" / f"{name}.h5ad")


def true_k(adata):
    return adata.obs["cell_type"].nunique()


def ari(first, second):
    from sklearn.metrics import adjusted_rand_score

    return adjusted_rand_score(first, second)


def best_f1(members, labels):
    """F1 of the cluster that best matches the cells marked in `members`."""
    labels = pd.Series(np.asarray(labels))
    found = labels[np.asarray(members)].value_counts()
    return float((2 * found / (labels.value_counts()[found.index] + found.sum())).max())


def majority_label(adata, key="impacc"):
    """For each cluster, the true label that most of its cells have."""
    return pd.crosstab(adata.obs[key], adata.obs["cell_type"]).idxmax(axis=1).astype(str)


def timed(function, *args, **options):
    start = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - start


def scanpy_pca(counts, seed=0):
    import scanpy as sc

    adata = counts.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sc.pp.filter_genes(adata, min_cells=3)
        sc.pp.normalize_total(adata)
        sc.pp.log1p(adata)
        sc.pp.highly_variable_genes(adata, n_top_genes=2000)
        sc.pp.pca(adata, n_comps=50, random_state=seed)
    return adata


def leiden(adata, seed=0, resolution=1.0):
    import scanpy as sc

    sc.tl.leiden(adata, resolution=resolution, flavor="igraph", n_iterations=2, random_state=seed)
    return adata.obs["leiden"].to_numpy()


def scanpy_pipeline(counts, seed=0, transformer="sklearn"):
    """Counts to Leiden clusters, in a copy."""
    import scanpy as sc

    adata = scanpy_pca(counts, seed)
    sc.pp.neighbors(adata, transformer=transformer, random_state=seed)
    leiden(adata, seed)
    return adata


def show(title, rows, digits=3):
    """Print a frame, or a dict of figures, as a Markdown table."""
    table = pd.Series(rows, name="measured").to_frame() if isinstance(rows, dict) else rows

    def text(value):
        return (
            ("" if np.isnan(value) else f"{value:.{digits}f}")
            if isinstance(value, float)
            else str(value)
        )

    print(f"\n### {title}\n")
    lines = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    for line in lines:
        print("| " + " | ".join(map(text, line)) + " |", flush=True)
