import numpy as np
import pytest

import sc_impacc as si


@pytest.mark.parametrize(
    "rows", [[3, 5], np.isin(np.arange(180), [3, 5]), ["cell3", "cell5"], slice(3, 6, 2)], ids=type
)
def test_any_block_of_the_consensus(clustered, rows):
    whole = clustered.obsp["impacc_consensus"]
    np.testing.assert_array_equal(si.get.consensus(clustered, rows), whole[[3, 5]])
    np.testing.assert_array_equal(si.get.consensus(clustered, [-1], rows), whole[-1:, [3, 5]])


def test_consensus_follows_subsetting(clustered):
    subset = clustered[::-7]
    np.testing.assert_array_equal(si.get.consensus(subset), subset.obsp["impacc_consensus"])
    assert si.get.consensus(subset, [], [0]).shape == (0, 1)


def test_cells_that_are_not_there(clustered):
    with pytest.raises(KeyError, match="rows names cells that are not there: 'x'"):
        si.get.consensus(clustered, ["x"])
    with pytest.raises(IndexError, match="cols does not fit the 180 cells"):
        si.get.consensus(clustered, cols=[180])


def test_genes_are_the_important_ones_best_first_under_their_present_names(clustered):
    clustered.var_names = clustered.var_names.str.upper()
    expected = clustered.var.query("impacc_important").sort_values(
        "impacc_score", ascending=False, kind="stable"
    )
    genes = si.get.genes(clustered)
    assert list(genes.index) == list(expected.index)
    assert list(genes["score"]) == list(expected["impacc_score"])
    assert list(genes["cluster"]) == list(expected["impacc_cluster"])
