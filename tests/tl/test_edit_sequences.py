"""Every tool follows any sequence of ordinary edits."""

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from hypothesis import given, settings
from hypothesis import strategies as st

import sc_impacc as si
from tests.helpers import N_MARKERS, RUN_PLOTS, ari, planted


def relabelled(adata, labels):
    adata.obs["impacc"] = labels
    return adata


def renamed(adata, axis, rng):
    names = getattr(adata, axis)
    setattr(adata, axis, [f"n{number}" for number in rng.permutation(len(names))])
    return adata


def logged(adata):
    if adata.X.max() > 10:
        sc.pp.normalize_total(adata)
        sc.pp.log1p(adata)
    return adata


def codes(adata):
    return pd.factorize(adata.obs["impacc"])[0]


EDITS = {
    "drop cells": lambda a, rng: a[rng.random(a.n_obs) < 0.85].copy(),
    "drop a type": lambda a, rng: a[a.obs["cell_type"] != "1"].copy(),
    "shuffle cells": lambda a, rng: a[rng.permutation(a.n_obs)].copy(),
    "rename cells": lambda a, rng: renamed(a, "obs_names", rng),
    "drop genes": lambda a, rng: a[:, rng.random(a.n_vars) < 0.85].copy(),
    "shuffle genes": lambda a, rng: a[:, rng.permutation(a.n_vars)].copy(),
    "rename genes": lambda a, rng: renamed(a, "var_names", rng),
    "log": lambda a, rng: logged(a),
    "integer labels": lambda a, rng: relabelled(a, codes(a)),
    "text labels": lambda a, rng: relabelled(a, [f"type {9 - code}" for code in codes(a)]),
    "recut": lambda a, rng: si.tl.recut(a, a.obs["cell_type"].nunique(), copy=True),
    "cut and join": lambda a, rng: ad.concat([a[30:], a[:30]], merge="same", uns_merge="same"),
}


@given(st.lists(st.sampled_from(list(EDITS)), min_size=1, max_size=5), st.integers(0, 99))
@settings(max_examples=25)
@pytest.mark.filterwarnings("ignore:The query has")
@pytest.mark.slow
def test_every_tool_follows_any_edits(_clustered, edits, seed):  # noqa: PT019
    adata, rng = _clustered.copy(), np.random.default_rng(seed)
    adata.var["marks"] = (np.arange(adata.n_vars) // N_MARKERS).astype(str)
    for name in edits:
        adata = EDITS[name](adata, rng)
    types = adata.obs.groupby(adata.obs["impacc"].astype(str))["cell_type"].agg(
        lambda t: t.mode()[0]
    )

    markers = si.get.markers(adata, n_genes=3)
    assert list(adata.var.loc[markers["gene"], "marks"]) == list(
        types[markers["cluster"].astype(str)]
    )
    assert si.get.genes(adata).index.isin(adata.var_names).all()
    assert set(";".join(si.get.tree(adata)["left_genes"]).split(";")) <= {"", *adata.var_names}
    if "log" not in edits:
        assert ari(si.tl.project(adata, adata, min_overlap=0.3, copy=True)) == 1
    assert si.tl.split(adata, types.index[0], copy=True).obs["impacc"].nunique() == len(types) + 1
    assert si.tl.merge(adata, types.index[:2], copy=True).obs["impacc"].nunique() == len(types) - 1
    si.tl.kegg(adata, gene_sets={"first": list(markers["gene"])})
    plot = getattr(si.pl, RUN_PLOTS[seed % len(RUN_PLOTS)])
    plt.close(plot(adata, return_fig=True))


@pytest.mark.parametrize("name", RUN_PLOTS)
def test_integer_labels_are_clusters_in_every_plot(clustered, name):
    si.tl.kegg(relabelled(clustered, codes(clustered)), gene_sets={"a": ["Gene1"]}, by_cluster=True)
    figure = getattr(si.pl, name)(clustered, return_fig=True)
    assert any(ax.has_data() or ax.child_axes for ax in figure.axes)
    plt.close(figure)


def test_a_new_run_replaces_the_spaces_that_were_stacked(clustered):
    both = ad.concat([clustered, si.tl.impacc(planted(seed=1), copy=True)], index_unique="-")
    alone = si.tl.impacc(ad.AnnData(both.X), copy=True)
    si.tl.impacc(both)
    np.testing.assert_array_equal(both.obsm["X_impacc"], alone.obsm["X_impacc"])
    assert "X_impacc_space" not in both.obsm


@pytest.mark.parametrize("merge", ["same", "unique"])
@pytest.mark.parametrize("options", [{}, {"n_clusters": 2}, {"min_cells": 60}])
@pytest.mark.slow
def test_what_is_left_of_joined_runs_is_refused_by_name(clustered, merge, options):
    other = si.tl.impacc(planted(seed=1), copy=True, **options)
    both = ad.concat([clustered, other], index_unique="-", merge=merge, uns_merge=merge)
    for tool in si.get.markers, si.get.genes, si.get.tree, si.tl.mds, si.pl.gene_scores:
        with pytest.raises(ValueError, match="separate runs"):
            tool(both)
    assert ari(si.tl.impacc(both, copy=True)) == 1
