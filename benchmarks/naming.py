"""`tl.annotate` beside Leiden and decoupler, and the flags. Needs `pip install decoupler`.

Give the names of some of this module's parts to run only those.
"""

import warnings
from collections import Counter
from itertools import combinations, product

import numpy as np
import pandas as pd
import scanpy as sc

import sc_impacc as si

from .common import (
    PANEL,
    SEEDS,
    WIDE,
    load,
    majority_label,
    present,
    run_named_parts,
    scanpy_pipeline,
    show,
)
from .common import leiden as recluster
from .markers import BROAD, EIGHTEEN, broad_lists, five_markers, macro_f1, sctype_path
from .measures import f1_table
from .ontology import (
    SCTYPE_TISSUES,
    TWELVE,
    clustered,
    confirmed_types,
    sctype_terms,
    verdict_shares,
)
from .synthetic import with_damaged, with_doublets

# Two lineages of each tissue. The first is also the distinct type whose list is withheld.
LINEAGES = {
    "pbmc3k": ("B", "CD14+ Mono"),
    "baron_human1": ("ductal", "beta"),
    "zeisel": ("oligodendrocytes", "pyramidal CA1"),
    "zheng_facs": ("CD14+ Monocyte", "CD19+ B"),
    "stoeckius_cbmc": ("B", "CD14+ Mono"),
    "baron_mouse": ("ductal", "alpha"),
}


def peers(counts, lists, seed):
    """Leiden's clusters, named by the mean z-score of each list, or by decoupler's ULM."""
    import decoupler

    graph, names = scanpy_pipeline(counts, seed), {}
    graph.var_names = graph.var_names.str.upper()
    graph.var_names_make_unique()
    pairs = [(kind, gene.upper()) for kind, genes in lists.items() for gene in genes]
    net = pd.DataFrame(pairs, columns=["source", "target"]).drop_duplicates()
    net = net[net["target"].isin(graph.var_names)]
    weights = pd.crosstab(net["target"], net["source"])
    weights = weights.div(weights.sum(axis=1), axis=0)
    z = sc.pp.scale(graph[:, weights.index].X.toarray())
    decoupler.mt.ulm(graph, net, tmin=1)
    scores = {
        "mean z-score": pd.DataFrame(
            z @ (weights / weights.sum()).to_numpy(), None, weights.columns
        ),
        "decoupler": pd.DataFrame(
            sc.pp.scale(graph.obsm["score_ulm"].to_numpy(copy=True)),
            None,
            graph.obsm["score_ulm"].columns,
        ),
    }
    for resolution in 1, 3:
        labels = np.asarray(recluster(graph, seed, resolution))
        for method, table in scores.items():
            best = table.groupby(labels).mean().idxmax(axis=1)
            names[f"Leiden at {resolution}, {method}"] = best[labels].to_numpy()
    return names


def ours(result, markers, **options):
    return si.tl.annotate(result, markers, copy=True, **options).obs["impacc_type"]


def five_a_type():
    rows, withheld = {}, {}
    for name in present(EIGHTEEN):
        for seed in SEEDS:
            lists, cells = five_markers(load(name), seed)
            types, result = cells.obs["cell_type"], si.tl.impacc(cells, rng=seed, copy=True)
            names = {"annotate": ours(result, lists)} | peers(cells, lists, seed)
            rows[name, seed] = {m: macro_f1(types, found, lists) for m, found in names.items()}
            best = f1_table(types, result.obs["impacc"]).max(axis=1)
            for kind in lists:
                chosen = kind == LINEAGES.get(name, [None])[0]
                if chosen or (best.get(kind, 0) > 0.9 and not seed):
                    rest = {other: genes for other, genes in lists.items() if other != kind}
                    unknown = ours(result, rest) == "unknown"
                    shares = unknown[types == kind].mean(), unknown[types.isin(rest)].mean()
                    withheld[
                        f"{name}: {kind}" if chosen else "any other type with a cluster",
                        name,
                        kind,
                        seed,
                    ] = shares
    table = pd.DataFrame(rows).T.groupby(level=0, sort=False).mean()
    show("Five markers a type: macro F1", pd.concat([table, table.mean().to_frame("mean").T]))
    table = pd.DataFrame(withheld, ["its cells", "the others"]).T
    show("Unknown, with one list withheld", table.groupby(level=0).mean())


def hardships(cells):
    """The same cells thinned to 700 counts, unless they are logged, and on 2,000 variable genes."""
    logged = cells.copy()
    if cells.X.max() > 30:
        shallow, kept = cells.copy(), min(1, 700 / np.median(np.ravel(cells.X.sum(axis=1))))
        counts = np.random.default_rng(0).binomial(np.rint(cells.X.data).astype(int), kept)
        shallow.X.data = counts.astype(np.float32)
        yield "shallow", shallow
        sc.pp.normalize_total(logged, target_sum=1e4)
        sc.pp.log1p(logged)
    sc.pp.filter_genes(logged, min_cells=3)
    sc.pp.highly_variable_genes(logged, n_top_genes=2000, subset=True)
    yield "2,000 genes", logged


