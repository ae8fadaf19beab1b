"""`batch_key` and `use_rep`."""

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import sc_impacc as si
from benchmarks.common import best_f1, majority_label
from benchmarks.synthetic import cut_into_samples, mixtures, one_population, with_batch_effects
from tests.helpers import N_MARKERS, ari, assert_same, contents, in_batches, planted


@pytest.fixture
def samples():
    return in_batches(planted((200, 150, 100)), 3)


@pytest.mark.filterwarnings("error:.*share no type")
@pytest.mark.parametrize("gene_test", ["anova", "kruskal"])
@pytest.mark.slow
def test_types_are_found_and_scored_and_batches_are_not(samples, gene_test):
    assert ari(si.tl.impacc(samples, copy=True)) < 0.6
    si.tl.impacc(samples, batch_key="batch", gene_test=gene_test)
    assert ari(samples) > 0.97
    assert samples.var["impacc_important"][3 * N_MARKERS :].sum() == 0
    table = samples.uns["impacc"]["batches"].pivot(
        index="cluster", columns="batch", values="n_cells"
    )
    expected = pd.crosstab(samples.obs["impacc"], samples.obs["batch"].astype(str))
    np.testing.assert_array_equal(table[expected.columns], expected)


def test_a_type_of_one_batch_stays_apart_and_is_named(samples, capsys):
    obs = samples.obs
    samples = samples[(obs["cell_type"] != "2") | (obs["batch"] == 1)].copy()
    si.tl.impacc(samples, batch_key="batch")
    assert ari(samples) > 0.97
    assert "2 (one sample (1))" in "".join(capsys.readouterr())


@pytest.mark.parametrize("design", ["nested", "crossed"])
@pytest.mark.slow
def test_several_columns(design, tmp_path, capsys):
    cells = in_batches(planted((400, 300, 200)), 2)
    donors = np.random.default_rng(1).integers(4, size=cells.n_obs)
    donors += 4 * cells.obs["batch"].to_numpy() * (design == "nested")
    own = (np.arange(300) - 140) // 20 == donors[:, None]
    cells.X = sparse.csr_matrix(cells.X + np.random.default_rng(2).poisson(4 * own))
    cells.obs["donor"] = donors
    cells = cells[(cells.obs["cell_type"] != "2") | (cells.obs["batch"] == 1)].copy()
    assert ari(si.tl.impacc(cells, batch_key="batch", copy=True)) < 0.8
    si.tl.impacc(cells, batch_key=["donor", "batch"])
    assert ari(cells) > 0.97
    assert "2 (one sample (batch 1))" in "".join(capsys.readouterr())
    cells.write_h5ad(tmp_path / "a.h5ad")
    again = si.tl.recut(ad.read_h5ad(tmp_path / "a.h5ad"), 2, copy=True)
    by_column = again.uns["impacc"]["batches"].groupby("column", observed=True)["n_cells"].sum()
    assert dict(by_column) == {"batch": cells.n_obs, "donor": cells.n_obs}
    si.tl.split(again, "0", refit=True)
    assert ari(si.tl.project(cells, again, batch_key=("donor", "batch"), copy=True)) > 0.6


@pytest.mark.parametrize("n_batches", [2, 10])
@pytest.mark.slow
def test_one_population_in_batches_is_one_cluster(n_batches):
    cells = one_population(np.random.default_rng(0).lognormal(0, 1.5, 2000), 800, 2000)
    with pytest.warns(UserWarning, match="one population"):
        si.tl.impacc(with_batch_effects(cells, n_batches, 1), batch_key="batch")


@pytest.mark.slow
def test_names_do_not_matter_and_one_batch_is_none(samples):
    runs = []
    for names in [0, 1, 2], ["z/1", "b", "a"], [2.5, -1, 0]:
        samples.obs["named"] = np.array(names)[samples.obs["batch"]]
        runs.append(si.tl.impacc(samples, batch_key="named", copy=True).obsm["X_impacc"])
    np.testing.assert_array_equal(runs[1:], [runs[0]] * 2)
    samples.obs["named"] = pd.Categorical(["a"] * samples.n_obs, ["a", "unused"])
    one, none = (si.tl.impacc(samples, batch_key=key, copy=True) for key in ("named", None))
    np.testing.assert_array_equal(one.obsm["impacc_votes"], none.obsm["impacc_votes"])


