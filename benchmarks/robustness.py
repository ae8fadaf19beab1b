"""One population, rare types, depth and projection, all with the default call."""

import warnings

import numpy as np
import pandas as pd

import sc_impacc as si

from .common import SEEDS, best_f1, load, majority_label, run_parts, scanpy_pipeline, show
from .measures import ari
from .synthetic import MONOCYTES, few_among, many_types, one_population, rare_monocytes, thin_half


def single_populations():
    rows = {}
    cases = [("pbmc3k", 1000, 800, 0.0), ("zheng_facs", 2000, 2000, 0.1), ("brain", 300, 5e4, 0.5)]
    for name, n_cells, depth, dispersion in cases:
        profile = np.asarray(load(name).X.sum(axis=0), float).ravel()
        found = 0
        for seed in range(10):
            adata = one_population(profile, n_cells, depth, seed, dispersion)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                si.tl.impacc(adata, rng=seed)
            found += adata.obs["impacc"].nunique() == 1
        rows[f"{name}'s profile, {n_cells} cells, dispersion {dispersion}"] = found
    show("Seeds of 10 that give K = 1", rows)


def rare_types():
    zheng_facs, rows = load("zheng_facs"), {}
    for share in 0.005, 0.002, 0.001:
        scores = {"adaptive": [], "uniform": []}
        for seed in range(5):
            adata = rare_monocytes(zheng_facs, 10_000, share, seed)
            for name, values in scores.items():
                si.tl.impacc(adata, adapt_cells=name == "adaptive", rng=seed)
                values.append(best_f1(adata.obs["cell_type"] == MONOCYTES, adata.obs["impacc"]))
        rows[f"{share:.1%}"] = {
            f"{name} cells, {summary.__name__}": summary(values)
            for name, values in scores.items()
            for summary in (np.mean, np.min)
        }
    show("F1 of monocytes among 10,000 grown lymphocytes, 5 seeds", pd.DataFrame(rows).T)


def rare_real_cells():
    rows = {}
    for name, types in {
        "pbmc3k": ("B", "Platelet", "DC", "FCGR3A+ Mono", "NK"),
        "baron_human1": ("endothelial", "acinar", "gamma", "delta"),
        "zeisel": ("microglia", "astrocytes_ependymal"),
    }.items():
        counts = load(name)
        for rare in types:
            scores = []
            for seed in range(6):
                adata = few_among(counts, rare, seed=seed)
                ours, theirs = (
                    si.tl.impacc(adata, rng=seed, copy=True),
                    scanpy_pipeline(adata, seed),
                )
                members = adata.obs["cell_type"] == rare
                scores.append(
                    [best_f1(members, x) for x in (ours.obs["impacc"], theirs.obs["leiden"])]
                )
            rows[f"{name}: {rare}"] = (np.array(scores) >= 0.7).sum(axis=0)
    table = pd.DataFrame(rows, ["IMPACC", "Leiden"]).T
    show("Draws of 6 in which 10 real cells among 1,000 get a cluster of F1 0.7 or more", table)


def atlases():
    profile, rows = np.asarray(load("pbmc3k").X.sum(axis=0), float).ravel(), {}
    for n_types, n_cells, family in (
        (40, 4000, 4),
        (40, 10_000, 4),
        (120, 10_000, 1),
        (120, 10_000, 4),
    ):
        adata = many_types(profile, n_types, n_cells, family=family)
        ours, theirs = (
            si.tl.impacc(adata, copy=True).obs["impacc"],
            scanpy_pipeline(adata).obs["leiden"],
        )
        rows[f"{n_types} types in families of {family}, {n_cells:,} cells"] = (
            ours.nunique(),
            theirs.nunique(),
        )
    show("Clusters found among simulated types", pd.DataFrame(rows, ["IMPACC", "Leiden"]).T)


def depth():
    counts, rows = load("mixology_5cl"), {}
    for title, k in ("K not given", None), ("true K", 5):
        scores = []
        for seed in SEEDS:
            pair = (
                si.tl.impacc(a, k, rng=seed, copy=True)
                for a in (counts, thin_half(counts, seed=seed))
            )
            scores.append([ari(a.obs["cell_type"], a.obs["impacc"]) for a in pair])
        rows[title] = dict(zip(("as it is", "half thinned"), np.mean(scores, axis=0), strict=True))
    show("ARI on mixology_5cl", pd.DataFrame(rows).T)


def projection():
    counts, agreement, flagged = load("baron_human1"), [], {}
    for seed in SEEDS:
        half = np.random.default_rng(seed).permutation(counts.n_obs) < counts.n_obs // 2
        for absent in "none", "alpha", "delta", "acinar", "ductal", "endothelial":
            reference = counts[half & (counts.obs["cell_type"] != absent)].copy()
            si.tl.impacc(reference, rng=seed)
            query = si.tl.project(counts[~half], reference, copy=True).obs
            if absent == "none":
                expected = majority_label(reference)[query["impacc"]].to_numpy()
                agreement.append(np.mean(expected == query["cell_type"].astype(str).to_numpy()))
                title = "flagged novel, every type in the reference"
            else:
                query = query[query["cell_type"] == absent]
                title = f"{absent} cells flagged novel, when the reference has none"
            flagged.setdefault(title, []).append(query["impacc_novel"].mean())
    rows = {"agree with the cluster's majority label": agreement} | flagged
    show("Half of baron_human1 onto the other", {k: np.mean(v) for k, v in rows.items()})


if __name__ == "__main__":
    run_parts(single_populations, rare_types, rare_real_cells, atlases, depth, projection)
