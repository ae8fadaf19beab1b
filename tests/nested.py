"""Synthetic types in subclasses, of which a small space holds only the subclasses."""

import anndata as ad
import numpy as np
import pandas as pd

import sc_impacc as si
from benchmarks.atlases import counts_of, nested_profiles

N_COMPONENTS = 6


def nested(seed=0, n_cells=2400, shape=(2, 3, 3)):
    rng = np.random.default_rng(0)
    profiles = nested_profiles(rng.gamma(2, 1, 900), shape, rng, (200, 100, 20))
    rng = np.random.default_rng(seed)
    types = rng.integers(len(profiles), size=n_cells)
    obs = pd.DataFrame({"cell_type": types}, [f"cell{i}" for i in range(n_cells)])
    return ad.AnnData(counts_of(profiles, types, rng, 900), obs), profiles


def run(adata, **options):
    return si.tl.impacc(adata, n_components=N_COMPONENTS, copy=True, **options)


def n_levels(adata, key="impacc"):
    return len(adata.uns[key]["params"]["level_patches"])