@pytest.mark.parametrize("pool_size", [10_000, 300])
@pytest.mark.slow
def test_two_hundred_batches_and_one_of_three_cells(pool_size):
    adata = planted((3000, 2000, 1000), n_genes=100)
    adata.obs["batch"] = np.r_[[200] * 3, np.arange(5997) % 200]
    si.tl.impacc(adata, batch_key="batch", pool_size=pool_size, max_patches=24)
    assert ari(adata) > 0.99


@pytest.mark.parametrize("use_rep", [None, "X_given"])
@pytest.mark.slow
def test_the_same_labels_in_memory_backed_on_dask_and_on_any_threads(tmp_path, use_rep):
    adata = in_batches(planted((3000, 2000, 500), n_genes=200), 4)
    adata.obsm["X_given"] = embedded(adata)
    options = {"batch_key": "batch", "use_rep": use_rep, "pool_size": 600, "max_patches": 24}
    options["restrict_to"] = ("cell_type", ["0", "2"])
    expected = si.tl.impacc(adata, n_jobs=1, copy=True, **options)
    assert ari(expected, "impacc_R") > 0.99
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata.X = da.from_array(adata.X.toarray(), (777, -1)).map_blocks(sparse.csr_matrix)
    for other in adata, ad.read_h5ad(tmp_path / "a.h5ad", backed="r"):
        si.tl.impacc(other, n_jobs=2, **options)
        assert list(other.obs["impacc_R"]) == list(expected.obs["impacc_R"])
        np.testing.assert_array_equal(other.obsm["X_impacc_R"], expected.obsm["X_impacc_R"])


@pytest.mark.slow
def test_a_result_is_saved_and_recut(samples, tmp_path):
    samples.obs["batch"] = "run/" + samples.obs["batch"].astype(str)
    direct = si.tl.impacc(samples, 2, batch_key="batch", copy=True)
    si.tl.impacc(samples, batch_key="batch", copy=True).write_h5ad(tmp_path / "a.h5ad")
    assert_same(
        contents(si.tl.recut(ad.read_h5ad(tmp_path / "a.h5ad"), 2, copy=True)), contents(direct)
    )


def embedded(adata, seed=0):
    """Two dimensions, with types 0 and 1 on one ray from the middle."""
    places = np.array([[2.0, 0], [12, 0], [-25, 0]])[adata.obs["cell_type"].cat.codes]
    return places + np.random.default_rng(seed).normal(0, 0.5, places.shape)


def test_use_rep_gives_the_clusters_and_x_the_genes(adata):
    adata.obsm["X_given"] = embedded(adata)
    adata.obsm["X_given"][adata.obs["cell_type"] == "1", 0] -= 10  # now one with type 0
    si.tl.impacc(adata, 2, use_rep="X_given")
    assert list(adata.obs["impacc"] == "1") == list(adata.obs["cell_type"] == "2")
    assert set(si.get.genes(adata).index[:10]) <= set(adata.var_names[30:45])
    assert adata.obs["impacc_confidence"].median() > 0.8


def test_projection_by_use_rep(adata):
    adata.obsm["X_given"] = embedded(adata)
    si.tl.impacc(adata, use_rep="X_given")
    assert ari(adata) == 1
    query = planted(seed=1)
    with pytest.raises(KeyError, match="use_rep='X_given', which the query's obsm lacks"):
        si.tl.project(query, adata)
    query.obsm["X_given"] = np.ones((180, 3))
    with pytest.raises(ValueError, match="3 components in the query and had 2"):
        si.tl.project(query, adata)
    query.obsm["X_given"] = embedded(query, 1)
    assert ari(si.tl.project(query, adata, copy=True)) == 1


def test_use_rep_may_name_an_earlier_space(clustered):
    space = clustered.obsm["X_impacc"]
    si.tl.impacc(clustered, use_rep="X_impacc")
    assert clustered.obsm["X_impacc"] is space
    assert ari(clustered) == 1


