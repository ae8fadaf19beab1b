"""What a call writes, and its options."""

import dataclasses
import inspect
import re
from functools import cache

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import sc_impacc as si
from sc_impacc._clustering.consensus.votes import ConsensusWith
from sc_impacc._clustering.settings import Settings
from tests.helpers import N_MARKERS, ari, assert_same, contents, plain_consensus, planted

FLAVORS = ["vote", "paper"]


@cache
def default_run(**options):
    return si.tl.impacc(planted(), 3, copy=True, **options)


@pytest.mark.parametrize("flavor", FLAVORS)
def test_every_field(adata, flavor):
    counts = adata.X.copy()
    assert si.tl.impacc(adata, flavor=flavor) is None
    assert_same(adata.X, counts)
    assert list(adata.obs["impacc"].cat.categories) == ["0", "1", "2"]
    assert list(adata.obs["impacc"]) == list(adata.obs["cell_type"])  # which is largest first
    votes, consensus = adata.obsm["impacc_votes"], adata.obsp["impacc_consensus"]
    assert (type(votes), votes.dtype, consensus.dtype) == (np.ndarray, np.int8, np.float32)
    np.testing.assert_allclose(consensus, plain_consensus(votes), atol=1e-7)
    np.testing.assert_allclose(
        adata.obs["impacc_confusion"], (consensus * (1 - consensus)).mean(1), atol=1e-6
    )
    assert adata.obs["impacc_confidence"].between(0.2, 1).all()

    scores, important = adata.var["impacc_score"], adata.var["impacc_important"]
    np.testing.assert_array_equal(important, scores > scores.mean() + scores.std())
    assert important.sum() >= 10
    assert list(adata.var["impacc_cluster"][important]) == [
        str(j // N_MARKERS) for j in np.flatnonzero(important)
    ]
    assert adata.var["impacc_cluster"][~important].isna().all()

    result = adata.uns["impacc"]
    assert (result["format_version"], result["params"]["flavor"]) == (5, flavor)
    assert list(result["n_clusters"].query("chosen")["n_clusters"]) == [3]
    assert list(result["clusters"]["n_cells"]) == [90, 60, 30]
    assert (result["clusters"]["stability"] > 0.95).all()


@pytest.mark.parametrize("flavor", FLAVORS)
@pytest.mark.parametrize(
    "options",
    [
        *(
            {"metric": name}
            for name in (
                "manhattan",
                "euclidean",
                "pearson",
                "spearman",
                "cosine",
                "braycurtis",
                "seuclidean",
            )
        ),
        {"metric": lambda a, b: np.abs(a - b).sum()},
        {"linkage": "average"},
        {"linkage": "ward.D2"},
        {"gene_test": "kruskal"},
        {"scale_genes": True},
        {"sampling": "ee"},
        {"sampling": "prob"},
        {"cut_quantile": 0.85},
        {"support_fraction": 0.2},
        {"burn_in_epochs": 0},
        {"gene_memory": 0.9},
        {"cell_memory": 0.99, "sampling": "prob"},
        {"uncertain_quantile": 0.5},
        {"important_sd": 0},
        {"exploit_start": 0.1, "exploit_end": 0.2},
    ],
    ids=lambda options: "-".join(getattr(v, "__name__", f"{k}={v}") for k, v in options.items()),
)
@pytest.mark.slow
def test_an_option_changes_the_patches_and_still_finds_the_types(adata, flavor, options):
    common = {"flavor": flavor, "max_patches": 40 if flavor == "vote" else 150}
    default = default_run(**common)
    si.tl.impacc(adata, 3, **common, **options)
    assert ari(adata) > (0.9 if flavor == "vote" else 0.75)
    is_default = options == {"metric": default.uns["impacc"]["params"]["metric"]}
    same = [
        np.array_equal(a, b)
        for a, b in (
            (adata.obsm["impacc_votes"], default.obsm["impacc_votes"]),
            (adata.var["impacc_score"], default.var["impacc_score"]),
        )
    ]
    assert all(same) == is_default


@pytest.mark.parametrize("flavor", FLAVORS)
@pytest.mark.parametrize("method", ["hierarchical", "spectral", "kmedoids"])
@pytest.mark.slow
def test_final_methods(adata, flavor, method):
    si.tl.impacc(adata, flavor=flavor, method=method)
    assert ari(adata) == 1


@pytest.mark.parametrize("flavor", FLAVORS)
@pytest.mark.slow
def test_one_seed_one_result_on_any_threads(flavor):
    adata = planted((500, 300, 100), fold=2)
    one, two, other = (
        si.tl.impacc(adata, 4, flavor=flavor, max_patches=30, rng=seed, n_jobs=n_jobs, copy=True)
        for seed, n_jobs in ((1, 1), (1, 2), (2, 2))
    )
    assert_same(contents(one), contents(two))
    assert not np.array_equal(one.obsm["impacc_votes"], other.obsm["impacc_votes"])


@pytest.mark.parametrize("rng", [None, np.random.default_rng(5)])
def test_the_stored_seed_repeats_the_run(adata, rng):
    first = si.tl.impacc(adata, rng=rng, copy=True)
    si.tl.impacc(adata, rng=first.uns["impacc"]["params"]["rng"])
    assert_same(contents(first), contents(adata))


@pytest.mark.parametrize("flavor", FLAVORS)
@pytest.mark.slow
def test_a_list_of_k_gives_the_columns_of_single_runs(adata, flavor):
    counts = [4, 1, 2, 45, 180]
    si.tl.impacc(adata, counts, flavor=flavor)
    assert adata.obs["impacc"].equals(adata.obs["impacc_k4"])
    for k in counts:
        single = si.tl.impacc(adata, k, flavor=flavor, copy=True).obs["impacc"]
        assert list(single) == list(adata.obs[f"impacc_k{k}"])
        assert single.nunique() == k


@pytest.mark.parametrize("flavor", FLAVORS)
@pytest.mark.slow
def test_restrict_to_is_a_fresh_run_on_those_cells(adata, flavor):
    adata.obs["coarse"] = np.where(adata.obs["cell_type"] == "0", "big", "rest")
    inside = (adata.obs["coarse"] == "rest").to_numpy()
    alone = si.tl.impacc(adata[inside], flavor=flavor, copy=True)
    si.tl.impacc(adata, flavor=flavor, restrict_to=("coarse", ["rest"]))
    labels = adata.obs["impacc_R"]
    assert list(labels.cat.categories) == ["rest,0", "rest,1", "big"]
    assert list(labels[inside]) == [f"rest,{label}" for label in alone.obs["impacc"]]
    assert set(labels[~inside]) == {"big"}
    assert adata.obs["impacc_R_confidence"][~inside].isna().all()
    np.testing.assert_array_equal(adata.var["impacc_R_score"], alone.var["impacc_score"])
    np.testing.assert_array_equal(
        adata[inside].obsp["impacc_R_consensus"], alone.obsp["impacc_consensus"]
    )


def test_a_second_run_leaves_nothing_stale(adata):
    adata.obs["impacc_k9"] = "the user's own"
    fresh = si.tl.impacc(adata, 2, flavor="paper", copy=True)
    si.tl.impacc(adata, [3, 4])
    si.tl.mds(adata)
    si.tl.kegg(adata, gene_sets={"a": ["Gene1"]})
    adata.uns["impacc_colors"] = adata.uns["impacc_k3_colors"] = ["red", "green", "blue"]
    si.tl.impacc(adata, 2, flavor="paper")
    assert_same(contents(adata), contents(fresh))


@pytest.mark.parametrize("flavor", FLAVORS)
@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.slow
def test_a_result_survives_saving(adata, tmp_path, flavor, kind):
    si.tl.impacc(
        adata,
        [3, 2],
        flavor=flavor,
        scale_genes=True,
        restrict_to=("cell_type", ["0", "1"]),
        key_added="x",
    )
    si.tl.mds(adata, key="x")
    si.tl.kegg(
        adata, gene_sets={"a": ["Gene1", "Gene2"], "b": ["Gene200"]}, key="x", by_cluster=True
    )
    getattr(adata, f"write_{kind}")(tmp_path / f"a.{kind}")
    loaded = getattr(ad, f"read_{kind}")(tmp_path / f"a.{kind}")
    assert_same(contents(adata), contents(loaded))
    for each in adata, loaded:
        si.tl.recut(each, 4, key="x")
    assert_same(contents(adata), contents(loaded))


@pytest.mark.parametrize(
    "failing",
    ["sc_impacc._clustering.patches.loop.support", "sc_impacc._result.writer._spread_pairs"],
)
def test_an_interrupted_run_changes_nothing(clustered, monkeypatch, failing):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(clustered)
    monkeypatch.setattr(failing, interrupt)
    with pytest.raises(KeyboardInterrupt):
        si.tl.impacc(clustered, 2, rng=3)
    assert_same(contents(clustered), before)


def test_a_failure_while_writing_is_rolled_back(clustered, monkeypatch):
    before = contents(clustered)
    monkeypatch.setattr("sc_impacc._result.writer._spread_pairs", lambda *_: sparse.eye(2).tocsr())
    with pytest.raises(ValueError, match="obsp"):
        si.tl.impacc(clustered, 2, rng=3)
    assert_same(contents(clustered), before)


@pytest.mark.parametrize("options", [{}, {"n_clusters": [3, 4], "method": "kmedoids"}])
@pytest.mark.parametrize("whole_up_to", [10_000, 100])
def test_the_paper_flavour_forms_its_consensus_once(adata, monkeypatch, options, whole_up_to):
    blocks, form = [], ConsensusWith.__call__

    def counting(self, votes, out=None):
        blocks.append(votes.shape)
        return form(self, votes, out)

    monkeypatch.setattr(ConsensusWith, "__call__", counting)
    monkeypatch.setattr("sc_impacc._clustering.consensus.views.WHOLE_CONSENSUS_CELLS", whole_up_to)
    si.tl.impacc(adata, flavor="paper", **options)
    n_patches = adata.obsm["impacc_votes"].shape[1]
    assert sum(rows for rows, patches in blocks if patches == n_patches) == adata.n_obs


def test_too_few_patches_still_label_every_cell(adata):
    with pytest.warns(UserWarning, match="unsampled"):
        si.tl.mpcc(adata, 3, flavor="paper", max_patches=2)
    assert (adata.obsm["mpcc_votes"].max(axis=1) >= 0).all()
    assert adata.obs["mpcc"].notna().all()


def test_logging_follows_scanpy_and_the_bar_can_be_silenced(adata, capsys, scanpy_settings):
    said = {}
    for verbosity, progress in (0, False), (0, True), (1, None), (2, None):
        scanpy_settings.verbosity = verbosity
        si.tl.impacc(adata, progress=progress)
        said[verbosity, progress] = "".join(capsys.readouterr())
    assert said[0, False] == ""
    assert "patches:" in said[0, True]
    assert said[1, None] == "found 3 clusters: obs['impacc']\n"
    assert "are counts" in said[2, None]
    assert "finished" in said[2, None]


def test_the_space_serves_scanpys_neighbours(clustered):
    points = clustered.obsm["X_impacc"]
    assert (points.shape, points.dtype) == ((180, 50), np.float32)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1, atol=1e-5)
    sc.pp.neighbors(clustered, use_rep="X_impacc", transformer="sklearn")
    first, second = clustered.obsp["distances"].nonzero()
    types = clustered.obs["cell_type"].to_numpy()
    assert (types[first] == types[second]).all()