def by_ontology():
    lists, rows, kang, confirmed = si.get.marker_lists(), {}, [], {}
    terms = dict(lists[["cell_type", "ontology_term_id"]].to_numpy())
    for name, seed in product(present(TWELVE), SEEDS):
        cells = clustered(name, seed)
        labels, names = cells.obs["cell_type"], ours(cells, None)
        rows["built-in", name, seed] = verdict_shares(name, labels, names, terms)
        kang += [np.asarray(names, object)] * (name == "kang_full")
        for kind in confirmed_types(name, labels, names, lists):
            confirmed.setdefault(kind, Counter())[name] += 1
        for hardship, harder in hardships(load(name)):
            si.tl.impacc(harder, rng=seed, batch_key="batch" if name == "kang_full" else None)
            shares = verdict_shares(name, labels, ours(harder, None), terms)
            rows[f"built-in ({hardship})", name, seed] = shares
        if name in SCTYPE_TISSUES:
            names = ours(cells, sctype_path(), tissue=SCTYPE_TISSUES[name])
            rows["ScType's", name, seed] = verdict_shares(name, labels, names, sctype_terms())
    for source, table in pd.DataFrame(rows).T.groupby(level=0):
        table = table.groupby(level=1, sort=False).mean()
        show(f"The {source} lists", pd.concat([table, table.mean().to_frame("mean").T]))
    changed = [np.mean(first != second) for first, second in combinations(kang, 2)]
    show("kang_full, built-in lists", {"cells whose name changes with the seed": np.mean(changed)})
    sets = {kind: " ".join(n for n in own if own[n] > 1) for kind, own in confirmed.items()}
    show(
        "Lists confirmed with two seeds of three", {kind: own for kind, own in sets.items() if own}
    )


def conditions():
    cells, rows = load("kang_full"), {}
    for batch_key, seed in product((None, "batch"), range(5)):
        names = ours(si.tl.impacc(cells, batch_key=batch_key, rng=seed, copy=True), None)
        shares = pd.crosstab(names, cells.obs["batch"], normalize="columns")
        rows[batch_key, seed] = np.ptp(shares.to_numpy(), axis=1).max()
    show("kang_full: the most that a name's share moves with the condition", rows)


def broad():
    rows = []
    for name, lineages in BROAD:
        cells = load(name)
        lists, types = broad_lists(cells, lineages)
        listed = types != ""
        for seed in SEEDS:
            names = {"annotate": ours(si.tl.impacc(cells, rng=seed, copy=True), lists)}
            unknown = np.asarray(names["annotate"] == "unknown")
            names |= peers(cells, lists, seed)
            rows.append({m: macro_f1(types, found, lists) for m, found in names.items()})
            rows[-1] |= {"set": name, "unknown, of the listed": unknown[listed].mean()}
    table = pd.DataFrame(rows).set_index("set")
    means = [table.groupby(level=0, sort=False).mean(), table.mean().to_frame("mean").T]
    show("Short lists of lineages: macro F1 over all cells", pd.concat(means))


def flags_of_added(cells, kind, seed):
    """The flags where those cells are most of a cluster: at the chosen K, or the first K beyond."""
    si.tl.impacc(cells, rng=seed)
    chosen = cells.obs["impacc"].nunique()
    for k in range(chosen, len(cells.uns["impacc"]["n_clusters"]), 2):
        si.tl.recut(cells, k)
        labels = majority_label(cells)
        if (labels == kind).any():
            flags = si.get.clusters(cells)["flags"][labels.index[labels == kind]]
            return k == chosen, flags.iloc[0], labels
    return None


def flags():
    found = []
    for name, pair in LINEAGES.items():
        for seed in SEEDS:
            for kind, cells in (
                ("doublet", with_doublets(load(name), *pair, seed=seed)),
                ("thinned", with_damaged(load(name), pair[1], seed=seed)),
            ):
                at_chosen, text, labels = flags_of_added(cells, kind, seed) or (None, "", None)
                is_right = "low quality" in text
                if kind == "doublet" and (is_right := text.startswith("doublets of ")):
                    parents = text.split(";")[0].removeprefix("doublets of ").split(" and ")
                    is_right = set(labels[parents]) == set(pair)
                where = {True: "at the chosen K", False: "at a higher K", None: "no cluster"}
                found.append((f"{kind}: {where[at_chosen]}", is_right))
    table = pd.DataFrame(found).groupby(0)[1].agg(runs="size", flagged_rightly="sum")
    show("60 cells added to six tissues", table)
    doublets = []
    for name in present((*PANEL, *WIDE)):
        cells = si.tl.impacc(load(name), copy=True)
        purity = pd.crosstab(cells.obs["impacc"], cells.obs["cell_type"], normalize="index")
        doublets += list(
            si.get.clusters(cells)["flags"][purity.max(axis=1) >= 0.9].str.contains("doublets")
        )
    show("Clusters of 90% one type, on the 33", {"all": len(doublets), "doublets": sum(doublets)})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sc.settings.verbosity = 0
    run_named_parts(by_ontology, five_a_type, conditions, broad, flags)
