import anndata as ad
import numpy as np
import pytest
import scanpy as sc

import sc_impacc as si
from benchmarks.common import majority_label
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


def test_a_sorted_query_keeps_its_type_with_batch_key(panel):
    cells = panel("pbmc3k")
    sorted_out = cells.obs["cell_type"].str.contains("FCGR3A") & (np.arange(cells.n_obs) % 2 == 0)
    reference, query = si.tl.impacc(cells[~sorted_out], copy=True), cells[sorted_out].copy()
    query.obs["sample"] = "sorted"
    si.tl.project(query, reference, batch_key="sample")
    assert majority_label(reference)[query.obs["impacc"]].str.contains("FCGR3A").mean() > 0.85
