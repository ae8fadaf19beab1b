"""Marker lists for the labelled sets, and how well names agree with the labels."""

import numpy as np

from .common import data_folder

EIGHTEEN = (
    *("brain466", "pollen", "baron_human1", "pbmc3k", "zeisel", "zheng_facs", "stoeckius_cbmc"),
    *("baron_mouse", "kang_ifnb", "han_bladder", "cao_worm", "young_kidney", "bassez_immune"),
    *("tasic_gaba", "zheng_sorted9", "baron_4donors", "yao_motor_cortex", "paul15"),
)
# Model-written, as people type them: for each lineage, its published labels and some usual genes.
_BY_RNA = {
    "T": (r"\bT\b|[_d]T$|Treg|^CD[48]\+|ytotoxic|naivet|ryt$|thelper", "CD3D CD3E IL7R"),
    "B": (r"\bB\b|^B_|bcell", "MS4A1 CD79A"),
    "NK": ("NK|^nk", "GNLY NKG7"),
    "monocyte": ("[Mm]ono", "LYZ CD14 FCGR3A MS4A7"),
}
_BY_PROTEIN = {
    name: (_BY_RNA[name][0], genes)
    for name, genes in {
        "T": "CD3D CD3E CD3G CD4 CD8A",
        "B": "MS4A1 CD79A CD19",
        "NK": "NCAM1 KLRD1 NKG7 GNLY",
        "monocyte": "CD14 LYZ CD68",
    }.items()
}
_ISLETS = {
    "endocrine": ("alpha|beta|delta|gamma|epsilon", "CHGA CHGB SCG5 PCSK2"),
    "ductal": ("ductal", "KRT19 SOX9 CFTR SPP1"),
    "stellate": ("stellate", "COL1A1 PDGFRB RGS5 ACTA2"),
    "endothelial": ("endothelial", "PECAM1 CDH5 FLT1"),
    "immune": ("macrophage|mast|_cell|immune", "PTPRC CD68 LAPTM5"),
}
_CORTEX = {
    "neuron": ("neurons", "SNAP25 SYT1 RBFOX3 GAD1 SLC17A7"),
    "astrocyte": ("astro", "AQP4 GFAP SLC1A3"),
    "oligodendrocyte": ("oligo", "MBP PLP1 MOG"),
    "microglia": ("microglia", "CX3CR1 P2RY12 C1QA"),
    "endothelial": ("endothelial", "CLDN5 FLT1 PECAM1"),
}
BROAD = [
    *(
        (name, lists)
        for name in ("pbmc3k", "kang_ifnb", "zheng_facs", "zheng_sorted9", "bassez_immune")
        for lists in (_BY_RNA, _BY_PROTEIN)
    ),
    *((name, _ISLETS) for name in ("baron_human1", "baron_mouse", "baron_4donors")),
    ("brain466", _CORTEX),
]


def broad_lists(cells, lineages):
    """The lists of the lineages that are there, and each cell's lineage or ""."""
    labels = cells.obs["cell_type"].astype(str)
    types = np.select([labels.str.contains(own) for own, _ in lineages.values()], [*lineages], "")
    return {name: genes.split() for name, (_, genes) in lineages.items() if name in types}, types


def sctype_path():
    return data_folder() / "markers" / "ScTypeDB_full.xlsx"


def five_markers(counts, seed):
    """Each type's best genes by t-test on a random 30% of the cells, and the other cells."""
    import scanpy as sc

    taught = np.random.default_rng(seed).random(counts.n_obs) < 0.3
    sizes = counts.obs["cell_type"][taught].value_counts()
    teacher, types = counts[taught].copy(), list(sizes.index[sizes >= 5])
    if counts.uns.get("scale") != "log":
        sc.pp.normalize_total(teacher)
        sc.pp.log1p(teacher)
    sc.tl.rank_genes_groups(teacher, "cell_type", groups=types, method="t-test", n_genes=5)
    ranked = teacher.uns["rank_genes_groups"]["names"]
    return {str(name): list(ranked[name]) for name in ranked.dtype.names}, counts[~taught].copy()


def macro_f1(types, names, scored):
    """Over the `scored` types. "unknown", and a name for two types, are wrong."""
    types, names = np.asarray(types, str), np.asarray(names, str)
    pairs = ((types == name, names == name) for name in scored)
    return float(np.mean([2 * (a & b).sum() / max(a.sum() + b.sum(), 1) for a, b in pairs]))
