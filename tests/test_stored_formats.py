"""Results saved by earlier releases. The files hold synthetic cells, and are never rewritten."""

from itertools import product
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import sc_impacc as si
from sc_impacc._result.schema import FORMAT_VERSION
from tests.helpers import RUN_PLOTS, ari, assert_same, plain_consensus, same_partition

STORED = Path(__file__).parent / "stored"
KEYS = ["vote", "paper", "vote_R", "paper_R"]
KEYS_2 = ["batches", "rep", "paper", "edited"]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("key", ["impacc", "paper"])
@pytest.mark.filterwarnings("ignore:New labels replace")
@pytest.mark.slow
def test_a_stored_result_is_still_whole(version, key):
    adata = ad.read_h5ad(STORED / f"format_{version}.h5ad")
    labels = list(adata.obs[key])
    np.testing.assert_array_equal(si.get.consensus(adata, key=key), adata.obsp[f"{key}_consensus"])
    assert set(si.get.genes(adata, key=key).index) == set(
        adata.var_names[adata.var[f"{key}_important"]]
    )
    for name in RUN_PLOTS:
        plt.close(getattr(si.pl, name)(adata, key=key, return_fig=True))
    assert same_partition(si.tl.recut(adata, len(set(labels)), key=key, copy=True).obs[key], labels)
    if key == "impacc":
        assert list(si.tl.project(adata, adata, copy=True).obs[key]) == labels


def answered(version, container, folders):
    """Four results of a release. `uns["answers"]` holds what that release made of them."""
    adata = ad.read_h5ad(STORED / f"format_{version}_answers.h5ad")
    if container == "zarr":
        adata.write_zarr(path := folders.mktemp("released") / "a.zarr")
        return ad.read_zarr(path)
    return adata


@pytest.fixture(params=["h5ad", "zarr"], scope="module")
def released(request, tmp_path_factory):
    return answered(1, request.param, tmp_path_factory)


@pytest.fixture(params=["h5ad", "zarr"], scope="module")
def second(request, tmp_path_factory):
    return answered(2, request.param, tmp_path_factory)


def assert_close(table, expected):
    assert list(table.columns) == list(expected.columns)
    for name, column in expected.items():
        if column.dtype.kind == "f":
            np.testing.assert_allclose(table[name], column, atol=1e-4, err_msg=name)
        else:
            assert list(map(str, table[name])) == list(map(str, column)), name


@pytest.mark.parametrize("key", KEYS_2)
def test_format_2_gives_the_answers_of_its_release(second, key):
    every, answers = second.uns["answers"], second.uns["answers"][key]
    assert_close(si.get.genes(second, key=key).reset_index(), answers["genes"])
    corrected = ["log2_fold_change"] * (key == "batches")  # that release took batches out of it
    markers = si.get.markers(second, key=key, n_genes=5)
    assert_close(markers.drop(columns=corrected), answers["markers"].drop(columns=corrected))
    assert_close(si.get.tree(second, key=key), answers["tree"])
    for k, labels in answers["recut"].items():
        assert list(si.tl.recut(second, int(k), key=key, copy=True).obs[key]) == list(labels)
    divided = si.tl.split(second, "joined" if key == "edited" else "0", key=key, copy=True)
    assert list(divided.obs[key]) == list(answers["split"])
    if key != "paper":
        query = ad.AnnData(every["query"], var=second.var[[]])
        query.obs["batch"], query.obsm["X_given"] = every["query_batch"], every["query_given"]
        si.tl.project(query, second, key=key, batch_key="batch" if key == "batches" else None)
        expected = answers["projected"]
        assert list(query.obs[key]) == list(expected["labels"])
        for name in "confidence", "novelty":
            np.testing.assert_allclose(query.obs[f"{key}_{name}"], expected[name], atol=1e-2)


@pytest.mark.parametrize("key", KEYS)
def test_format_1_gives_the_answers_of_its_release(released, key):
    answers = released.uns["answers"][key]
    consensus = si.get.consensus(released, key=key)
    np.testing.assert_array_equal(consensus, released.obsp[f"{key}_consensus"])
    np.testing.assert_allclose(consensus, plain_consensus(released.obsm[f"{key}_votes"]), atol=1e-7)
    genes = si.get.genes(released, key=key).reset_index()
    assert_same(genes, answers["genes"].reset_index(drop=True))
    for k, labels in answers["recut"].items():
        # That release refined each cut of the vote flavour, which moved cells at weak borders.
        cut = si.tl.recut(released, int(k), key=key, copy=True).obs[key]
        assert adjusted_rand_score(cut, list(labels)) >= (1 if key.startswith("paper") else 0.8)
    if "projected" in answers:
        query = ad.AnnData(released.uns["answers"]["query"], var=released.var[[]])
        si.tl.project(query, released, key=key)
        expected = answers["projected"]
        assert list(query.obs[key]) == list(expected["labels"])
        np.testing.assert_array_equal(query.obsm[f"{key}_votes"], expected["votes"])
        np.testing.assert_allclose(query.obs[f"{key}_novelty"], expected["novelty"], atol=1e-3)


