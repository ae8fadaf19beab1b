"""The data, the Scanpy pipeline and the measures that the benchmarks share."""

import os
import sys
import threading
import time
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import psutil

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
WIDE = tuple(
    name
    for line in (
        "baron_4donors baron_mouse bassez_immune biase buettner cao_worm han_bladder han_gut",
        "kang_ifnb kolodziejczyk li mixology_10x_5cl paul15 puram schlitzer tasic_gaba tm_kidney",
        "treutlein yao_motor_cortex young_kidney zheng_mix3 zheng_sorted9",
    )
    for name in line.split()
)
EIGHT = (
    *("kang_ifnb", "kang_full", "baron_4donors", "baron_mouse"),
    *("pancreas_2tech", "mixology_3tech", "ding_pbmc", "villani_dc"),
)
# Nine of the 26 studies, drawn at random before the second round was tuned. Never tune on them.
SET_ASIDE = [
    *("bassez_immune", "biase", "cao_worm", "goolam", "li"),
    *("paul15", "puram", "treutlein", "young_kidney"),
]
SEEDS = (0, 1, 2)


class MissingData(FileNotFoundError):
    """A data set that a benchmark or a test needs is not in the data folder."""


def data_folder():
    if "SC_IMPACC_TEST_DATA" not in os.environ:
        raise MissingData(
            "SC_IMPACC_TEST_DATA names no data folder. `python -m benchmarks.data` builds one."
        )
    return Path(os.environ["SC_IMPACC_TEST_DATA"])


def load(name):
    paths = sorted(data_folder().glob(f"*/{name}.h5ad"))
    if not paths:
        raise MissingData(f"{name} is not in {data_folder()}")
    if len(paths) > 1:
        raise ValueError(f"{name} is both {paths[0]} and {paths[1]}. Remove one.")
    return ad.read_h5ad(paths[0])


def present(names):
    """Return those of the sets that are in the data folder, and say which are left out."""
    found = [name for name in names if any(data_folder().glob(f"*/{name}.h5ad"))]
    if not found:
        raise MissingData(f"none of {', '.join(names)} is in {data_folder()}")
    if missing := [name for name in names if name not in found]:
        print(f"\nNot in the data folder, and so left out of the next means: {', '.join(missing)}")
    return found


def is_missing_data(error):
    """Return whether an error says that a file of the data folder is not there."""
    folder = os.environ.get("SC_IMPACC_TEST_DATA")
    is_ours = isinstance(error, FileNotFoundError) and folder and str(Path(folder)) in str(error)
    return isinstance(error, MissingData) or bool(is_ours)


def run_parts(*parts):
    """Call each function, and pass over those whose data are missing."""
    for part in parts:
        try:
            part()
        except FileNotFoundError as error:
            if not is_missing_data(error):
                raise
            print(f"\nSkipped {getattr(part, 'func', part).__name__}: {error}")


def run_named_parts(*parts):
    """Run the functions that the command line names, or else all."""
    known = {part.__name__: part for part in parts}
    if unknown := [name for name in sys.argv[1:] if name not in known]:
        sys.exit(f"There is no part {unknown[0]!r}. Choose among {', '.join(known)}.")
    run_parts(*(known[name] for name in sys.argv[1:] or known))


def true_k(adata):
    return adata.obs["cell_type"].nunique()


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


def scanpy_pca(counts, seed=0, batch_key=None):
    import scanpy as sc

    adata = counts.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sc.pp.filter_genes(adata, min_cells=3)
        if counts.uns.get("scale") != "log":
            sc.pp.normalize_total(adata)
            sc.pp.log1p(adata)
        sc.pp.highly_variable_genes(adata, n_top_genes=2000, batch_key=batch_key)
        sc.pp.pca(adata, n_comps=min(50, adata.n_obs - 1), random_state=seed)
    return adata


def leiden(adata, seed=0, resolution=1.0):
    import scanpy as sc

    sc.tl.leiden(adata, resolution=resolution, flavor="igraph", n_iterations=2, random_state=seed)
    return adata.obs["leiden"].to_numpy()


def leiden_with_k(graph, k, seed):
    """Bisect the resolution, and keep the labels that come closest to K."""
    low, high, best = 1e-3, 20.0, None
    for _ in range(25):
        resolution = np.sqrt(low * high)
        labels = leiden(graph, seed, resolution)
        found = len(set(labels))
        if best is None or abs(found - k) < abs(len(set(best)) - k):
            best = labels
        if found == k:
            break
        low, high = (resolution, high) if found < k else (low, resolution)
    return best


def neighbour_graph(points, seed=0):
    """An AnnData for `leiden`, of any embedding."""
    import scanpy as sc

    graph = ad.AnnData(obs={"cell": range(len(points))}, obsm={"points": np.asarray(points)})
    sc.pp.neighbors(graph, use_rep="points", transformer="sklearn", random_state=seed)
    return graph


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


def brisc_pipeline(counts):
    """Return a function that takes these counts to brisc's clusters, as its README does."""
    import polars as pl
    from brisc import SingleCell
    from scipy import sparse

    matrix = sparse.csr_array(counts.X)
    obs, var = (
        pl.DataFrame({"name": list(names)}) for names in (counts.obs_names, counts.var_names)
    )

    def run():
        cells = SingleCell(X=matrix, obs=obs, var=var, num_threads=2).skip_qc().hvg().normalize()
        return cells.pca().neighbors().shared_neighbors().cluster().obs["cluster"].to_numpy()

    return run
