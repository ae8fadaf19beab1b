import re

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import sc_impacc as si
from benchmarks.common import majority_label
from tests.helpers import N_MARKERS, in_batches, planted


def logged(adata):
    counts = adata.X.toarray().astype(float)
    depth = counts.sum(axis=1, keepdims=True)
    return np.log2(1 + counts / depth * np.median(depth))


def without_kept_profiles(adata):
    bare = adata.copy()
    del bare.uns["impacc"]["profiles"]
    return bare


@pytest.mark.parametrize("flavor", ["vote", "paper"])
def test_each_cluster_gets_its_planted_genes_without_reading_x(adata, flavor):
    si.tl.impacc(adata, 3, flavor=flavor)
    adata = ad.AnnData(obs=adata.obs, var=adata.var, obsm=dict(adata.obsm), uns=adata.uns)
    table, types = si.get.markers(adata, n_genes=N_MARKERS), majority_label(adata)
    assert len(table) == 3 * N_MARKERS
    for row in table.itertuples():
        assert int(row.gene[4:]) // N_MARKERS == int(types[row.cluster])
        assert row.impacc_score == adata.var.loc[row.gene, "impacc_score"]


def test_the_numbers_are_those_of_plain_formulas_and_of_scanpy(clustered):
    values, labels = logged(clustered), clustered.obs["impacc"].to_numpy()
    table = si.get.markers(clustered, "1", n_genes=None)
    assert table["score"].is_monotonic_decreasing
    table = table.set_index("gene").loc[clustered.var_names]
    floor, own = 0.1 * np.median((values**2).sum(axis=0) / (values > 0).sum(axis=0)), labels == "1"

    def against(other):
        a, b = values[own], values[labels == other]
        gap = a.mean(axis=0) - b.mean(axis=0)
        d = gap / np.sqrt((a.var(axis=0) + b.var(axis=0)) / 2 + floor)
        return d * abs(gap) / np.maximum(a.mean(axis=0), b.mean(axis=0))

    each = [against("0"), against("2")]
    expected = (np.quantile(each, 0.1, axis=0) + np.mean(each, axis=0)) / 2
    np.testing.assert_allclose(table["score"], expected, atol=1e-3)
    pair = si.get.markers(clustered, 1, reference="2", n_genes=None).set_index("gene")
    np.testing.assert_allclose(pair["score"][clustered.var_names], each[1], atol=1e-3)

    theirs = ad.AnnData(values * np.log(2), clustered.obs, clustered.var)
    sc.tl.rank_genes_groups(theirs, "impacc", method="t-test", pts=True)
    theirs = sc.get.rank_genes_groups_df(theirs, "1").set_index("names").loc[table.index]
    np.testing.assert_allclose(table["log2_fold_change"], theirs["logfoldchanges"], atol=1e-3)
    np.testing.assert_allclose(table["detected_in"], theirs["pct_nz_group"], atol=1e-6)
    np.testing.assert_allclose(table["detected_out"], theirs["pct_nz_reference"], atol=1e-6)


@pytest.mark.parametrize("change", ["none", "cluster dropped", "cells dropped", "relabelled"])
def test_kept_profiles_never_differ_from_the_present_cells(clustered, change):
    if change == "relabelled":
        clustered.obs["impacc"] = pd.Categorical(np.arange(180) % 4)
    kept = {"cluster dropped": clustered.obs["impacc"] != "1", "cells dropped": slice(0, None, 2)}
    clustered = clustered[kept.get(change, slice(None))]
    ours, plain = (
        si.get.markers(a, n_genes=None).sort_values(["cluster", "gene"], ignore_index=True)
        for a in (clustered, without_kept_profiles(clustered))
    )
    pd.testing.assert_frame_equal(ours, plain, atol=1e-3, check_dtype=False)


def test_a_batch_that_one_type_mostly_fills_lends_it_no_genes():
    adata = in_batches(planted((300, 200, 150), fold=5), 2)
    lopsided = (adata.obs["batch"] == 1) == (adata.obs["cell_type"] == "0")
    adata = adata[lopsided | (np.arange(adata.n_obs) % 5 == 0)].copy()
    si.tl.impacc(adata, 3, batch_key="batch")

    def best_of_batch_genes(result):
        table = si.get.markers(result, n_genes=None)
        return table["score"][table["gene"].isin(adata.var_names[100:140])].max()

    unaware = without_kept_profiles(adata)
    assert best_of_batch_genes(adata) < 0.1 > best_of_batch_genes(unaware)
    del unaware.obs["batch"]
    assert best_of_batch_genes(unaware) > 0.5


