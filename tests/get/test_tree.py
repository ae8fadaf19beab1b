import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sc_impacc as si
from sc_impacc._clustering.clusters.tree import Tree
from tests.helpers import N_MARKERS, planted


@pytest.mark.parametrize("options", [{}, {"flavor": "paper"}], ids=str)
def test_the_tree_holds_the_clusters_and_goes_below_them(options):
    adata = si.tl.impacc(planted((60, 50, 40, 30), fold=6), 3, copy=True, **options)
    tree, clusters = si.get.tree(adata), adata.uns["impacc"]["clusters"]
    splits = tree[tree["left"] >= 0]
    assert (tree.loc[0, "parent"], tree.loc[0, "n_cells"]) == (-1, 180)
    left, right = (tree.loc[splits[side]] for side in ("left", "right"))
    assert list(left["parent"]) == list(right["parent"]) == list(splits.index)
    assert list(left["n_cells"].to_numpy() + right["n_cells"].to_numpy()) == list(splits["n_cells"])
    assert (tree["level"] == "below").any()
    cut = tree[tree["level"] == "cut"].set_index("cluster").loc[clusters.index]
    assert list(cut["n_cells"]) == list(clusters["n_cells"])
    np.testing.assert_allclose(cut["stability"], clusters["stability"])

    si.tl.split(adata, "0")
    first, second = (adata.obs["impacc"] == name for name in ("0,0", "0,1"))
    node = cut.loc["0"]
    assert node["overlap"] == pytest.approx(si.get.consensus(adata, first, second).mean(), abs=1e-5)
    for side, cells in ("left_genes", first), ("right_genes", second):
        (cell_type,) = adata.obs["cell_type"][cells].unique()
        assert {int(g[4:]) // N_MARKERS for g in node[side].split(";")} == {int(cell_type)}


def test_the_evidence_is_that_for_each_k(clustered):
    tree, evidence = si.get.tree(clustered), clustered.uns["impacc"]["n_clusters"]
    splits = tree[tree["left"] >= 0].sort_values("left")
    for name in "overlap", "likeness", "specificity", "distinctness":
        np.testing.assert_allclose(splits[name], evidence[name][1:], atol=1e-5)


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 6))
def test_any_labels_become_unions_of_leaves(seed, n_leaves, n_clusters):
    rng, live, merges = np.random.default_rng(seed), list(range(n_leaves)), []
    while len(live) > 1:
        merges.append(rng.choice(live, 2, replace=False))
        live.remove(merges[-1][1])
    labels = np.unique(rng.integers(n_clusters, size=15), return_inverse=True)[1]
    tree = Tree.holding(
        labels, rng.integers(n_leaves, size=15), np.array(merges, int).reshape(-1, 2)
    )
    assert list(tree.owners[tree.leaves]) == list(labels)
    assert set(tree.leaves) == set(range(len(tree.merges) + 1))
    assert tree.members[-1].all()
