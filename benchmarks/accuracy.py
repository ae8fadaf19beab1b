"""The default call beside Leiden, on 33 labelled sets. Any arguments are the seeds."""

import sys
import warnings
from itertools import combinations

import numpy as np
import pandas as pd

import sc_impacc as si

from .common import (
    PANEL,
    SEEDS,
    SET_ASIDE,
    WIDE,
    leiden,
    leiden_with_k,
    load,
    neighbour_graph,
    present,
    scanpy_pipeline,
    show,
    true_k,
)
from .measures import ari, confidence_auroc, f1, purity, tree_f1

RESOLUTIONS = (0.05, 0.1, 0.25, 0.5, 1, 2, 4)


def every_cut(adata):
    """The labels at each K of the stored hierarchy."""
    counts = list(adata.uns["impacc"]["n_clusters"]["n_clusters"])
    cuts = si.tl.recut(adata, counts, copy=True).obs
    return [cuts[f"impacc_k{k}"] for k in counts]


def shrunken_cosine(reduced):
    """The pipeline's own PCs, scaled and normalised as the learnt space is."""
    variance = reduced.uns["pca"]["variance"]
    points = reduced.obsm["X_pca"] * np.sqrt(1 - variance[-1] / variance) * variance**-0.125
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def measure(counts, seed):
    """One seed's figures by method and measure, and each method's labels at the true K."""
    types, k = counts.obs["cell_type"], true_k(counts)
    ours, pipeline = si.tl.impacc(counts, rng=seed, copy=True), scanpy_pipeline(counts, seed)
    figures, at_k = {}, {"IMPACC": si.tl.recut(ours, k, copy=True).obs["impacc"]}

    def score(method, setting, labels):
        figures[method, f"ARI, {setting}"] = ari(types, labels)
        figures[method, f"F1, {setting}"] = f1(types, labels)

    score("IMPACC", "K not given", ours.obs["impacc"])
    figures["IMPACC", "K"] = ours.obs["impacc"].nunique()
    figures["IMPACC", "tree F1"] = tree_f1(types, every_cut(ours)).mean()
    figures["IMPACC", "purity"] = purity(types, ours.obsm["X_impacc"])
    figures["IMPACC", "AUROC"] = confidence_auroc(
        types, ours.obs["impacc"], ours.obs["impacc_confidence"]
    )
    for method, points in {
        "Leiden": pipeline.obsm["X_pca"],
        "Leiden, shrunken PCs": shrunken_cosine(pipeline),
        "Leiden, X_impacc": ours.obsm["X_impacc"],
    }.items():
        graph = neighbour_graph(points, seed)
        sweep = {resolution: leiden(graph, seed, resolution) for resolution in RESOLUTIONS}
        for resolution in RESOLUTIONS[2:-1]:
            score(method, f"resolution {resolution}", sweep[resolution])
        at_k[method] = leiden_with_k(graph, k, seed)
        figures[method, "tree F1"] = tree_f1(types, sweep.values()).mean()
        figures[method, "purity"] = purity(types, points)
    for method, labels in at_k.items():
        score(method, "true K", labels)
    return figures, at_k, ours.var["impacc_important"]


def main(seeds):
    rows = {}
    for name in present((*PANEL, *WIDE)):
        counts = load(name)
        figures, labels, important = zip(*(measure(counts, seed) for seed in seeds), strict=True)
        rows[name] = dict(pd.DataFrame(figures).mean()) | {("labels", "K"): true_k(counts)}
        rows[name]["IMPACC", "Jaccard of important genes between seeds"] = np.mean(
            [(a & b).sum() / (a | b).sum() for a, b in combinations(important, 2)]
        )
        for method in labels[0]:
            pairs = combinations([run[method] for run in labels], 2)
            rows[name][method, "ARI between seeds"] = np.mean([ari(*pair) for pair in pairs])
    table = pd.DataFrame(rows).T
    is_aside = table.index.isin(SET_ASIDE)
    parts = {"": table, " that were tuned on": table[~is_aside], " set aside": table[is_aside]}
    for title, part in parts.items():
        show(f"Means over the {len(part)} sets{title}", part.mean().drop("labels").unstack(0))
    columns = [("labels", "K"), ("IMPACC", "K")]
    for method, setting in (
        ("IMPACC", "K not given"),
        ("Leiden", "resolution 1"),
        ("Leiden", "resolution 0.5"),
        ("IMPACC", "true K"),
        ("Leiden", "true K"),
    ):
        columns += [(method, f"{name}, {setting}") for name in ("ARI", "F1")]
    show("Set by set", table[columns].set_axis([": ".join(c) for c in columns], axis=1), 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main([int(seed) for seed in sys.argv[1:]] or SEEDS)
