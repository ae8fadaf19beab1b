"""Small changes of the input, the seed or K that must not change a result much."""

import anndata as ad
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import sc_impacc as si
from benchmarks.common import load, majority_label
from benchmarks.synthetic import cut_into_samples, grow_like, mixtures, with_foreign
from sc_impacc._clustering.clusters.merging import merge_order
from sc_impacc._numerics.matrix.expression import Summary
from sc_impacc._numerics.matrix.rows import canonical
from tests.helpers import ari, planted, same_partition
from tests.nested import n_levels, nested, run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["pbmc3k", "zeisel"])
def test_cells_given_twice_get_the_same_clusters(panel, name):
    once = si.tl.impacc(panel(name)[:1200], copy=True)
    twice = ad.concat([panel(name)[:1200]] * 2, index_unique="-")
    with pytest.warns(UserWarning, match="1,200 cells repeat others exactly"):
        si.tl.impacc(twice)
    assert same_partition(twice.obs["impacc"], np.tile(once.obs["impacc"], 2))


@pytest.mark.parametrize("options", [{}, {"pool_size": 500}, {"batch_key": "half"}], ids=str)
def test_resampled_cells_do_not_shatter(panel, options):
    cells = panel("pbmc3k")[np.random.default_rng(0).integers(500, size=2500)].copy()
    cells.obs["half"] = np.arange(2500) % 2
    with pytest.warns(UserWarning, match="repeat others"):
        si.tl.impacc(cells, **options)
    assert cells.obs["impacc"].nunique() <= 9
    si.tl.split(cells, "0", None, refit=True)
    assert cells.obs["impacc"].nunique() <= 14


def test_copies_do_not_shatter_a_branch():
    cells = nested()[0]
    with pytest.warns(UserWarning, match="repeat others"):
        twice = run(ad.concat([cells] * 2, index_unique="-"), pool_size=2000)
    assert n_levels(twice) > 1
    assert ari(twice) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_digests_are_equal_for_equal_cells_alone(seed):
    values = np.random.default_rng(seed).poisson(0.7, (5000, 9)) * (1, 0.37, 1000)[seed]
    rows = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    assert same_partition(Summary.of(canonical(values)).digests, rows)


def test_a_few_foreign_cells_leave_the_rest_as_it_was(panel):
    counts = []
    for seed in range(3):
        alone = si.tl.impacc(panel("pbmc3k"), rng=seed, copy=True).obs["impacc"]
        both = with_foreign(panel("pbmc3k"), panel("baron_human1"))
        rest = si.tl.impacc(both, rng=seed, copy=True).obs["impacc"][:-100]
        assert adjusted_rand_score(alone, rest) > 0.75
        counts.append(alone.nunique() - rest.nunique())
    assert abs(np.mean(counts)) <= 1


def test_the_true_k_is_no_worse_than_the_chosen_one(shared):
    cells = si.tl.impacc(load("yao_motor_cortex"), copy=True)
    assert ari(si.tl.recut(cells, 44, copy=True)) > min(ari(cells), 0.8) - 0.1


def test_lineages_are_cut_before_a_refit_of_one(panel):
    cells = si.tl.impacc(panel("pbmc3k"), copy=True)
    before = si.tl.recut(cells, 3, copy=True).obs["impacc"]
    labels = majority_label(cells)
    si.tl.split(cells, labels.index[labels == "FCGR3A+ Mono"][0], refit=True)
    assert same_partition(si.tl.recut(cells, 3, copy=True).obs["impacc"], before)


@given(st.integers(0, 10_000), st.integers(2, 12))
def test_splits_are_ordered_as_a_greedy_descent_would_take_them(seed, n_leaves):
    rng, live, merges = np.random.default_rng(seed), list(range(n_leaves)), []
    while len(live) > 1:
        merges.append(sorted(rng.choice(live, 2, replace=False)))
        live.remove(merges[-1][1])
    merges, priority, done = np.array(merges), rng.random(n_leaves - 1), []
    while len(done) < len(merges):
        left = [i for i in range(len(merges)) if i not in done]
        free = [i for i in left if not any(j > i and merges[i, 0] in merges[j] for j in left)]
        done.append(max(free, key=lambda i: priority[i]))
    order = merge_order(merges, np.ones(len(merges), bool), priority)[::-1]
    # Below a split that has waited, the order is free.
    records = [i for n, i in enumerate(done) if priority[i] == priority[done[: n + 1]].min()]
    assert [list(order).index(i) for i in records] == [done.index(i) for i in records]


def test_a_branch_that_adds_nothing_is_not_kept(monkeypatch):
    cells = planted((900, 700, 500))
    expected = si.tl.impacc(cells, copy=True)
    monkeypatch.setattr("sc_impacc._clustering.learning.branching._FULL_SHARE", -1)
    si.tl.impacc(cells)
    assert n_levels(cells) == 1
    assert same_partition(cells.obs["impacc"], expected.obs["impacc"])


def test_the_states_of_one_tissue_never_crowd_a_level(shared, monkeypatch):
    monkeypatch.setattr("sc_impacc._clustering.learning.branching._CROWDED", 0)
    cells = grow_like(load("zheng_facs"), 8000)
    si.tl.impacc(cells)
    assert n_levels(cells) == 1


@pytest.mark.parametrize("seed", range(2))
def test_a_clear_gap_keeps_groups_that_differ_only_in_degree(shared, seed):
    cells = mixtures(load("mixology_10x_5cl"), seed=seed, depth=8)
    si.tl.impacc(cells, batch_key="batch")
    assert ari(cells) > 0.95


@pytest.mark.filterwarnings("error:.*share no type")
@pytest.mark.parametrize("types", [" T$|^T ", "Mono|DC"])
def test_a_lineage_of_two_conditions_shares_its_types(shared, types):
    cells = load("kang_full")
    cells = cells[cells.obs["cell_type"].str.contains(types)].copy()
    si.tl.impacc(cells, batch_key="batch")
    assert not si.get.clusters(cells)["flags"].iloc[:2].str.contains("one sample").any()


def test_small_samples_within_conditions_that_are_not_named(shared):
    cells = load("kang_full")
    cells = cut_into_samples(cells[np.random.default_rng(0).permutation(cells.n_obs)[:2000]].copy())
    assert ari(si.tl.impacc(cells, batch_key="sample", copy=True)) > 0.67


def test_deep_reads_logged_to_base_10_are_not_one_population(shared):
    cells = si.tl.impacc(load("buettner"), copy=True)
    assert cells.uns["impacc"]["params"]["log_base"] == 10
    assert cells.obs["impacc"].nunique() > 1


def test_a_few_foreign_cells_do_not_set_the_scale_for_similar_types(panel):
    blood = panel("pbmc3k")
    lymphocytes = blood[blood.obs["cell_type"].str.contains(" T|NK")].copy()
    both = with_foreign(lymphocytes, panel("baron_human1"))[:-50].copy()
    runs = (si.tl.impacc(both, rng=seed, copy=True).obs["impacc"][:-50] for seed in range(5))
    assert np.mean([labels.nunique() for labels in runs]) > 5.2  # 4.2 if they set it
