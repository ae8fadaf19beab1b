"""`tl.project(labels=)`: carrying a column of a reference that was never clustered."""

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import sc_impacc as si
from benchmarks import transfer
from benchmarks.atlases import counts_of, nested_profiles
from sc_impacc.cli import main
from tests.helpers import assert_same, contents, in_batches, planted


def carried(query, reference, **options):
    return si.tl.project(query, reference, labels="cell_type", copy=True, **options)


def accuracy(query):
    return np.mean(query.obs["impacc"].astype(str) == query.obs["cell_type"].astype(str))


@pytest.mark.slow
def test_labels_are_carried_and_the_result_is_whole(adata, tmp_path):
    adata.rename_categories("cell_type", ["T", "B", "NK"])
    adata.uns["cell_type_colors"] = ["#ff0000", "#00ff00", "#0000ff"]
    before, query = contents(adata), carried(planted(seed=1), adata)
    assert_same(contents(adata), before)
    assert list(query.obs["impacc"]) == [["T", "B", "NK"][int(k)] for k in query.obs["cell_type"]]
    assert query.obs["impacc_probability"].between(0.9, 1).all()
    assert not query.obs["impacc_novel"].any()
    assert list(query.uns["impacc_colors"]) == adata.uns["cell_type_colors"]
    query.write_h5ad(tmp_path / "query.h5ad")
    query = ad.read_h5ad(tmp_path / "query.h5ad")
    assert list(si.get.clusters(query)["flags"]) == [""] * 3
    assert set(si.get.markers(query, "B", n_genes=15)["gene"]) == set(adata.var_names[15:30])
    si.tl.recut(query, 2)
    assert "impacc_probability" not in query.obs
    si.tl.impacc(query)
    assert not {"impacc_novel", "impacc_novelty"} & set(query.obs)


@pytest.mark.slow
def test_a_new_type_is_told_in_the_call_the_table_and_the_report(adata, tmp_path, capsys):
    query = carried(planted((50, 50, 50, 20), seed=1), adata)
    is_new = query.obs["cell_type"] == "3"
    assert list(query.obs["impacc_novel"]) == list(query.obs["impacc_new_type"] == "new 1")
    assert list(query.obs["impacc_novel"]) == list(is_new)
    assert query.obs["impacc_probability"][is_new].max() <= 0.5
    table = query.uns["impacc"]["projection"]["new_types"]
    assert (genes := table.loc["new 1", "gained"].split(";"))[0] in adata.var_names[45:60]
    said = capsys.readouterr().err
    assert "1 group is a type that the reference lacks" in said
    assert "new 1: 20 cells" in said
    assert genes[0] in said
    clusters = si.get.clusters(query)
    assert clusters["n_novel"].sum() == 20
    assert clusters["new_types"].str.contains(f"of its 20 cells: {genes[0]}").any()
    page = si.io.write_report(query, tmp_path / "page.html", umap=False).read_text("utf-8")
    assert "<b>new 1</b>: 20 cells" in page
    assert not carried(query, adata, max_novelty=1e6).obs["impacc_novel"].any()


def test_the_parts_of_a_broad_label_are_not_new():
    reference = planted((150, 150, 150), fold=20)
    reference.obs["cell_type"] = np.where(reference.obs["cell_type"] == "2", "rest", "broad")
    query = carried(planted((100, 100, 100), seed=1, fold=20), reference)
    assert not query.obs["impacc_novel"].any()


@pytest.mark.parametrize("gap", [None, "unknown", ""])
@pytest.mark.slow
def test_unlabelled_cells_teach_nothing(gap):
    reference = planted((60, 60, 60, 60))
    labels = reference.obs["cell_type"].astype(object)
    reference.obs["cell_type"] = labels.mask((labels == "3") | (np.arange(240) % 2 == 0), gap)
    query = carried(planted((40, 40, 40, 40), seed=1), reference)
    assert list(query.obs["impacc"].cat.categories) == ["0", "1", "2"]
    assert list(query.obs["impacc_novel"]) == list(query.obs["cell_type"] == "3")


def logged(cells, base=None):
    cells = sc.pp.normalize_total(cells, target_sum=10_000, copy=True)
    return sc.pp.log1p(cells, base=base, copy=True)


def scaled_with_raw(cells):
    cells = logged(cells)
    cells.raw, cells.X = cells, cells.X.toarray()
    return sc.pp.scale(cells, copy=True)


def by_ensembl_id(cells):
    ids = [f"ENSG{gene:011d}" for gene in range(cells.n_vars)]
    return ad.AnnData(cells.X, cells.obs, pd.DataFrame({"feature_name": cells.var_names}, ids))


