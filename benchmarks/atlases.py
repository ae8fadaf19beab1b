"""Atlases of hundreds of types: real studies in one matrix, and synthetic nested types."""

import anndata as ad
import numpy as np
import pandas as pd
from scipy import sparse

from .common import load, present
from .measures import ari, f1

STACKED = (
    *("baron_human1", "pbmc3k", "zeisel", "zheng_facs", "stoeckius_cbmc", "baron_mouse"),
    *("cao_worm", "han_bladder", "kang_full", "paul15", "yao_motor_cortex", "young_kidney"),
    "mixology_10x_5cl",
)
HUMAN = "baron_human1", "pbmc3k", "zheng_facs", "kang_full", "brain466", "pollen"
SMALL_STUDIES = (
    *("brain466", "goolam", "pollen", "mixology_5cl", "baron_4donors", "han_gut", "kang_ifnb"),
    *("kolodziejczyk", "li", "tasic_gaba", "zheng_sorted9", "pancreas_2tech", "villani_dc"),
    *("mixology_3tech", "ding_pbmc"),
)


def _study(name):
    cells = load(name)
    genes = cells.var_names.str.upper()
    if genes.str.fullmatch(r"(GENE)?\d+").mean() > 0.9:  # numbered, and so shared with no other
        genes = f"{name}:" + genes
    obs = pd.DataFrame(
        {"cell_type": name + ":" + cells.obs["cell_type"].astype(str).to_numpy(object)}
    )
    obs.index = f"{name}:" + obs.index.astype(str)
    var = pd.DataFrame(index=ad.utils.make_index_unique(pd.Index(genes, dtype=object)))
    return ad.AnnData(sparse.csr_matrix(cells.X, dtype=np.float32), obs, var)


def joined(names, join):
    return ad.concat({name: _study(name) for name in present(names)}, label="study", join=join)


def nested_profiles(base, shape, rng, n_changed=(400, 100, 30)):
    """A row for each type. Each class, subclass and type raises some genes about fourfold."""
    profiles = base[None].astype(float)
    for n_children, count in zip(shape, n_changed, strict=True):
        profiles = profiles.repeat(n_children, axis=0)
        for row in profiles:
            row[rng.permutation(len(base))[:count]] *= np.exp2(rng.normal(2, 1, count))
    return profiles / profiles.sum(axis=1, keepdims=True)


def counts_of(profiles, types, rng, depth=2500):
    """Poisson counts, at depths that vary by half."""
    blocks = []
    for own in np.array_split(types, -(-len(types) // 2000)):
        means = profiles[own] * rng.lognormal(np.log(depth), 0.4, (len(own), 1))
        blocks.append(sparse.csr_matrix(rng.poisson(means).astype(np.float32)))
    return sparse.vstack(blocks, "csr")


def nested_design(n_cells, shape=(8, 5, 6), seed=0):
    """The profiles, on 5,000 genes of pbmc3k, and each cell's type. Sizes vary a hundredfold."""
    rng = np.random.default_rng(seed)
    base = -np.sort(-np.ravel(load("pbmc3k").X.mean(axis=0)))[100:5100]
    profiles = nested_profiles(base, shape, rng)
    weights = 100 ** rng.random(len(profiles))
    return profiles, rng.choice(len(profiles), n_cells, p=weights / weights.sum()), rng


def nested(n_cells=100_000, shape=(8, 5, 6), seed=0):
    profiles, types, rng = nested_design(n_cells, shape, seed)
    obs = pd.DataFrame({"cell_type": types, "study": "nested"}, np.arange(n_cells).astype(str))
    return ad.AnnData(counts_of(profiles, types, rng), obs)


def study_means(obs, labels):
    """ARI and F1 among each study's own cells, averaged over the studies."""
    types, labels = np.asarray(obs["cell_type"]), np.asarray(labels)
    studies = obs.groupby("study", observed=True).indices.values()
    return np.mean(
        [[score(types[own], labels[own]) for score in (ari, f1)] for own in studies], axis=0
    )