@pytest.mark.slow
def test_projection_corrects_a_new_sample(samples):
    new = (samples.obs["batch"] == 2).to_numpy()
    reference = si.tl.impacc(samples[~new], batch_key="batch", copy=True)
    with pytest.warns(UserWarning, match="Pass batch_key"):
        plain = si.tl.project(samples[new], reference, copy=True).obs
    moved = si.tl.project(samples[new], reference, batch_key="batch", copy=True).obs
    assert (
        majority_label(reference)[moved["impacc"]].to_numpy() == moved["cell_type"]
    ).mean() > 0.98
    assert moved["impacc_confidence"].mean() > plain["impacc_confidence"].mean()
    assert moved["impacc_novel"].mean() < 0.1
    with pytest.raises(ValueError, match="needs the learnt space"):
        si.tl.project(samples, si.tl.impacc(samples, n_components=0, copy=True), batch_key="batch")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"batch_key": "donor"}, KeyError, "not a column of obs: 'cell_type'"),
        ({"batch_key": ["cell_type", "b"]}, KeyError, "'b' is not a column"),
        ({"batch_key": np.arange(180)}, TypeError, "must name a column of obs, or list several"),
        ({"batch_key": "gaps"}, ValueError, "missing values for 1 cells, such as 'cell7'"),
        ({"batch_key": "barcode"}, ValueError, "nearly one for every cell"),
        ({"batch_key": "cell_type", "flavor": "paper"}, ValueError, "flavor='vote'"),
        ({"use_rep": "X_nan", "n_components": 0}, ValueError, "n_components above 0"),
        ({"use_rep": "X_scVI"}, KeyError, "not a key of obsm: 'X_nan'"),
        ({"use_rep": "X_nan"}, ValueError, "NaN or infinite values for 1 cells, such as 'cell7'"),
        ({"use_rep": "text"}, ValueError, "table of numbers"),
    ],
)
def test_refusals(adata, options, error, words):
    gaps = np.where(np.arange(180) == 7, np.nan, 1)
    adata.obs = adata.obs.assign(gaps=gaps, barcode=np.minimum(np.arange(180), 170))
    adata.obsm = {"X_nan": np.column_stack([gaps, gaps]), "text": np.full((180, 2), "a")}
    before = contents(adata)
    with pytest.raises(error, match=words):
        si.tl.impacc(adata, **options)
    assert_same(contents(adata), before)


def test_dendritic_types_of_one_batch_each_stay_apart(shared):
    cells = ad.read_h5ad(shared / "batches/villani_dc.h5ad")
    si.tl.impacc(cells, batch_key="batch")  # at K = 4, half of all seeds join the two
    for name in "CD141", "CD1C":
        assert best_f1(cells.obs["cell_type"] == name, cells.obs["impacc"]) >= 0.85


@pytest.mark.slow
def test_stimulation_is_neither_a_type_nor_a_top_gene(shared):
    cells = si.tl.impacc(ad.read_h5ad(shared / "wide/kang_ifnb.h5ad"), batch_key="batch", copy=True)
    assert ari(cells) > 0.6
    assert not si.get.genes(cells).index[:20].str.match("ISG|IFI|MX1|CXCL10").any()


@pytest.mark.slow
def test_one_technology_is_projected_onto_another(shared):
    cells = ad.read_h5ad(shared / "batches/pancreas_2tech.h5ad")
    reference = si.tl.impacc(cells[cells.obs["batch"] == "baron"], copy=True)
    query = si.tl.project(
        cells[cells.obs["batch"] != "baron"], reference, batch_key="batch", copy=True
    ).obs
    assert (
        majority_label(reference)[query["impacc"]].to_numpy() == query["cell_type"]
    ).mean() >= 0.95


@pytest.mark.parametrize(
    "options",
    [{"scale_genes": True}, {"n_components": 2}, {"use_rep": "X_given"}, {"method": "kmedoids"}],
    ids=lambda options: "".join(options),
)
@pytest.mark.slow
def test_every_tool_follows_a_run_with_batches(samples, tmp_path, options):
    samples.obsm["X_given"] = embedded(samples) + samples.obs[["batch"]].to_numpy()
    counts = samples.X.toarray()
    counts[0] = 0
    samples.X = counts
    with pytest.warns(UserWarning, match="1 empty cells"):
        si.tl.impacc(samples, 3, batch_key="batch", **options)
    assert ari(samples) > 0.95
    query = si.tl.project(samples, samples, batch_key="batch", copy=True)
    assert (query.obs["impacc"] == samples.obs["impacc"]).mean() > 0.98
    assert query.obs["impacc_confidence"].between(0, 1).all()
    si.tl.recut(query, 2)
    query.write_h5ad(tmp_path / "query.h5ad")
    assert si.pl.convergence(samples, show=False)[0].has_data()
    sizes = {"patch_cells": [50], "patch_genes": [50], "max_confusion": 1}
    assert si.tl.tune(samples[1:], batch_key="batch", **sizes, **options)["chosen"].all()


