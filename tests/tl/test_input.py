"""Every form of input gives the plain form's result, or an error that names the cause."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import sc_impacc as si
from tests.helpers import ari, assert_same, contents, planted


def wide_indices(matrix):
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def untidy(matrix):
    """Each row reversed, with every entry split in two and an explicit zero beside it."""
    order = np.concatenate(
        [np.arange(a, b)[::-1] for a, b in zip(matrix.indptr, matrix.indptr[1:], strict=False)]
    )
    data = np.column_stack([matrix.data[order] - 1, np.ones(len(order)), np.zeros(len(order))])
    columns = np.column_stack([matrix.indices[order]] * 2 + [order % matrix.shape[1]])
    return sparse.csr_matrix(
        (np.float32(data.ravel()), columns.ravel(), 3 * matrix.indptr), matrix.shape
    )


FORMS = {
    "dense": lambda x: x.toarray(),
    "fortran": lambda x: np.asfortranarray(x.toarray(), np.float64),
    "half": lambda x: x.toarray().astype(np.float16),
    "csc": sparse.csc_matrix,
    "csr_array": sparse.csr_array,
    "csc_array": sparse.csc_array,
    "uint8": lambda x: x.astype(np.uint8),
    "int64": lambda x: x.astype(np.int64),
    "wide indices": wide_indices,
    "untidy": untidy,
}


@pytest.mark.parametrize("flavor", ["vote", "paper"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_storage_does_not_matter(adata, form, flavor):
    expected = si.tl.impacc(adata, flavor=flavor, max_patches=20, copy=True)
    other = ad.AnnData(FORMS[form](adata.X.copy()))
    stored = other.X.data.copy() if sparse.issparse(other.X) else other.X.copy()
    si.tl.impacc(other, flavor=flavor, max_patches=20)
    np.testing.assert_array_equal(other.obsm["impacc_votes"], expected.obsm["impacc_votes"])
    assert list(other.obs["impacc"]) == list(expected.obs["impacc"])
    np.testing.assert_array_equal(other.X.data if sparse.issparse(other.X) else other.X, stored)


def test_a_view_is_clustered_and_its_parent_left_alone(adata):
    before, view = contents(adata), adata[:120, 5:]
    expected = si.tl.impacc(view.copy(), copy=True)
    si.tl.impacc(view)
    assert_same(contents(view), contents(expected))
    assert_same(contents(adata), before)


def test_layer(adata, clustered):
    adata.layers["counts"], adata.X = adata.X, np.zeros(adata.shape)
    si.tl.impacc(adata, layer="counts")
    assert_same(adata.obs, clustered.obs)


def test_raw_with_other_genes(adata, clustered):
    adata.raw = adata
    adata = adata[:, ::-3].copy()
    si.tl.impacc(adata, use_raw=True)
    assert_same(adata.var, clustered.var.loc[adata.var_names])
    assert_same(si.get.genes(adata), si.get.genes(clustered))


@pytest.mark.parametrize("use_raw", [False, True])
@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.slow
def test_a_mask_is_a_subset_of_genes(adata, by_name, use_raw):
    mask = np.arange(adata.n_vars) % 3 > 0
    expected = si.tl.impacc(adata[:, mask], copy=True)
    adata.raw = adata
    adata = adata[:, 1:].copy()
    adata.var["keep"] = mask[1:]
    si.tl.impacc(adata, mask_var="keep" if by_name else mask[1:], use_raw=use_raw)
    assert_same(adata.obs, expected.obs)
    np.testing.assert_array_equal(adata.var["impacc_score"][mask[1:]], expected.var["impacc_score"])
    assert (adata.var["impacc_score"][~mask[1:]] == 0).all()


@pytest.mark.parametrize(
    ("prepare", "scale", "logged"),
    [
        (lambda x: x, "counts", True),
        (lambda x: x.clip(0, 6), "counts", True),
        (lambda x: x / x.sum(1, keepdims=True) * 1e6, "linear", True),
        (lambda x: x / x.sum(1, keepdims=True) * 100, "linear", True),
        (lambda x: x * 3.7, "linear", True),
        (np.log1p, "logged", False),
        (lambda x: np.log2(1 + x / x.sum(1, keepdims=True) * 1e6), "logged", False),
        (lambda x: sc.pp.scale(np.log1p(x)), "scaled", False),
    ],
)
def test_log_auto_judges_by_the_values(adata, prepare, scale, logged):
    adata.X = prepare(adata.X.toarray())
    adata.uns["log1p"] = {"base": 2}  # which proves nothing
    si.tl.impacc(adata, 3)
    params = adata.uns["impacc"]["params"]
    assert (params["scale"], params["log"], params["log_requested"]) == (scale, logged, "auto")
    assert ari(adata) > 0.95


@pytest.mark.parametrize("flavor", ["vote", "paper"])
def test_the_log_is_log2_of_one_plus_x(adata, flavor):
    logged = ad.AnnData(np.rint(np.log2(1 + adata.X.toarray())))
    adata.X = 2**logged.X - 1  # whose logarithms no rounding can change
    for each in adata, logged:
        # Without the space, which knows how counts thin and not how logged values do.
        si.tl.impacc(each, 3, flavor=flavor, log=each is adata, normalize=False, n_components=0)
    np.testing.assert_array_equal(adata.obsm["impacc_votes"], logged.obsm["impacc_votes"])


@pytest.mark.parametrize("flavor", ["vote", "paper"])
@pytest.mark.filterwarnings("ignore:.* names are not unique")
def test_duplicates_empty_cells_and_constant_genes(adata, flavor):
    counts = adata.X.toarray()
    counts[:, 100], counts[:, 101], counts[1] = 0, 5, counts[0]
    adata.X, adata.obs_names, adata.var_names = counts, ["same"] * 180, ["a", "b"] * 150
    with pytest.warns(UserWarning, match="Gene names repeat"):
        si.tl.impacc(adata, 3, flavor=flavor)
    assert list(adata.var["impacc_score"].iloc[100:102]) == [0, 0]
    assert adata.var["impacc_important"].iloc[:45].sum() > 10
    assert adata.obsp["impacc_consensus"][0, 1] == 1

    adata.X[-2:], adata.var_names = 0, planted().var_names
    with pytest.warns(UserWarning, match="2 empty cells"):
        si.tl.impacc(adata, flavor=flavor)
    assert adata.obs["impacc"].notna().all()
    assert ari(adata[2:-2]) > 0.95
    si.tl.recut(adata, 2)
    assert list(adata.obs["impacc_confidence"].iloc[-2:]) == [0, 0]


@pytest.mark.parametrize("flavor", ["vote", "paper"])
@pytest.mark.parametrize("n_clusters", [None, 2])
def test_a_dozen_cells(flavor, n_clusters):
    adata = planted((6, 6), fold=30)
    si.tl.impacc(adata, n_clusters, flavor=flavor)
    assert ari(adata) == 1


@pytest.mark.filterwarnings("ignore:The cells look like one")
@pytest.mark.parametrize("flavor", ["vote", "paper"])
@pytest.mark.parametrize("shape", [(6, 3), (7, 50), (200, 3)])
def test_the_smallest_inputs_are_labelled(flavor, shape):
    adata = ad.AnnData(np.random.default_rng(0).poisson(9, shape))
    si.tl.impacc(adata, flavor=flavor)
    si.tl.mds(adata)
    assert adata.obs["impacc"].notna().all()
    assert np.isfinite(adata.obsm["X_impacc_mds"]).all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"n_clusters": 181}, ValueError, "181 is more than the 180 cells"),
        ({"n_clusters": 0}, ValueError, "n_clusters must be a whole number"),
        ({"n_clusters": 2.5}, ValueError, "n_clusters must be a whole number"),
        ({"n_clusters": True}, ValueError, "n_clusters must be a whole number"),
        ({"n_clusters": []}, ValueError, "n_clusters is empty"),
        ({"layer": "counts"}, KeyError, "no layer 'counts'"),
        ({"use_raw": True}, ValueError, "raw is not set"),
        ({"use_raw": True, "layer": "a"}, ValueError, "not both"),
        ({"mask_var": "hvg"}, KeyError, "not a column of var"),
        ({"mask_var": [0, 1, 2]}, ValueError, "one boolean for each of the 300"),
        ({"mask_var": np.arange(300) < 2}, ValueError, "Too few genes"),
        ({"restrict_to": ("nope", ["0"])}, KeyError, "not a column of obs"),
        ({"restrict_to": ("cell_type", ["7"])}, ValueError, "asks for '7'"),
        ({"restrict_to": "cell_type"}, ValueError, "obs column, list of categories"),
        ({"flavor": "leiden"}, ValueError, "flavor must be one of 'paper', 'vote'"),
        ({"metric": "nope"}, ValueError, "metric='nope' is unknown"),
        ({"metric": lambda a, b: -1}, ValueError, "negative distance"),
        ({"metric": "mahalanobis"}, ValueError, "cannot vote"),
        ({"flavor": "paper", "final_linkage": "likeness"}, ValueError, "every cell to vote"),
        ({"log": "yes"}, ValueError, "log must be one of"),
        ({"patch_cells": 1.5}, ValueError, r"patch_cells must be a fraction in \(0, 1\]"),
        ({"patch_cells": 181}, ValueError, "more than the 180"),
        ({"patch_genes": 0}, ValueError, "patch_genes must be"),
        ({"cut_quantile": 0}, ValueError, r"cut_quantile must be a number in \(0, 1\]"),
        ({"gene_memory": np.nan}, ValueError, "gene_memory must be"),
        ({"important_sd": -1}, ValueError, "important_sd must be"),
        ({"exploit_start": 0.9, "exploit_end": 0.5}, ValueError, "exploit_end must be"),
        ({"max_patches": 0}, ValueError, "max_patches must be"),
        ({"n_jobs": 0}, ValueError, "n_jobs must be"),
        ({"rng": -1}, ValueError, "rng must be"),
        ({"key_added": "a/b"}, ValueError, "without '/'"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(clustered, options, error, words):
    before = contents(clustered)
    with pytest.raises(error, match=words):
        si.tl.impacc(clustered, **options)
    assert_same(contents(clustered), before)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("value", "words"), [(np.nan, "NaN"), (np.inf, "infinite"), (-1e300, "infinite")]
)
def test_values_that_are_not_finite(form, value, words):
    values = np.ones((3000, 5))
    values[2500, 2] = value
    with pytest.raises(ValueError, match=f"{words}.* row 2500"):
        si.tl.impacc(ad.AnnData(form(values)))


@pytest.mark.parametrize(
    ("given", "options", "error", "words"),
    [
        (ad.AnnData(np.eye(5, 50)), {}, ValueError, "Too few cells"),
        (ad.AnnData(np.ones((50, 50))), {}, ValueError, "Too few genes: 0 vary"),
        (ad.AnnData(sparse.csr_matrix((50, 50))), {}, ValueError, "Too few genes: 0 vary"),
        (ad.AnnData(-np.eye(50)), {"log": True}, ValueError, "pass log=False"),
        (ad.AnnData(obs=pd.DataFrame(index=list("abcdefg"))), {}, ValueError, "X is empty"),
        (np.eye(50), {}, TypeError, "must be an AnnData"),
        (
            ad.AnnData(sparse.csr_matrix((500_000, 9))),
            {"flavor": "paper"},
            MemoryError,
            "flavor='vote'",
        ),
    ],
)
def test_data_that_cannot_be_clustered(given, options, error, words):
    with pytest.raises(error, match=words):
        si.tl.impacc(given, **options)
