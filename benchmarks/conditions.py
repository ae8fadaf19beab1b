"""Comparing conditions: genes, abundance, the tree, ambient RNA, and the time.

python -m benchmarks.conditions SHARED [genes] [abundance] [sisters] [tree] [ambient] [speed] [disk]

SHARED is the folder with `studies.py`, which defines the sets and the measures. `genes` needs R
with edgeR, and `speed` needs `pip install pydeseq2`.
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import psutil
import scanpy as sc
from scipy import sparse
from scipy.stats import false_discovery_control

import sc_impacc as si

from .common import data_folder, peak_bytes, show, timed
from .synthetic import grow_like

EDGER = """
suppressMessages(library(edgeR))
for (file in commandArgs(TRUE)) {
  table <- read.csv(file, check.names = FALSE)
  design <- model.matrix(~ table[[1]])
  y <- DGEList(t(table[-1]))
  y <- calcNormFactors(y[filterByExpr(y, design, min.count = %s, min.total.count = 10), ])
  test <- glmQLFTest(glmQLFit(estimateDisp(y, design), design))
  write.csv(topTags(test, Inf)$table["FDR"], file)
}
"""
LYMPHOCYTES = "B cells", "CD8 T cells", "NK cells"
MONOCYTES = "CD14+ Monocytes", "FCGR3A+ Monocytes"


def compared(adata, **options):
    si.tl.compare_conditions(adata, "condition", key="cell_type", **options)
    return adata


def our_genes(adata):
    table = si.get.differential_genes(compared(adata))
    return table.rename(columns={"group": "cell_type", "q_value": "q"})


def sample_sums(adata, kind):
    cells = adata[adata.obs["cell_type"] == kind]
    sums = sc.get.aggregate(cells, "sample", "sum").to_df("sum").astype(int)
    return sums, cells.obs.groupby("sample", observed=True).first().loc[sums.index]


def edger_genes(least_count, adata):
    with tempfile.TemporaryDirectory() as folder:
        kinds = adata.obs["cell_type"].value_counts().index[:4]
        files = {kind: Path(folder, f"{n}.csv") for n, kind in enumerate(kinds)}
        for kind, file in files.items():
            sums, samples = sample_sums(adata, kind)
            sums.set_axis(samples["condition"]).to_csv(file)
        subprocess.run(["Rscript", "-e", EDGER % least_count, *files.values()], check=True)
        tables = {kind: pd.read_csv(f, header=0, names=["gene", "q"]) for kind, f in files.items()}
    return pd.concat(tables, names=["cell_type"]).reset_index(0)


def controls(studies):
    kang = studies.study("kang_donors")
    return kang[kang.obs["condition"] == "ctrl"].copy()


def genes(studies):
    sets = {"kang": (controls(studies), 4), "onek1k": (studies.study("onek1k_sex"), 8)}
    methods = {"ours": our_genes}
    methods |= {f"edgeR, from {n} counts": partial(edger_genes, n) for n in (3, 5)}
    rows = {
        (name, title): studies.gene_scores(method, *sets[name], range(20))
        for name, (title, method) in product(sets, methods.items())
    }
    show("Genes, over 20 seeds", pd.DataFrame(rows).T)


def abundance(studies):
    def ours(adata):
        adata.obs["sample"] = adata.obs["donor"].astype(str) + adata.obs["condition"]
        return si.get.abundance(compared(adata, covariates="donor")).set_index("group")["q_value"]

    rows = {"kang_donors, paired": studies.abundance_scores(ours)}
    for name, cells in {"kang": controls(studies), "onek1k": studies.study("onek1k_sex")}.items():
        nulls = (compared(studies.null_split(cells[:, :1], 4, seed)) for seed in range(100))
        any_false = [(si.get.abundance(null)["q_value"] < 0.05).any() for null in nulls]
        rows[f"{name}: null"] = pd.Series({"fdr": np.mean(any_false)})
    table = pd.read_csv(data_folder() / "studies" / "compositions.tsv", sep="\t")
    for (study, condition), own in table.groupby(["study", "condition"]):
        if (count := own["sample"].nunique()) >= 4:
            obs = own.loc[own.index.repeat(own["count"])].reset_index(drop=True).rename(index=str)
            cells = ad.AnnData(sparse.csr_matrix(np.ones((len(obs), 1), "f")), obs)
            nulls = (compared(studies.null_split(cells, count // 2, seed)) for seed in range(40))
            any_false = [(si.get.abundance(null)["q_value"] < 0.05).any() for null in nulls]
            rows[f"{study}, {condition}: null"] = pd.Series({"fdr": np.mean(any_false)})
    show("Abundance", pd.DataFrame(rows).T)


def with_changes(studies, adata, plans, seed, share=0.04):
    """Each plan's types share a threefold change of their own genes. Returns the plan of each."""
    rng, entries = np.random.default_rng(seed), adata.X.tocoo()
    plan_of = (rng.random(adata.n_vars) / share).astype(int)
    in_b, keep = (adata.obs["condition"] == "b").to_numpy(), np.ones(entries.nnz)
    is_thinned = (rng.random(adata.n_vars) < 0.5)[entries.col] == in_b[entries.row]
    for number, kinds in enumerate(plans):
        is_kind = adata.obs["cell_type"].isin(kinds).to_numpy()
        keep[is_thinned & is_kind[entries.row] & (plan_of[entries.col] == number)] = 1 / 3
    adata.X = studies.thinned(adata.X, keep, rng)
    return pd.Series([set(plans[n]) if n < len(plans) else set() for n in plan_of], adata.var_names)