@pytest.mark.slow
def test_mixtures_that_differ_in_level_alone(panel):
    cells = mixtures(panel("mixology_5cl"))
    si.tl.impacc(cells, batch_key="batch")
    assert ari(cells) > 0.8
    assert ari(si.tl.recut(cells, 7, copy=True)) > 0.9


@pytest.mark.slow
def test_samples_within_conditions(shared):
    cells = cut_into_samples(ad.read_h5ad(shared / "batches/kang_full.h5ad"))
    si.tl.impacc(cells, batch_key=["sample", "batch"])
    assert ari(cells) > 0.7


def test_batches_that_share_no_type_draw_a_warning(adata):
    adata.obs["sorted"] = "tube " + adata.obs["cell_type"].astype(str)
    with pytest.warns(UserWarning, match="'tube 0'.*share no type.*pass batch_key=None"):
        si.tl.impacc(adata, batch_key="sorted")


@pytest.mark.parametrize(
    "subsets",
    [
        ("CD4+/CD45RO+ Memory", "CD4+ T Helper2"),
        ("CD4+/CD45RO+ Memory", "CD4+/CD25 T Reg", "CD4+ T Helper2"),
    ],
)
@pytest.mark.slow
def test_sorted_subsets_of_one_lineage_draw_it_too(shared, subsets):
    cells = ad.read_h5ad(shared / "panel/zheng_facs.h5ad")
    cells = cells[cells.obs["cell_type"].isin(subsets)].copy()
    with pytest.warns(UserWarning, match="share no type") as caught:
        [si.tl.impacc(cells, batch_key="cell_type", rng=seed) for seed in range(5)]
    assert sum("share no type" in str(each.message) for each in caught) >= 4


@pytest.mark.filterwarnings("error:.*share no type")
def test_one_population_in_batches_that_do_not_differ_draws_none():
    cells = planted((400,))
    cells.obs["batch"] = np.arange(cells.n_obs) % 3
    with pytest.warns(UserWarning, match="one population once batches are corrected for"):
        si.tl.impacc(cells, batch_key="batch")


@pytest.mark.filterwarnings("error:.*share no type")
@pytest.mark.parametrize("name", ["ding_pbmc", "pancreas_2tech", "villani_dc"])
@pytest.mark.slow
def test_protocols_that_share_types_draw_none(shared, name):
    cells = ad.read_h5ad(shared / f"batches/{name}.h5ad")
    assert si.tl.impacc(cells, batch_key="batch", copy=True).obs["impacc"].nunique() > 3


@pytest.mark.slow
def test_conditions_within_a_cluster_are_ranked_plainly(shared):
    cells = ad.read_h5ad(shared / "wide/kang_ifnb.h5ad")
    si.tl.impacc(cells, batch_key="batch")
    conditions = cells.obs["batch"].astype(str)
    cells.obs["impacc"] = conditions.where(
        cells.obs["impacc"] == "0", cells.obs["impacc"].astype(str)
    )
    control, stimulated = sorted(set(conditions))
    table = si.get.markers(cells, stimulated, reference=control, n_genes=None).set_index("gene")
    assert {"ISG15", "IFI6"} <= set(table.index[:12])
    sc.pp.normalize_total(cells)
    sc.pp.log1p(cells)
    groups = (
        cells[cells.obs["impacc"] == name, "ISG15"].X.mean() for name in (stimulated, control)
    )
    expected = np.log2(np.divide(*np.expm1(list(groups))))
    assert expected > 4
    assert table.loc["ISG15", "log2_fold_change"] == pytest.approx(expected, abs=0.05)


def test_conditions_are_ranked_plainly_though_each_has_leaves_of_its_own():
    cells = in_batches(planted(), 2)
    si.tl.impacc(cells, 3, batch_key="batch")
    is_own, origin = cells.obs["impacc"] == "0", cells.obsm["impacc_origin"]
    origin[is_own, 1] = np.unique(origin[is_own, 1])[cells.obs["batch"][is_own]]
    conditions = cells.obs["batch"].map({0: "ctrl", 1: "stim"})
    cells.obs["impacc"] = conditions.where(is_own, cells.obs["impacc"].astype(str))
    table = si.get.markers(cells, "stim", reference="ctrl", n_genes=15)
    assert table["gene"].isin(cells.var_names[120:140]).all()
    assert table["score"].min() > 1