def test_a_gene_that_one_side_lacks_has_a_modest_fold_change(adata):
    counts = adata.X.toarray()
    counts[:, 200] = (adata.obs["cell_type"] == "0") & (np.arange(180) % 6 == 0)
    adata.X = counts
    table = si.get.markers(si.tl.impacc(adata, copy=True), n_genes=None).query("gene == 'Gene200'")
    assert list(np.sign(table["log2_fold_change"])) == [1, -1, -1]
    assert table["log2_fold_change"].abs().between(2, 6).all()


def test_bad_requests(clustered):
    with pytest.raises(KeyError, match=r"group names 'T'.*'0', '1', '2'"):
        si.get.markers(clustered, "T")
    with pytest.raises(KeyError, match="one of 'impacc', or a column of obs"):
        si.get.markers(clustered, key="leiden")
    with pytest.raises(ValueError, match="same cluster"):
        si.get.markers(clustered, "0", reference="0")
    assert list(si.get.markers(clustered, reference="0")["cluster"].unique()) == ["1", "2"]
    with pytest.warns(UserWarning, match="one cluster"):
        assert si.get.markers(si.tl.recut(clustered, 1, copy=True)).empty


TEXTBOOK = {
    "pbmc3k": {
        "Naive CD4 T": "CD3D IL7R",
        "CD8 T": "CCL5 GZMK CD8A",
        "B": "CD79A MS4A1",
        "NK": "GNLY NKG7",
        "CD14+ Mono": "CD14 LYZ S100A8",
        "FCGR3A+ Mono": "FCGR3A MS4A7",
        "DC": "FCER1A",
        "Platelet": "PPBP",
    },
    "baron_human1": {
        "beta": "INS",
        "alpha": "GCG",
        "delta": "SST",
        "gamma": "PPY",
        "ductal": "KRT19",
        "acinar": "PRSS1 CPA1 CTRB1",
        "endothelial": "PECAM1",
    },
    "brain466": {
        "astrocytes": "AQP4",
        "oligodendrocytes": "PLP1 MOG MBP",
        "OPC": "PDGFRA OLIG1",
        "neurons": "GAD1 SLC17A7 SYT1",
        "microglia": "CD74 C3",
        "fetal_quiescent": "DCX NEUROD6",
        "fetal_replicating": "TOP2A MKI67",
    },
}


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.slow
def test_real_clusters_get_textbook_markers(panel, name):
    adata = si.tl.impacc(panel(name), copy=True)
    table = si.get.markers(adata, n_genes=10)
    homes = pd.crosstab(adata.obs["cell_type"], adata.obs["impacc"]).idxmax(axis=1)
    for cell_type, genes in TEXTBOOK[name].items():
        top = set(table["gene"][table["cluster"] == homes[cell_type]])
        assert top & set(genes.split()), (cell_type, top)
    first = table.groupby("cluster", observed=False).head(5)
    assert len(first) == 5 * adata.obs["impacc"].nunique()
    assert (first["score"] > 0).all()
    assert not [g for g in first["gene"] if re.fullmatch(r"RP[LS]P?\d+[AXL]?|RPSA|MALAT1", g)]


@pytest.mark.parametrize("base", [2, 10])
@pytest.mark.parametrize("how", ["stored", "read again", "an earlier format"])
@pytest.mark.slow
def test_a_fold_change_does_not_depend_on_the_base_of_the_logarithm(adata, base, how):
    tables = []
    for own in None, base:
        cells = sc.pp.log1p(sc.pp.normalize_total(adata, copy=True), base=own, copy=True)
        si.tl.impacc(cells)
        if how == "read again":
            cells = cells[5:]
        elif how == "an earlier format":
            del cells.uns["impacc"]["params"]["log_base"]
        tables.append(si.get.markers(cells, "0", n_genes=None).set_index("gene").sort_index())
    np.testing.assert_allclose(*(table["log2_fold_change"] for table in tables), atol=0.01)