def test_no_components_leaves_the_second_round_out(clustered):
    scores = clustered.var["impacc_score"].copy()
    si.tl.impacc(clustered, n_components=0)
    assert ari(clustered) == 1
    assert "X_impacc" not in clustered.obsm
    assert clustered.obsm["impacc_votes"].shape == (180, 128)
    assert np.corrcoef(clustered.var["impacc_score"], scores)[0, 1] > 0.97


def test_an_embedding_of_the_users_is_never_replaced(adata):
    adata.obsm["X_pca"] = own = np.ones((180, 2))
    for _ in range(2):
        si.tl.impacc(adata, key_added="pca")
        si.tl.recut(adata, 2, key="pca")
        assert adata.obsm["X_pca"] is own
        assert set(adata.obsm) == {"X_pca", "X_pca_space", "pca_votes", "pca_origin"}


@pytest.mark.filterwarnings("ignore:The cells look like one")
@pytest.mark.slow
def test_max_likeness_moves_k_along_one_tree(panel):
    brain = panel("brain")
    runs = [si.tl.impacc(brain, max_likeness=limit, copy=True) for limit in (0, 0.06, 0.3, 1)]
    counts = [run.obs["impacc"].nunique() for run in runs]
    assert counts == sorted(set(counts))
    assert (pd.crosstab(runs[-1].obs["impacc"], runs[1].obs["impacc"]) > 0).sum(axis=1).max() == 1


