"""Leaving out of a file's matrix what is no gene."""

import numpy as np
from anndata import AnnData

from .._genes.features import are_controls, has_control_type, has_other_type
from .._messages import notice, some


def without_other_types(adata: AnnData) -> AnnData:
    """Return the genes alone. A file that has none, such as one of peaks, stays whole."""
    adata = without_controls(adata)  # first, or those that have a type would not be counted
    types = adata.var.get("feature_types")
    if types is None or not (others := has_other_type(types)).any() or others.all():
        return adata
    notice(f"left out {some(types[others].unique())}")
    return AnnData(adata.X[:, ~others], adata.obs, adata.var[~others].copy())


def without_controls(adata: AnnData) -> AnnData:
    """Return the features that are no controls, by name or by type, with their sum in `obs`."""
    controls = are_controls(adata.var_names)
    if "feature_types" in adata.var:
        controls |= has_control_type(adata.var["feature_types"])
    if not controls.any() or controls.all():
        return adata
    notice(
        f"left out {controls.sum():,} controls, such as {some(adata.var_names[controls], 3)}; "
        "obs['control_counts'] has their sum"
    )
    obs = adata.obs.assign(control_counts=np.ravel(adata.X[:, controls].sum(axis=1)))
    return AnnData(adata.X[:, ~controls], obs, adata.var[~controls].copy())
