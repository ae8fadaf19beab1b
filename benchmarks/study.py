"""A whole study, from raw folders to findings: our command against a Scanpy script.

python -m benchmarks.study [kang] [grown]

It needs `pip install harmonypy pydeseq2 scikit-image`. Each side is a process of its own, and is
timed on its second run, when its kernels are cached.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse

from .common import data_folder, load, run_named_parts, show
from .synthetic import grow_like

COMMAND = "run --samples samples.csv -o study.h5ad --annotate --report --force"
COMMAND += " --condition treatment --covariate donor"

SCANPY = """
import anndata as ad, harmonypy, numpy as np, pandas as pd, scanpy as sc
from pydeseq2.dds import DeseqDataSet
from pydeseq2.ds import DeseqStats

sheet, parts = pd.read_csv("samples.csv", index_col="sample", dtype=str), {}
for name, path in sheet.pop("path").items():
    parts[name] = cells = sc.read_10x_mtx(f"{path}/outs/raw_feature_bc_matrix")
    sc.pp.filter_cells(cells, min_genes=200)
adata = ad.concat(parts, label="sample", index_unique="-")
del parts
adata.obs = adata.obs.join(sheet, on="sample")
adata.var["mt"] = adata.var_names.str.startswith("MT-")
sc.pp.calculate_qc_metrics(adata, qc_vars=["mt"], inplace=True)
sc.pp.filter_genes(adata, min_cells=3)
sc.pp.scrublet(adata, batch_key="sample")
adata = adata[~adata.obs["predicted_doublet"] & (adata.obs["pct_counts_mt"] < 20)].copy()
adata.layers["counts"] = adata.X.copy()
sc.pp.normalize_total(adata)
sc.pp.log1p(adata)
sc.pp.highly_variable_genes(adata, n_top_genes=2000, batch_key="sample")
sc.pp.pca(adata, 50)
fixed = np.asarray(harmonypy.run_harmony(adata.obsm["X_pca"], adata.obs, "sample").Z_corr)
adata.obsm["X_harmony"] = fixed if len(fixed) == adata.n_obs else fixed.T
sc.pp.neighbors(adata, use_rep="X_harmony")
sc.tl.leiden(adata, resolution=0.5, flavor="igraph", n_iterations=2)
sc.tl.umap(adata)
sc.tl.rank_genes_groups(adata, "leiden", method="wilcoxon")
for kind in adata.obs["leiden"].cat.categories:
    cells = adata[adata.obs["leiden"] == kind]
    sums = sc.get.aggregate(cells, "sample", "sum", layer="counts").to_df("sum").astype(int)
    samples = sheet.loc[sums.index]
    if samples["donor"].duplicated().sum() > 2:
        sums = sums.loc[:, sums.sum() >= 10]
        fit = DeseqDataSet(counts=sums, metadata=samples, design="~donor + treatment")
        fit.deseq2()
        DeseqStats(fit, ["treatment", "stim", "ctrl"]).summary()
adata.write_h5ad("scanpy.h5ad", compression="gzip", compression_opts=1)
"""


def kang_donors():
    """The cells of Kang's eight donors, with `donor` and `condition`."""
    obs = pd.read_csv(data_folder() / "studies" / "kang_donors.csv.gz", index_col=0, dtype=str)
    cells = load("kang_full")[obs.index.astype(str)].copy()
    cells.obs = obs.set_axis(cells.obs_names)
    return cells


def _raw(cells, n_empty, rng):
    """A sample's cells, of which 4% are made doublets, and empty droplets of their soup."""
    counts, n = sparse.csr_matrix(cells.X, dtype=np.int32), cells.n_obs // 25
    order = rng.permutation(cells.n_obs)
    doublets = counts[order[:n]] + counts[order[n : 2 * n]]
    doublets.data = rng.binomial(doublets.data, 0.75)
    soup = np.ravel(counts.sum(axis=0)) / counts.sum()
    rows = np.repeat(
        np.arange(n_empty), np.minimum(rng.lognormal(3, 0.9, n_empty), 300).astype(int)
    )
    entries = np.ones(len(rows), np.int32), (rows, rng.choice(len(soup), len(rows), p=soup))
    empty = sparse.csr_matrix(entries, (n_empty, len(soup)))
    truth = ["cell"] * (cells.n_obs - 2 * n) + ["doublet"] * n + ["empty"] * n_empty
    return sparse.vstack([counts[order[2 * n :]], doublets, empty], "csr"), truth


def write_folders(cells, folder, n_empty=5000):
    """Write `samples.csv` and a raw folder for each sample. A barcode starts with its truth."""
    rng, rows = np.random.default_rng(0), []
    for (donor, condition), own in cells.obs.groupby(["donor", "condition"]).indices.items():
        counts, truth = _raw(cells[own], n_empty, rng)
        counts.eliminate_zeros()
        rows.append((name := f"{condition}_{donor}", name, donor, condition))
        (path := folder / name / "outs" / "raw_feature_bc_matrix").mkdir(parents=True)
        with gzip.open(path / "matrix.mtx.gz", "wb", 1) as file:
            io.mmwrite(file, counts.T)
        lists = {
            "barcodes": (f"{kind}{number}-1\n" for number, kind in enumerate(truth)),
            "features": (f"{gene}\t{gene}\tGene Expression\n" for gene in cells.var_names),
        }
        for role, lines in lists.items():
            (path / f"{role}.tsv.gz").write_bytes(gzip.compress("".join(lines).encode()))
    sheet = pd.DataFrame(rows, columns=["sample", "path", "donor", "treatment"])
    sheet.to_csv(folder / "samples.csv", index=False)


def _measured(arguments, folder):
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert not status
    return {"s": time.perf_counter() - start, "peak GB": usage.ru_maxrss / 1e6}


def _race(title, cells, n_runs):
    sides = {
        "ours": ["-m", "sc_impacc", *COMMAND.split()],
        "Scanpy": ["-W", "ignore", "-c", SCANPY],
    }
    with tempfile.TemporaryDirectory() as folder:
        write_folders(cells, Path(folder))
        rows = {n: [_measured(own, folder) for _ in range(n_runs)][-1] for n, own in sides.items()}
    table = pd.DataFrame(rows)
    show(title, table.assign(ratio=table["Scanpy"] / table["ours"]), 2)


def kang():
    _race("kang_donors in 16 raw folders", kang_donors(), 2)


def grown():
    """Run `kang` first, so that the kernels are cached."""
    cells, rng = grow_like(load("zheng_facs"), 200_000), np.random.default_rng(0)
    cells.obs["donor"] = rng.choice(list("ABCDEFGHIJ"), cells.n_obs)
    cells.obs["condition"] = rng.choice(["ctrl", "stim"], cells.n_obs)
    _race("200,000 grown cells in 20 raw folders", cells, 1)


if __name__ == "__main__":
    run_named_parts(kang, grown)
