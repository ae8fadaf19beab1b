import warnings

import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import sc_impacc as si
from benchmarks.common import majority_label
from sc_impacc._clustering.clusters.tree import emptied_leaves
from tests.helpers import assert_same, contents, planted


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_components": 70},
        {"mask_var": np.arange(300) > 4},
        {"scale_genes": True, "n_components": 0},
        {"metric": "manhattan", "n_components": 0},
    ],
    ids=lambda o: "".join(o),
)
@pytest.mark.slow
def test_the_reference_own_cells_cast_the_same_votes(adata, tmp_path, options):
    si.tl.impacc(adata, copy=True, **options).write_h5ad(tmp_path / "reference.h5ad")
    reference = ad.read_h5ad(tmp_path / "reference.h5ad")
    reference.X = None
    shuffled = adata[:, np.random.default_rng(0).permutation(300)]
    query = si.tl.project(shuffled, reference, copy=True)
    np.testing.assert_array_equal(query.obsm["impacc_votes"], reference.obsm["impacc_votes"])
    assert list(query.obs["impacc"]) == list(reference.obs["impacc"])
    if "X_impacc" in reference.obsm:
        np.testing.assert_array_equal(query.obsm["X_impacc"], reference.obsm["X_impacc"])
        np.testing.assert_allclose(*(a.obs["impacc_confidence"] for a in (query, reference)))


def test_new_cells_get_the_references_names_and_a_new_type_is_flagged(clustered, tmp_path):
    clustered.obs["impacc"] = clustered.obs["impacc"].cat.rename_categories(["A", "B", "C"])
    before, query = contents(clustered), planted((50, 50, 50, 20), seed=1)
    si.tl.project(query, clustered)
    assert_same(contents(clustered), before)
    known, new = query.obs.query("cell_type != '3'"), query.obs.query("cell_type == '3'")
    assert list(known["impacc"]) == ["ABC"[int(name)] for name in known["cell_type"]]
    assert known["impacc_confidence"].min() > 0.5
    assert known["impacc_novel"].mean() < 0.1
    assert new["impacc_novel"].all()
    si.tl.mds(query)
    query.write_h5ad(tmp_path / "query.h5ad")


def test_missing_genes_are_left_out_with_a_warning(clustered):
    query = planted(seed=1)[:, np.arange(300) % 3 > 0].copy()
    with pytest.warns(UserWarning, match="has 6.% of the genes"):
        si.tl.project(query, clustered)
    assert list(query.obs["impacc"]) == list(query.obs["cell_type"])
    assert query.obs["impacc_novel"].mean() < 0.1


def test_refusals(adata, clustered):
    renamed = adata.copy()
    renamed.var_names = [f"ENSG{j}" for j in range(300)]
    logged = sc.pp.log1p(adata, copy=True)
    for query, reference, error, words in [
        (renamed, clustered, ValueError, "0% of the genes.*Gene0.*ENSG0"),
        (logged, clustered, ValueError, "look logged and the reference's were counts"),
        (clustered, clustered, ValueError, "key_added"),
        (adata, si.tl.impacc(adata, 3, flavor="paper", copy=True), KeyError, "flavor='vote'"),
    ]:
        before = contents(query)
        with pytest.raises(error, match=words):
            si.tl.project(query, reference)
        assert_same(contents(query), before)


@pytest.mark.slow
def test_half_of_a_pancreas_onto_the_other(panel):
    cells = panel("baron_human1")
    reference = si.tl.impacc(cells[::2], copy=True)
    query = si.tl.project(cells[1::2], reference, copy=True).obs
    assert (
        np.mean(
            majority_label(reference)[query["impacc"]].to_numpy() == query["cell_type"].to_numpy()
        )
        >= 0.95
    )


@pytest.mark.slow
def test_a_sorted_query_keeps_its_type_with_batch_key(panel):
    cells = panel("pbmc3k")
    sorted_out = cells.obs["cell_type"].str.contains("FCGR3A") & (np.arange(cells.n_obs) % 2 == 0)
    reference, query = si.tl.impacc(cells[~sorted_out], copy=True), cells[sorted_out].copy()
    query.obs["sample"] = "sorted"
    si.tl.project(query, reference, batch_key="sample")
    assert majority_label(reference)[query.obs["impacc"]].str.contains("FCGR3A").mean() > 0.85


@pytest.mark.parametrize("left", [0, 2], ids=["all", "but for strays"])
def test_cells_of_a_type_dropped_from_the_reference_are_novel(clustered, left):
    dropped = np.flatnonzero(clustered.obs["cell_type"] == "1")[left:]
    reference, query = clustered[np.delete(np.arange(180), dropped)].copy(), planted(seed=1)
    with pytest.warns(UserWarning, match="dropped from the reference"):
        si.tl.project(query, reference)
    novel = query.obs.groupby("cell_type", observed=True)["impacc_novel"].mean()
    assert novel["1"] == 1
    assert novel[["0", "2"]].max() < 0.1


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_random_sample_of_the_reference_has_lost_no_type(clustered):
    query = si.tl.project(planted(seed=1), clustered[::3], copy=True)
    assert query.obs["impacc_novel"].mean() < 0.1