@pytest.mark.parametrize(("version", "key"), [*product([1], KEYS), *product([2], KEYS_2)])
@pytest.mark.slow
def test_every_plot_draws_an_earlier_format(version, key):
    adata = ad.read_h5ad(STORED / f"format_{version}_answers.h5ad")
    for name in RUN_PLOTS:
        if name != "n_clusters" or "n_clusters" in adata.uns[key]:
            figure = getattr(si.pl, name)(adata, key=key, return_fig=True)
            assert any(ax.has_data() or ax.child_axes for ax in figure.axes), name
            plt.close(figure)


@pytest.mark.parametrize(
    ("key", "options"),
    [("paper", {}), ("paper_R", {"n_clusters": 2, "restrict_to": ("coarse", ["rest"])})],
)
@pytest.mark.parametrize("by_scipy", [False, True])
@pytest.mark.slow
def test_the_paper_flavour_keeps_its_labels_for_a_seed(key, options, by_scipy, monkeypatch):
    if by_scipy:
        monkeypatch.setattr("sc_impacc._numerics.trees.fastcluster", None)
    then = ad.read_h5ad(STORED / "format_1_answers.h5ad")
    now = si.tl.impacc(
        then, flavor="paper", max_patches=60, rng=1, key_added=key, copy=True, **options
    )
    # Rounding on another processor breaks a tie sooner or later, and the draws then part ways.
    first = int(then.uns[key]["traces"]["burn_in"]) + 10
    votes, scores = f"{key}_votes", f"{key}_score"
    np.testing.assert_array_equal(now.obsm[votes][:, :first], then.obsm[votes][:, :first])
    assert np.mean(now.obs[key].astype(str) == then.obs[key].astype(str)) > 0.95
    assert np.corrcoef(now.var[scores], then.var[scores])[0, 1] > 0.9


@pytest.mark.parametrize("key", ["batches", "rep"])
@pytest.mark.slow
def test_a_level_can_be_grafted_onto_format_2(key):
    adata = ad.read_h5ad(STORED / "format_2_answers.h5ad")
    si.tl.recut(adata, 1, key=key)
    si.tl.split(adata, "0", 4, refit=True, key=key)
    assert ari(adata, key) > 0.85
    assert adata.uns[key]["format_version"] == FORMAT_VERSION


def test_the_tree_of_a_large_paper_result_is_refused_for_memory(released, monkeypatch):
    monkeypatch.setattr("sc_impacc._numerics.memory.available_bytes", lambda: 1000)
    with pytest.raises(MemoryError, match="subset of the cells"):
        si.get.tree(released, key="paper")


@pytest.mark.parametrize("key", ["impacc", "impacc_type"])
@pytest.mark.filterwarnings("ignore:The reference was corrected")
@pytest.mark.slow
def test_format_3_gives_the_answers_of_its_release(key):
    """Two batch columns, a second level, names from markers, and genes dropped and renamed."""
    adata = ad.read_h5ad(STORED / "format_3_answers.h5ad")
    answers = adata.uns["answers"][key]
    clusters = si.get.clusters(adata, key=key).drop(columns=["gap", "continuous_with"])
    assert_close(clusters.reset_index(), answers["clusters"])
    assert_close(si.get.markers(adata, key=key, n_genes=5), answers["markers"])
    assert list(si.tl.recut(adata, 4, key=key, copy=True).obs[key]) == list(answers["recut"])
    query = ad.AnnData(adata.uns["answers"]["query"], var=adata.var[[]])
    assert list(si.tl.project(query, adata, key=key, copy=True).obs[key]) == list(
        answers["projected"]
    )


@pytest.mark.parametrize("key", ["impacc", "impacc_type", "carried"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_format_4_gives_the_answers_of_its_release(key):
    """Batches, a refit and a typed name; names from lists with parents; labels with a new type."""
    adata = ad.read_h5ad(STORED / "format_4_answers.h5ad")
    answers, expected = adata.uns["answers"][key], adata.uns["answers"][key]["clusters"]
    assert_close(si.get.clusters(adata, key=key).reset_index()[expected.columns], expected)
    assert_close(si.get.markers(adata, key=key, n_genes=5), answers["markers"])
    assert list(si.tl.recut(adata, 4, key=key, copy=True).obs[key]) == list(answers["recut"])
    query = ad.AnnData(adata.uns["answers"]["query"], var=adata.var[[]])
    si.tl.project(query, adata, key=key)
    assert list(query.obs[key]) == list(answers["projected"])