def calls(adata, truth):
    """The significant rows, with the types that each speaks of and those that truly changed."""
    table, entry = si.get.differential_genes(adata, nodes="all"), adata.uns["impacc_conditions"]
    held = {
        n: set(entry["nodes"][: len(m)][m])
        for n, m in zip(entry["nodes"], entry["members"], strict=True)
    }
    table = table.assign(
        held=[held[name] for name in table["group"]], changed=truth[table["gene"]].to_numpy()
    )
    table["is_true"] = [bool(a & b) for a, b in zip(table["held"], table["changed"], strict=True)]
    table["is_leaf"] = table["held"].map(len) == 1
    table["alone"] = table.groupby("group", observed=True)["p_value"].transform(
        lambda p: false_discovery_control(p.fillna(1))
    )
    return table


def sisters(studies):
    """Kang's B, CD8 T and NK cells share a change. "Alone" adjusts within each type only."""
    kang, rows = controls(studies), {}
    sets = {"sisters": kang[kang.obs["cell_type"] != "CD4 T cells"], "CD4 T cells among them": kang}
    for name, seed in product(sets, range(20)):
        adata = studies.null_split(sets[name], 4, seed)
        truth = with_changes(studies, adata, [LYMPHOCYTES], seed, 0.08)
        table = calls(compared(adata), truth).query("is_true")
        ways = {
            "each type alone": "is_leaf and alone < 0.05",
            "the tree": "q_value < 0.05",
            "its summary": "in_summary",
        }
        rows[name, seed] = {way: table.query(own)["gene"].nunique() for way, own in ways.items()}
    show("True genes found, as means of 20 seeds", pd.DataFrame(rows).T.groupby(level=0).mean(), 0)


def tree(studies):
    kang, rows = controls(studies), {}
    onek1k = studies.study("onek1k_sex")
    every = list(kang.obs["cell_type"].unique())
    cases = {
        "nothing": [],
        "nothing, in onek1k": [],
        "one type": [["CD14+ Monocytes"]],
        "all cells": [every],
        "several levels": [every, MONOCYTES, ["B cells"], ["CD14+ Monocytes"]],
        "nothing, but monocytes fall to a fifth": [],
    }
    for (case, plans), seed in product(cases.items(), range(40)):
        adata = studies.null_split(*((onek1k, 8) if "onek1k" in case else (kang, 4)), seed)
        if "fall" in case:
            falls = adata.obs["cell_type"].isin(MONOCYTES) & (adata.obs["condition"] == "b")
            adata = adata[~falls | (np.random.default_rng(seed).random(adata.n_obs) < 0.2)].copy()
        truth = with_changes(studies, adata, plans, seed)
        table = calls(compared(adata), truth)
        views = {
            "leaves": table.query("is_leaf and q_value < 0.05"),
            "all nodes": table.query("q_value < 0.05"),
            "summary": table.query("in_summary"),
            "each type alone": table.query("is_leaf and alone < 0.05"),
        }
        rows[case, seed] = {
            n: (~own["is_true"]).sum() / max(len(own), 1) for n, own in views.items()
        }
        true = views["summary"].query("is_true")
        pairs = list(zip(true["held"], true["changed"], strict=True))
        rows[case, seed] |= {
            "rows": len(views["summary"]),
            "at its level": np.mean([a == b for a, b in pairs]),
            "too wide": np.mean([not a <= b for a, b in pairs]),
        }
    show("False discovery rates, over 40 seeds", pd.DataFrame(rows).T.groupby(level=0).mean())