@pytest.mark.parametrize(
    ("reference", "query"),
    [
        (logged, ad.AnnData.copy),
        (ad.AnnData.copy, lambda cells: logged(cells, 2)),
        (scaled_with_raw, logged),
        (scaled_with_raw, scaled_with_raw),
        (by_ensembl_id, lambda cells: cells[:, ::-1].copy()),
        (ad.AnnData.copy, lambda cells: cells[:, np.arange(300) % 5 == 0].copy()),
    ],
)
@pytest.mark.slow
def test_the_two_sides_may_be_prepared_differently(adata, reference, query):
    result = carried(query(planted(seed=1)), reference(adata))
    assert accuracy(result) > 0.98
    assert result.obs["impacc_novel"].mean() < 0.05


def test_a_batch_of_the_reference_is_no_marker():
    """Type 0 is nearly all of one batch in the reference, and that batch is all of the query."""
    cells = in_batches(planted((400, 400, 400), fold=2.5), 2)
    is_typical = (cells.obs["cell_type"] == "0") == (cells.obs["batch"] == 0)
    reference = cells[is_typical | (np.arange(1200) % 15 == 0)]
    query = in_batches(planted(seed=1, fold=2.5), 1)
    assert accuracy(carried(query, reference, batch_key="batch")) > 0.97


@pytest.mark.slow
def test_hundreds_of_types():
    rng = np.random.default_rng(0)
    profiles = nested_profiles(rng.gamma(0.5, 1, 2000), (8, 5, 5), rng, (150, 60, 25))
    reference, query = (
        ad.AnnData(counts_of(profiles, types, rng), {"cell_type": types})
        for types in (np.arange(4000) % 200, np.arange(1000) % 200)
    )
    assert accuracy(carried(query, reference)) > 0.95


def test_a_probability_means_what_it_says():
    query = carried(planted((900,) * 3, seed=1, fold=1.4), planted((400,) * 3, fold=1.4))
    right = query.obs["impacc"] == query.obs["cell_type"]
    assert 0.6 < right.mean() < 0.9
    bins = pd.qcut(query.obs["impacc_probability"], 4)
    said = query.obs["impacc_probability"].groupby(bins, observed=True).mean()
    np.testing.assert_allclose(right.groupby(bins, observed=True).mean(), said, atol=0.08)


def test_labels_that_are_noise_get_no_high_probability(adata):
    adata.obs["cell_type"] = np.random.default_rng(0).choice(["a", "b"], adata.n_obs)
    assert carried(planted(seed=1), adata).obs["impacc_probability"].max() < 0.85


@pytest.mark.slow
def test_any_storage_and_threads_give_the_same(adata, tmp_path):
    query = planted((1500, 1000, 200), seed=1)
    query.write_h5ad(tmp_path / "query.h5ad")
    adata.write_h5ad(tmp_path / "reference.h5ad")
    expected = carried(query, adata, n_jobs=1).obs
    lazy = ad.AnnData(da.from_array(query.X.toarray(), (700, -1)), query.obs, query.var)
    reference = ad.read_h5ad(tmp_path / "reference.h5ad", backed="r")
    for cells in ad.read_h5ad(tmp_path / "query.h5ad", backed="r"), lazy:
        si.tl.project(cells, reference, labels="cell_type", n_jobs=2)
        assert list(cells.obs["impacc"]) == list(expected["impacc"])
        np.testing.assert_allclose(
            cells.obs["impacc_probability"], expected["impacc_probability"], atol=1e-5
        )


def test_an_empty_cell_is_novel_and_has_no_probability(adata):
    query = planted(seed=1)
    query.X = sparse.vstack([sparse.csr_matrix((1, 300), dtype=np.float32), query.X[1:]], "csr")
    first = carried(query, adata).obs.iloc[0]
    assert (first["impacc_novel"], first["impacc_probability"]) == (True, 0)


def test_refusals(adata):
    adata.obs["one"], adata.obs["size"], adata.obs["none"] = "T", np.linspace(0, 1, 180), np.nan
    renamed, query = adata.copy(), planted(seed=1)
    renamed.var_names = [f"other{gene}" for gene in range(300)]
    before = contents(query)
    for reference, labels, error, words in [
        (adata, "type", KeyError, "not a column of obs: 'cell_type'"),
        (adata, ["a"] * 180, TypeError, "must name a column"),
        (adata, "one", ValueError, "needs two labels"),
        (adata, "size", ValueError, "holds no labels"),
        (adata, "none", ValueError, "No cell has a label"),
        (adata, None, KeyError, "pass labels="),
        (renamed, "cell_type", ValueError, "0% of the genes.*other0.*Gene0"),
        (ad.AnnData(obs=adata.obs, var=adata.var), "cell_type", ValueError, "X is empty"),
        (ad.AnnData(adata.X.toarray() - 1.5, adata.obs), "cell_type", ValueError, "scaled"),
    ]:
        with pytest.raises(error, match=words):
            si.tl.project(query, reference, labels=labels)
        assert_same(contents(query), before)