def test_a_sparse_consensus_changes_nothing_else(adata, clustered, monkeypatch):
    si.tl.impacc(adata, consensus="sparse")
    assert_same(adata.obs, clustered.obs)
    kept, whole = adata.obsp["impacc_consensus"].tocoo(), clustered.obsp["impacc_consensus"]
    assert 15 * 180 <= kept.nnz <= 30 * 180
    np.testing.assert_allclose(kept.data, whole[kept.row, kept.col])
    monkeypatch.setattr("sc_impacc._clustering.consensus.views.WHOLE_CONSENSUS_CELLS", 100)
    si.tl.impacc(adata, consensus="dense")
    np.testing.assert_array_equal(adata.obsp["impacc_consensus"], whole)


def test_random_state_is_taken_for_rng(adata):
    si.tl.mpcc(adata, random_state=7)
    si.tl.mds(adata, key="mpcc", random_state=np.random.RandomState(0))
    assert adata.uns["mpcc"]["params"]["rng"] == 7
    assert_same(
        *(si.datasets.simulate("sparse", **{name: 3}).X for name in ("rng", "random_state"))
    )
    with pytest.raises(TypeError, match="only one"):
        si.tl.tune(adata, rng=1, random_state=1)


def test_the_simpler_forms_take_the_options_that_they_fix(adata):
    si.tl.mpcc(adata, adapt_genes=False, adapt_cells=False)
    assert not adata.uns["mpcc"]["params"]["adapt_genes"]
    with pytest.raises(ValueError, match=r"For adapt_genes=True, use tl\.impacc"):
        si.tl.mpacc(adata, adapt_genes=True)


