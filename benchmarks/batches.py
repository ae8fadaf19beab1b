"""`batch_key` and `use_rep` beside harmonypy with Leiden. Needs `pip install harmonypy`."""

import warnings

import harmonypy
import numpy as np
import pandas as pd

import sc_impacc as si

from .common import (
    EIGHT,
    SEEDS,
    leiden,
    leiden_with_k,
    load,
    majority_label,
    neighbour_graph,
    present,
    run_parts,
    scanpy_pca,
    show,
    timed,
    true_k,
)
from .measures import ari, f1, f1_table, purity
from .synthetic import cut_into_samples, grow_like, mixtures, one_population, with_batch_effects

INTERFERON = r"ISG\d|IFI[TH\d]|MX[12]$|OAS|RSAD2|CXCL1[01]$|LY6E|IRF7|TNFSF10|APOBEC3A"


def harmony(points, obs, seed):
    return np.asarray(
        harmonypy.run_harmony(points, obs, "batch", verbose=False, random_state=seed).Z_corr
    )


def against_harmony():
    rows = {}
    for name in present(EIGHT):
        counts = load(name)
        types, k = counts.obs["cell_type"], true_k(counts)
        for seed in SEEDS:
            counts.obsm["X_harmony"] = harmony(
                scanpy_pca(counts, seed, "batch").obsm["X_pca"], counts.obs, seed
            )
            graph = neighbour_graph(counts.obsm["X_harmony"], seed)
            labels = {f"Harmony, Leiden at {r}": leiden(graph, seed, r) for r in (1, 0.5, 0.25)}
            labels["Harmony, Leiden, true K"] = leiden_with_k(graph, k, seed)
            for option, value in ("batch_key", "batch"), ("use_rep", "X_harmony"):
                ours = si.tl.impacc(counts, rng=seed, copy=True, **{option: value})
                labels[option] = ours.obs["impacc"]
                labels[f"{option}, true K"] = si.tl.recut(ours, k, copy=True).obs["impacc"]
            for method, found in labels.items():
                rows[name, method, seed] = {"ARI": ari(types, found), "F1": f1(types, found)}
    table = pd.DataFrame(rows).T.groupby(level=[0, 1], sort=False).mean()
    show("Means over the sets", table.groupby(level=1, sort=False).mean())
    text = table["ARI"].map("{:.2f}".format) + " / " + table["F1"].map("{:.2f}".format)
    show("ARI / F1, set by set", text.unstack(sort=False))


def corrections_of_the_same_points():
    """Our move alone against harmonypy's, on the PCs that Harmony ships as its example."""
    from sc_impacc._clustering.space.correction import learn_correction
    from sc_impacc._clustering.space.projection import unit_length

    lines = load("jurkat_293t_pcs")
    points, batches = (
        unit_length(lines.X.toarray()),
        lines.obs["batch"].cat.codes.to_numpy(np.int32),
    )
    ours = learn_correction(points, batches, np.random.default_rng(0))(points[:, None], batches)
    moved = {"none": points, "ours": ours[:, 0], "harmonypy": harmony(points, lines.obs, 0)}
    rows = {
        name: {
            column: purity(lines.obs[column], unit_length(values))
            for column in ("cell_type", "batch")
        }
        for name, values in moved.items()
    }
    show(
        "jurkat_293t_pcs: neighbours of the same type, and of the same batch", pd.DataFrame(rows).T
    )


def in_one_batch_only(adata, kind):
    obs = adata.obs
    home = obs["batch"][obs["cell_type"] == kind].mode()[0]
    return adata[(obs["cell_type"] != kind) | (obs["batch"] == home)].copy()