@pytest.mark.parametrize("share", [0.1, 0.3, 0.8])
def test_random_samples_seldom_empty_a_branch_of_small_leaves(share):
    rng, merges = np.random.default_rng(0), np.c_[np.zeros(59, int), 1:60]
    sizes = rng.integers(3, 30, 60)
    emptied = [emptied_leaves(sizes, rng.binomial(sizes, share), merges).any() for _ in range(100)]
    assert np.mean(emptied) < 0.05


@pytest.mark.parametrize("batch_key", [None, "sample"])
@pytest.mark.slow
def test_another_tissue_does_not_fit_and_another_protocol_does(panel, shared, batch_key):
    blood, pancreas = panel("pbmc3k"), ad.read_h5ad(shared / "batches/pancreas_2tech.h5ad")
    blood.obs["sample"], pancreas.obs["sample"] = "blood", pancreas.obs["batch"]
    reference = si.tl.impacc(panel("baron_human1"), copy=True)
    with pytest.warns(UserWarning, match="as a whole does not fit"):
        si.tl.project(blood, reference, batch_key=batch_key)
    assert blood.obs["impacc_novel"].mean() > 0.7
    first = (pancreas.obs["batch"] == "baron").to_numpy()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*as a whole")
        si.tl.project(
            pancreas[first].copy(), si.tl.impacc(pancreas[~first], copy=True), batch_key=batch_key
        )


def test_an_embedding_by_another_model_is_noticed(adata):
    query = planted(seed=1)
    for cells, order in (adata, [0, 1, 2]), (query, [1, 0, 2]):
        noise = np.random.default_rng(0).normal(size=(180, 3))
        cells.obsm["X_pca"] = (10 * np.eye(3)[cells.obs["cell_type"].cat.codes] + noise)[:, order]
    si.tl.impacc(adata, use_rep="X_pca")
    with pytest.warns(UserWarning, match="embedding does not fit"):
        si.tl.project(query, adata)
    assert list(query.obs["impacc_novel"])[:20] == list(query.obs["cell_type"] != "2")[:20]


@pytest.mark.parametrize("named_by_id", ["query", "reference"])
@pytest.mark.slow
def test_genes_are_matched_by_a_column_of_either_side(adata, named_by_id):
    both = {"query": planted(seed=1), "reference": adata}
    both[named_by_id].var = adata.var.assign(symbol=adata.var_names).set_axis(
        "ID" + adata.var_names
    )
    si.tl.impacc(adata)
    with pytest.raises(KeyError, match="neither var"):
        si.tl.project(**both, gene_symbols="name")
    si.tl.project(**both, gene_symbols="symbol")
    assert list(both["query"].obs["impacc"]) == list(both["query"].obs["cell_type"])
    assert si.get.markers(both["query"])["gene"].isin(both["query"].var_names).all()


def test_one_logged_cell_is_projected(adata):
    query = planted(seed=1)
    for cells in adata, query:
        sc.pp.normalize_total(cells, target_sum=1000)
        sc.pp.log1p(cells)
    si.tl.impacc(adata)
    for rows in [0], [0, 0], [1, 2]:
        for options in {}, {"labels": "cell_type"}:
            obs = si.tl.project(query[rows].copy(), adata, copy=True, **options).obs
            assert list(obs["impacc"]) == list(obs["cell_type"])
            assert obs["impacc_probability"].min() > 0.9


def test_a_dropped_cluster_is_remembered_after_a_refit():
    reference = si.tl.impacc(planted((60, 50, 40, 30)), 3, copy=True)
    reference = reference[reference.obs["impacc"] != "1"].copy()
    (gone,) = set("0123") - set(reference.obs["cell_type"])
    si.tl.split(reference, "0", refit=True)
    with pytest.warns(UserWarning, match="dropped from the reference"):
        obs = si.tl.project(planted((40, 40, 40, 40), seed=1), reference, copy=True).obs
    assert list(obs["impacc_novel"]) == list(obs["cell_type"] == gone)


@pytest.mark.parametrize("merge", [None, "first", "same"])
@pytest.mark.parametrize("labels", [None, "cell_type"])
@pytest.mark.slow
def test_a_reference_joined_with_its_query_works_or_has_a_remedy(
    clustered, tmp_path, merge, labels
):
    query = si.tl.project(planted(seed=1), clustered, labels=labels, copy=True)
    both = ad.concat([clustered, query], uns_merge=merge, index_unique="-")
    before = list(both.obs["impacc"])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", module="matplotlib|pyparsing")  # old versions warn
        if merge is None or labels:
            with pytest.raises((KeyError, ValueError, UserWarning), match="key_added='joint'"):
                si.get.clusters(both)
            si.tl.impacc(both, key_added="joint")
        assert list(si.get.clusters(both)["n_cells"]) == [180, 120, 60]
        si.io.write_report(both, tmp_path / "both.html", umap=False)
    assert list(both.obs["impacc"]) == before