def test_a_good_run_says_only_its_results(adata, tmp_path, capsys):
    si.tl.impacc(adata)
    for table in si.get.clusters, si.get.markers, si.get.tree:
        table(adata)
    si.io.write_report(adata, tmp_path / "page.html")
    said = "".join(capsys.readouterr()).splitlines()
    assert [line.split()[0] for line in said if "compiling" not in line] == ["found", "wrote"]


def test_the_signature_and_the_method_options_are_the_settings():
    shown, further = inspect.signature(si.tl.impacc).parameters, si.tl.MethodOptions.__annotations__
    assert {own.name for own in dataclasses.fields(Settings)} - shown.keys() == further.keys()
    assert all(
        re.search(rf"^    (\w+, )*{name}(, \w+)*$", inspect.getsource(si.tl.MethodOptions), re.M)
        for name in further
    )


@pytest.mark.parametrize(
    ("typed", "meant"), [("patch_cell", "patch_cells"), ("batchkey", "batch_key")]
)
@pytest.mark.parametrize("function", [si.tl.impacc, si.tl.mpcc, si.tl.tune])
def test_an_unknown_option_is_refused_with_the_nearest_name(adata, function, typed, meant):
    with pytest.raises(TypeError, match=f"{typed!r} is no option.*{meant!r}"):
        function(adata, **{typed: 1})


@pytest.mark.parametrize(
    "options", [{"flavor": "paper", "pool_size": 99}, {"use_rep": "X_pca", "metric": "cosine"}]
)
def test_an_option_that_cannot_act_is_refused(adata, options):
    with pytest.raises(ValueError, match=f"{list(options)[1]} has nothing to act on"):
        si.tl.impacc(adata, **options)
