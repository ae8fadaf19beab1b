"""Marker lists for the labelled sets, and how well names agree with the labels."""

import re

import numpy as np
import pandas as pd

from .common import data_folder

EIGHTEEN = (
    *("brain466", "pollen", "baron_human1", "pbmc3k", "zeisel", "zheng_facs", "stoeckius_cbmc"),
    *("baron_mouse", "kang_ifnb", "han_bladder", "cao_worm", "young_kidney", "bassez_immune"),
    *("tasic_gaba", "zheng_sorted9", "baron_4donors", "yao_motor_cortex", "paul15"),
)
# Model-labelled: for each type, the published labels and ScType's names that mean it.
_PANCREAS = {
    **{name: (name, name) for name in ("acinar", "alpha", "beta", "delta", "ductal", "gamma")},
    "endothelial": ("endothelial", "endothelial"),
    "stellate": ("stellate", "stellate"),
    "immune": ("macrophage|t_cell|b_cell|immune", "immune"),
}
_BRAIN = {
    "astrocytes": ("astrocyte", "astrocytes"),
    "endothelial": ("endothelial", "endothelial"),
    "microglia": ("microglia", "microglial"),
    "neurons": ("neurons", "(mature|ergic) neurons"),
    "oligodendrocytes": ("oligodendrocytes", "oligodendrocytes"),
    "OPC": ("OPC", "oligodendrocyte precursor"),
}
_BLOOD = {
    "B": ("^B( |$)", "(naive|memory|pre-|pro-) ?B cells"),
    "classical monocytes": ("CD14", "^classical"),
    "other monocytes": ("FCGR3A|CD16", "non-classical"),
    "CD8 T": ("CD8", "CD8"),
    "dendritic": ("DC", "dendritic"),
    "NK": ("NK", "natural killer"),
    "naive CD4 T": ("naive", "naive CD4"),
    "memory CD4 T": ("memory", "(memory|effector) CD4"),
    "platelets": ("platelet|Mk", "platelets|megakaryocyte"),
}
CURATED = {
    "baron_human1": ("Pancreas", _PANCREAS),
    "brain466": ("Brain", _BRAIN),
    "pbmc3k": ("Immune system", _BLOOD),
    "baron_mouse": ("Pancreas", _PANCREAS),
    "kang_ifnb": ("Immune system", _BLOOD),
}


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


def curated_f1(types, names, meanings):
    """Among the cells whose type the lists have."""

    def meant(values, side):
        def one(text):
            fits = (t for t, words in meanings.items() if re.search(words[side], text, re.I))
            return next(fits, "")

        def both(text):
            found = {one(part) for part in text.split(" or ")}
            return found.pop() if len(found) == 1 else ""

        codes, texts = pd.factorize(np.asarray(values, str))
        return np.array([both(text) for text in texts])[codes]

    types, names = meant(types, 0), meant(names, 1)
    return macro_f1(types[types != ""], names[types != ""], meanings)
