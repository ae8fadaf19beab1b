"""Copy number: tumours, healthy tissues, planted changes, and the time.

python -m benchmarks.copy_number SHARED [tumours] [hardships] [healthy] [planted] [speed]

SHARED is the folder with `studies.py` and `atlases.py`, which define the sets and the measures.
`speed` needs `pip install infercnvpy`.
"""

import sys
import warnings
from functools import partial
from itertools import product

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc

import sc_impacc as si

from .common import PANEL, SEEDS, WIDE, data_folder, show, timed
from .synthetic import grow_like, with_arms_changed

CELL_LINES = "pollen", "mixology_5cl", "mixology_10x_5cl", "li"


def ours(adata, seed=0, **options):
    si.tl.impacc(adata, rng=seed, **options)
    si.tl.copy_number(adata, "sample" if "sample" in adata.obs else None)
    return adata.obs["impacc_ploidy"]


def tumours(studies):
    tables = {s: studies.copy_number_scores(partial(ours, seed=s), studies.TUMOURS) for s in SEEDS}
    show("Tumours, by seed", pd.concat(tables).swaplevel().sort_index())
    for seed in SEEDS:
        ours(glioma := studies.study("tirosh_oligodendroglioma"), seed)
        lost = si.get.copy_number(glioma).query("change == 'loss'")["arm"].value_counts()
        print(glioma.obs["impacc_clone"].nunique(), "clones;", lost[["1p", "19q"]].to_dict())


def hardships(studies):
    """The same tumours with no sample named, batches corrected, thinned, or with few normals."""

    def changed(how, name):
        adata, rng = studies.study(name), np.random.default_rng(0)
        if how == "no sample named":
            del adata.obs["sample"]
        elif how == "a tenth of the counts" and adata.X.max() > 30:
            adata.X = studies.thinned(adata.X, 0.1, rng)
        elif how == "a quarter of the normal cells":
            return adata[adata.obs["malignant"] | (rng.random(adata.n_obs) < 0.25)].copy()
        return adata

    ways = "no sample named", "a tenth of the counts", "a quarter of the normal cells"
    tables = {
        how: studies.copy_number_scores(ours, studies.TUMOURS, partial(changed, how))
        for how in ways
    }
    corrected = partial(ours, batch_key="sample")
    tables["batch_key"] = studies.copy_number_scores(corrected, studies.TUMOURS[1:])
    show("Tumours, as users also bring them", pd.concat(tables))


def healthy(studies):
    names = [n for n in dict.fromkeys([*studies.HEALTHY, *PANEL, *WIDE]) if n not in CELL_LINES]
    rows = {}
    for name, seed in product([*names, "stacked"], SEEDS):
        adata = __import__("atlases").stacked() if name == "stacked" else studies.study(name)
        ploidy = ours(adata, seed)
        if name == "stacked":
            ploidy = ploidy[~adata.obs["study"].isin(CELL_LINES)]
        rows[name, seed] = ploidy.value_counts(sort=False)
    show("Healthy cells, over three seeds", pd.DataFrame(rows).T.groupby(level=0).sum(), 0)


def planted(studies):
    """One type's cells lose some arms, by half, in one of three sets. The clone is all of them."""
    kinds = {"pbmc3k": "B", "baron_human1": "ductal", "baron_mouse": "ductal"}
    changes = {1: ["1p"], 2: ["1p", "19q"], 4: ["1p", "19q", "10q", "6q"]}
    of_mouse = {"1p": "4", "19q": "7", "10q": "19", "6q": "10"}
    rows = {}
    for (name, kind), (count, arms), size in product(
        kinds.items(), changes.items(), (10, 20, 50, 200)
    ):
        adata = studies.study(name)
        is_kind = (adata.obs["cell_type"] == kind).to_numpy()
        adata = adata[~is_kind | (np.cumsum(is_kind) <= size)].copy()
        arms = [of_mouse[arm] for arm in arms] if "mouse" in name else arms
        is_clone = (adata.obs["cell_type"] == kind).to_numpy()
        called = ours(with_arms_changed(adata, is_clone, dict.fromkeys(arms, 0.5))) == "aneuploid"
        rows[name, count, size] = {
            "found": called[is_clone].mean(),
            "false": called[~is_clone].mean(),
        }
    table = pd.DataFrame(rows).T
    show("Planted losses: found, by arms and cells", table["found"].unstack())
    print("most false:", table["false"].max())


def speed(studies, n_cells=30_000):
    import infercnvpy

    gao = studies.study("gao_breast")
    gao.X = studies.thinned(gao.X, 0.2, np.random.default_rng(0))
    gao.obs["cell_type"] = pd.Categorical(
        gao.obs["malignant"].map({True: "tumour", False: "normal"})
    )
    rows = {}
    for name, adata in {
        "30,000 grown tumour cells": grow_like(gao, n_cells),
        "30,000 grown blood cells": grow_like(studies.study("zheng_facs"), n_cells),
        "pbmc3k": studies.study("pbmc3k"),
        "kang_full": studies.study("kang_full"),
    }.items():
        si.tl.annotate(si.tl.impacc(adata, copy=True))  # which loads the kernels
        rows[name] = row = {"tl.impacc": min(timed(si.tl.impacc, adata) for _ in range(3))}
        for title, call in {
            "annotate without": partial(si.tl.annotate, copy_number=False),
            "annotate": si.tl.annotate,
            "copy_number": si.tl.copy_number,
        }.items():
            row[title] = min(timed(call, adata.copy()) for _ in range(3))
        row["check over run"] = (row["annotate"] - row["annotate without"]) / row["tl.impacc"]
        if "tumour" in name:
            genes = pd.read_csv(data_folder() / "studies" / "gene_positions.tsv.gz", sep="\t")
            genes = genes.query("species == 'human'").drop_duplicates("symbol").set_index("symbol")
            genes["chromosome"] = "chr" + genes["chromosome"].astype(str)
            peer = ad.AnnData(adata.X.copy(), adata.obs, genes.reindex(adata.var_names))
            sc.pp.normalize_total(peer, target_sum=1e4)
            sc.pp.log1p(peer)
            options = {"reference_key": "cell_type", "reference_cat": "normal"}
            row["infercnvpy"] = timed(partial(infercnvpy.tl.infercnv, **options), peer)
    show("Seconds", pd.DataFrame(rows).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sc.settings.verbosity = 0
    sys.path.insert(0, sys.argv[1])
    for part in sys.argv[2:] or ["tumours", "hardships", "healthy", "planted", "speed"]:
        globals()[part](__import__("studies"))
