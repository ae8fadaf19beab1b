"""The default call beside Leiden, k-means, Ward and the paper flavour, set by set.

Any arguments are the seeds.
"""

import sys
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_mutual_info_score, euclidean_distances, roc_auc_score

import sc_impacc as si

from .common import PANEL, SEEDS, ari, leiden, load, majority_label, scanpy_pipeline, show, true_k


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


def ward_on_everything(adata, k):
    """Euclidean Ward on log2(1+x) of every gene."""
    distances = euclidean_distances(adata.X.astype(np.float64).log1p() / np.log(2))
    tree = linkage(distances[np.triu_indices(adata.n_obs, 1)], "ward")
    return fcluster(tree, k, "maxclust")


def confidence_auroc(adata):
    expected = majority_label(adata)[adata.obs["impacc"]].to_numpy()
    wrong = expected != adata.obs["cell_type"].astype(str).to_numpy()
    return roc_auc_score(wrong, -adata.obs["impacc_confidence"]) if wrong.any() else np.nan


def run_all_methods(counts, seed):
    """Each method's labels, and the AUROC of our confidence with K not given."""
    k = true_k(counts)
    graph = scanpy_pipeline(counts, seed)
    ours = si.tl.impacc(counts, rng=seed, copy=True)
    labels = {
        "IMPACC": ours.obs["impacc"].to_numpy(),
        "Leiden": graph.obs["leiden"].to_numpy(),
        "IMPACC, K": si.tl.impacc(counts, k, rng=seed, copy=True).obs["impacc"].to_numpy(),
        "Leiden, K": leiden_with_k(graph, k, seed),
        "k-means, K": KMeans(k, n_init=10, random_state=seed).fit_predict(graph.obsm["X_pca"]),
        "paper, K": si.tl.impacc(counts, k, flavor="paper", rng=seed, copy=True).obs["impacc"],
    }
    return labels, confidence_auroc(ours)


def main(seeds):
    tables = {"ARI": {}, "AMI": {}, "K chosen, ARI between seeds at the true K, and AUROC": {}}
    for name in PANEL:
        counts = load(name)
        truth = counts.obs["cell_type"]
        runs, aurocs = zip(*(run_all_methods(counts, seed) for seed in seeds), strict=True)
        labels = {method: [run[method] for run in runs] for method in runs[0]}
        labels["Ward, K"] = [ward_on_everything(counts, true_k(counts))]
        by_ari, by_ami, others = tables.values()
        for table, score in (by_ari, ari), (by_ami, adjusted_mutual_info_score):
            table[name] = {m: np.mean([score(truth, x) for x in xs]) for m, xs in labels.items()}
        others[name] = {"true K": true_k(counts)}
        for method in "IMPACC", "Leiden":
            others[name][f"K, {method}"] = np.mean([len(set(x)) for x in labels[method]])
            pairs = combinations(labels[f"{method}, K"], 2)
            others[name][f"seeds, {method}"] = np.mean([ari(*pair) for pair in pairs])
        others[name]["AUROC"] = pd.Series(aurocs).mean()
    for title, rows in tables.items():
        table = pd.DataFrame(rows).T
        table.loc["**mean**"] = table.mean()
        show(title, table)


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or SEEDS)
