"""Leaving out of a file's matrix what is no gene."""

import numpy as np
from anndata import AnnData

from .._inputs.features import are_controls, has_other_type
from .._messages import notice, some


def without_other_types(adata: AnnData) -> AnnData:
    """A file with no genes at all, such as one of peaks, stays whole."""
    types = adata.var.get("feature_types")
    if types is None or not (others := has_other_type(types)).any() or others.all():
        return adata
    notice(f"left out {some(types[others].unique())}")
    return AnnData(adata.X[:, ~others], adata.obs, adata.var[~others].copy())


def without_controls(adata: AnnData) -> AnnData:
    if not (controls := are_controls(adata.var_names)).any() or controls.all():
        return adata
    notice(
        f"left out {controls.sum():,} controls, such as {some(adata.var_names[controls], 3)}; "
        "obs['control_counts'] has their sum"
    )
    obs = adata.obs.assign(control_counts=np.ravel(adata.X[:, controls].sum(axis=1)))
    return AnnData(adata.X[:, ~controls], obs, adata.var[~controls].copy())