def safeguards():
    rows = {}

    def run(adata, k=None, **options):
        options = {"batch_key": "batch"} | options
        return [si.tl.impacc(adata, k, rng=seed, copy=True, **options) for seed in SEEDS]

    def each_f1(runs, kind):
        scores = (f1_table(a.obs["cell_type"], a.obs["impacc"]).loc[kind].max() for a in runs)
        return ", ".join(f"{score:.2f}" for score in scores)

    def mean_ari(runs):
        return np.mean([ari(a.obs["cell_type"], a.obs["impacc"]) for a in runs])

    runs = run(load("villani_dc"), 4)
    rows |= {f"villani_dc at K = 4, F1 of {t}": each_f1(runs, t) for t in ("CD141", "CD1C")}
    for name, kind in (
        ("pancreas_2tech", "delta"),
        ("baron_4donors", "gamma"),
        ("kang_ifnb", "B"),
        ("mixology_3tech", "H2228"),
    ):
        rows[f"{name}, {kind} left in one batch: F1"] = each_f1(
            run(in_one_batch_only(load(name), kind)), kind
        )
    for name in "pbmc3k", "baron_human1", "zeisel":
        counts = load(name)
        plain = mean_ari(run(counts, batch_key=None))
        for count in 4, 200:
            counts.obs["batch"] = np.random.default_rng(0).integers(count, size=counts.n_obs)
            rows[f"{name}, {count} random batches: change in ARI"] = mean_ari(run(counts)) - plain
    profile = np.asarray(load("pbmc3k").X.sum(axis=0), float).ravel()
    for count in 2, 10:
        runs = run(with_batch_effects(one_population(profile, 2000, 2000), count, 1))
        rows[f"one synthetic population in {count} batches: highest K"] = max(
            a.obs["impacc"].nunique() for a in runs
        )
    top = [a.var["impacc_score"].nlargest(20).index for a in run(load("kang_full"))]
    rows["kang_full: interferon genes in the top 20, over the seeds"] = sum(
        g.str.match(INTERFERON).sum() for g in top
    )
    pancreas = load("pancreas_2tech")
    for name in pancreas.obs["batch"].cat.categories:
        inside, agreement = (pancreas.obs["batch"] == name).to_numpy(), []
        for reference in run(pancreas[inside], batch_key=None):
            query = si.tl.project(pancreas[~inside], reference, batch_key="batch", copy=True).obs
            agreement.append(
                np.mean(
                    majority_label(reference)[query["impacc"]].to_numpy()
                    == query["cell_type"].to_numpy()
                )
            )
        rows[f"pancreas_2tech projected onto {name}: lowest agreement"] = min(agreement)
    show("Safeguards", rows)


def designs():
    """Mixtures that differ in level, and samples within conditions."""
    rows, lines = {}, load("mixology_5cl")
    for seed in SEEDS:
        mixed = mixtures(lines, seed=seed)
        points = harmony(scanpy_pca(mixed, seed, "batch").obsm["X_pca"], mixed.obs, seed)
        graph, kang = neighbour_graph(points, seed), cut_into_samples(load("kang_full"), seed=seed)
        found = {
            f"mixtures: Harmony, Leiden at {r}": (mixed, leiden(graph, seed, r)) for r in (1, 0.5)
        }
        for name, cells, key in (
            ("mixtures", mixed, "batch"),
            ("kang_full in 16 samples", kang, "sample"),
            ("kang_full in 16 samples", kang, ["sample", "batch"]),
        ):
            ours = si.tl.impacc(cells, batch_key=key, rng=seed, copy=True)
            found[f"{name}: batch_key={key!r}"] = cells, ours.obs["impacc"]
        for name, (cells, labels) in found.items():
            types = cells.obs["cell_type"]
            rows[name, seed] = {"ARI": ari(types, labels), "F1": f1(types, labels)}
    show("Designs", pd.DataFrame(rows).T.groupby(level=0, sort=False).mean())


def speed():
    adata = with_batch_effects(grow_like(load("zheng_facs"), 100_000), 10)
    calls = {"with batch_key": "batch", "without": None}
    times = [
        [timed(si.tl.impacc, adata, batch_key=key, key_added=f"by_{key}") for key in calls.values()]
        for _ in range(4)
    ]
    table = pd.DataFrame({"s": np.median(times[1:], axis=0)}, list(calls))
    table["ARI"] = [ari(adata.obs["cell_type"], adata.obs[f"by_{key}"]) for key in calls.values()]
    show(
        "100,000 grown cells in 10 batches", table.assign(ratio=table["s"] / table["s"].iloc[1]), 2
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(against_harmony, corrections_of_the_same_points, safeguards, designs, speed)