@pytest.mark.slow
def test_the_command_carries_labels(adata, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    adata.write_h5ad("atlas.h5ad")
    planted((50, 50, 50, 20), seed=1).write_h5ad("new.h5ad")
    command = ["run", "new.h5ad", "-o", "out.h5ad", "--no-umap", "--labels", "cell_type"]
    assert main(command) == main([*command, "--reference", "atlas.h5ad", "-k", "3"]) == 1
    assert "Leave out --n-clusters" in capsys.readouterr().err
    assert main([*command, "--reference", "atlas.h5ad", "--tables", "tables"]) == 0
    assert "new 1: 20 cells of a type that the reference lacks" in capsys.readouterr().out
    assert accuracy(ad.read_h5ad("out.h5ad")) == 150 / 170
    assert "impacc_probability" in pd.read_csv("tables/cells.csv")


@pytest.mark.parametrize("pair", [("kang_full", "CTRL"), ("tasic_gaba",)], ids=lambda p: p[0])
@pytest.mark.slow
def test_it_is_no_worse_than_logistic_regression(shared, pair):
    ours, theirs = (
        transfer.measure(method, *transfer.split(*pair), 0, withhold=False)
        for method in (transfer.by_impacc, transfer.by_regression)
    )
    assert ours["F1"] > theirs["F1"]
    assert ours["sure and right"] > 0.9


@pytest.mark.slow
def test_a_much_shallower_query_is_not_overconfident(shared):
    reference, query = transfer.split("zheng_facs")
    counts = np.random.default_rng(0).binomial(query.X.data.astype(int), 0.15)
    query.X.data = counts.astype(np.float32)
    scores = transfer.measure(transfer.by_impacc, reference, query, 0, withhold=False)
    assert scores["sure and right"] > 0.9
    assert scores["F1"] > 0.65


@pytest.mark.parametrize("has_values", [True, False])
@pytest.mark.slow
def test_overwritten_labels_project_as_well(shared, has_values):
    reference, query = transfer.split("zheng_facs")
    direct = accuracy(carried(query, reference))
    si.tl.impacc(reference)
    reference.obs["impacc"] = reference.obs["cell_type"].mask(np.arange(reference.n_obs) < 20)
    if not has_values:
        reference.X = None
    assert accuracy(si.tl.project(query, reference, copy=True)) > direct - 0.03


@pytest.mark.parametrize("labels", ["cell_type", None])
@pytest.mark.slow
def test_b_cells_that_the_reference_lacks_are_novel(shared, labels):
    reference, query, is_b = transfer.without_b_cells()
    if labels is None:
        si.tl.impacc(reference)
    si.tl.project(query, reference, labels=labels, batch_key="batch")
    assert query.obs["impacc_novel"][is_b].mean() > 0.9
    assert query.obs["impacc_novel"][~is_b].mean() < 0.05
    assert "CD79A" in query.uns["impacc"]["projection"]["new_types"]["gained"].iloc[0]


@pytest.mark.slow
def test_a_sorted_query_of_a_new_type_is_novel(shared):
    reference, query, is_b = transfer.without_b_cells()
    with pytest.warns(UserWarning, match="as a whole does not fit"):
        assert carried(query[is_b], reference, batch_key="batch").obs["impacc_novel"].all()


@pytest.mark.slow
def test_novelty_does_not_depend_on_how_much_of_the_query_is_new(panel):
    cells = panel("pbmc3k")
    is_myeloid = cells.obs["cell_type"].str.contains("Mono|DC|Plat").to_numpy()
    new, known = np.flatnonzero(is_myeloid)[:500], np.flatnonzero(~is_myeloid)
    reference = cells[known[300:]].copy()
    for query in new, np.r_[new, known[:300]], known[:300]:
        found = si.tl.project(cells[query].copy(), reference, labels="cell_type", copy=True)
        assert (found.obs["impacc_novel"] == is_myeloid[query]).mean() > 0.9


@pytest.mark.slow
def test_a_reference_of_one_profile_for_each_type(panel):
    cells = panel("pbmc3k")
    sums = cells[::2].to_df().groupby(cells.obs["cell_type"][::2], observed=True).sum()
    bulk = ad.AnnData(sums.to_numpy(), {"cell_type": list(sums.index)}, cells.var[[]])
    with pytest.warns(UserWarning, match="are one cell"):
        obs = si.tl.project(cells[1::2].copy(), bulk, labels="cell_type", copy=True).obs
    assert (obs["impacc"].astype(str) == obs["cell_type"].astype(str)).mean() > 0.8
    assert obs["impacc_novel"].mean() < 0.2