def ambient(studies):
    """Genes that only monocytes change, with a share of each cell's counts swapped for soup."""
    kang, rows = controls(studies), {}
    sums = sc.get.aggregate(kang, "cell_type", "sum").to_df("sum")
    rates = sums.div(sums.sum(axis=1), axis=0)
    theirs = kang.var_names[rates.loc[MONOCYTES[0]] > 10 * rates.loc["CD4 T cells"]]
    for share, seed in product((0.02, 0.05, 0.1, 0.2), range(5)):
        adata, rng = studies.null_split(kang, 4, seed), np.random.default_rng(seed)
        truth = with_changes(studies, adata, [MONOCYTES, ["CD4 T cells"]], seed, 0.15)
        soup = sparse.lil_matrix(adata.shape, dtype="f")
        for cells in adata.obs.groupby("sample", observed=True).indices.values():
            totals, profile = (
                np.ravel(adata.X[cells].sum(axis=1)),
                np.ravel(adata.X[cells].sum(axis=0)),
            )
            soup[cells] = rng.poisson(share * np.outer(totals, profile / profile.sum()))
        adata.X = studies.thinned(adata.X, 1 - share, rng) + soup.tocsr()
        table = calls(compared(adata), truth).query("group == 'CD4 T cells' and q_value < 0.05")
        leaked = table[(table["changed"] == set(MONOCYTES)) & table["gene"].isin(theirs)]
        rows[share, seed] = {
            "monocytes' genes": len(leaked),
            "of those, marked": leaked["ambient"].sum(),
            "own genes": table["is_true"].sum(),
            "own, marked": table.query("is_true")["ambient"].sum(),
        }
    show("Hits in CD4 T cells, by added soup", pd.DataFrame(rows).T.groupby(level=0).mean(), 2)


def speed(studies):
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    def peer(adata):
        for kind in adata.obs["cell_type"].cat.categories:
            sums, samples = sample_sums(adata, kind)
            sums = sums.loc[:, sums.sum() >= 10]
            fit = DeseqDataSet(
                counts=sums, metadata=samples, design="~donor + condition", quiet=True
            )
            fit.deseq2()
            DeseqStats(fit, ["condition", "stim", "ctrl"], quiet=True).summary()

    kang = studies.study("kang_donors")
    ours = np.median([timed(compared, kang, covariates="donor") for _ in range(5)])
    row = {"ours": ours, "PyDESeq2": (theirs := timed(peer, kang)), "ratio": theirs / ours}
    show("Seconds for all types", pd.DataFrame({"kang_donors": row}).T)


def disk(studies):
    """A million grown cells in 100 samples, shuffled, which is the worst order for the sums."""
    zheng, rng = studies.study("zheng_facs"), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        lots = [Path(folder, f"{lot}.h5ad") for lot in range(10)]
        for seed, path in enumerate(lots):
            grow_like(zheng, 100_000, seed).write_h5ad(path)
        ad.experimental.concat_on_disk(lots, path := Path(folder, "all.h5ad"), index_unique="-")
        adata = si.io.read(path, lazy=True)
        adata.obs["sample"] = rng.integers(100, size=adata.n_obs)
        adata.obs["condition"] = adata.obs["sample"] % 2
        compared(adata[:5000].copy())  # which loads the libraries
        process, row = psutil.Process(), {}
        read, held = process.io_counters().read_chars, process.memory_info().rss
        peak = peak_bytes(lambda: row.update(s=timed(compared, adata)))
        row["passes"] = (process.io_counters().read_chars - read) / path.stat().st_size
        row |= {"GB of file": path.stat().st_size / 1e9, "GB more at the peak": (peak - held) / 1e9}
        row["GB of sums"] = 4e-9 * 100 * adata.obs["cell_type"].nunique() * adata.n_vars
    show("A million cells on disk", pd.DataFrame([row]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sc.settings.verbosity = 0
    sys.path.insert(0, sys.argv[1])
    for part in sys.argv[2:] or [
        "genes",
        "abundance",
        "sisters",
        "tree",
        "ambient",
        "speed",
        "disk",
    ]:
        globals()[part](__import__("studies"))
