"""The pool, the streaming pass, and matrices that are not in memory."""

import os
import signal
from collections import Counter
from pathlib import Path

import anndata as ad
import dask.array as da
import numpy as np
import pytest
import scanpy as sc
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.metrics import homogeneity_score

import sc_impacc as si
from benchmarks.common import best_f1
from sc_impacc._clustering.input_cells import Matrix
from sc_impacc._clustering.pool import _outliers
from sc_impacc._clustering.space.voter import SpaceVoter
from sc_impacc._clustering.typicality import Typicality
from sc_impacc._numerics.matrix.expression import Transform, survey
from sc_impacc._numerics.matrix.rows import Rows
from sc_impacc._numerics.threads import SERIAL
from tests.helpers import ari, planted

OPTIONS = {"pool_size": 600, "max_patches": 40, "mask_var": np.arange(150) != 70}


@pytest.fixture(scope="module")
def large():
    return planted((7000, 4000, 1000, 15), n_genes=150)


@pytest.fixture(scope="module")
def expected(large):
    return si.tl.impacc(large, copy=True, **OPTIONS)


def assert_as_in_memory(adata, expected):
    si.tl.impacc(adata, **OPTIONS)
    np.testing.assert_array_equal(adata.obsm["impacc_votes"], expected.obsm["impacc_votes"])
    np.testing.assert_array_equal(adata.obsm["X_impacc"], expected.obsm["X_impacc"])
    assert list(adata.obs["impacc"]) == list(expected.obs["impacc"])


def test_a_type_too_rare_for_a_random_pool_is_drawn_into_it(expected):
    assert best_f1(expected.obs["cell_type"] == "3", expected.obs["impacc"]) == 1
    assert ari(expected) > 0.99


def test_the_sparse_consensus_is_exact_and_serves_leiden(expected):
    graph = expected.obsp["impacc_consensus"]
    assert sparse.issparse(graph)
    assert graph.dtype == np.float32
    assert (graph != graph.T).nnz == 0
    rows = graph[:50].toarray()
    np.testing.assert_array_equal(rows, si.get.consensus(expected, slice(50)) * (rows > 0))
    assert (graph.getnnz(axis=1) >= 14).all()
    adata = expected.copy()
    sc.tl.leiden(adata, obsp="impacc_consensus", resolution=0.01, flavor="igraph", n_iterations=2)
    assert homogeneity_score(adata.obs["cell_type"], adata.obs["leiden"]) > 0.99
    assert adata.obs["leiden"].nunique() < 8


def test_sampled_confusion_is_close_to_the_exact_one(expected):
    block = si.get.consensus(expected, slice(200))
    exact = (block * (1 - block)).mean(axis=1)
    np.testing.assert_allclose(expected.obs["impacc_confusion"][:200], exact, atol=0.015)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("how", ["backed", "lazy h5ad", "lazy zarr"])
@pytest.mark.slow
def test_files_give_the_labels_of_memory(large, expected, tmp_path, how, dense):
    saved = ad.AnnData(large.X.toarray() if dense else large.X)
    path = tmp_path / ("a.zarr" if "zarr" in how else "a.h5ad")
    (saved.write_zarr if "zarr" in how else saved.write_h5ad)(path)
    adata = ad.read_h5ad(path, backed="r") if how == "backed" else si.io.read(path, lazy=True)
    assert_as_in_memory(adata, expected)
    assert not isinstance(adata.X, np.ndarray | sparse.csr_matrix)
    si.tl.recut(adata, 3)
    in_memory = si.tl.recut(expected, 3, copy=True)
    assert list(si.get.genes(adata)["cluster"]) == list(si.get.genes(in_memory)["cluster"])


def test_backed_input_that_cannot_be_streamed_or_written(adata, tmp_path):
    adata.X = adata.X.tocsc()
    adata.layers["counts"] = adata.X.astype(complex)  # which would be refused, if it were opened
    adata.write_h5ad(tmp_path / "a.h5ad")
    backed = ad.read_h5ad(tmp_path / "a.h5ad", backed="r")
    with pytest.raises(ValueError, match="to_memory"):
        si.tl.impacc(backed[:100])
    with pytest.warns(UserWarning, match="read whole"):
        si.tl.impacc(backed)
    assert ari(backed) == 1


@pytest.mark.parametrize("chunks", [(777, -1), (5000, 40), ((1, 12_000, 14), -1)], ids=str)
@pytest.mark.parametrize("block", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.slow
def test_chunking_does_not_matter(large, expected, chunks, block):
    matrix = da.from_array(large.X.toarray(), chunks).map_blocks(block)
    assert_as_in_memory(ad.AnnData(matrix), expected)


def test_restrict_to_streams_only_its_cells(large):
    adata = large.copy()
    si.tl.impacc(adata, restrict_to=("cell_type", ["1", "2"]), key_added="x", **OPTIONS)
    inside = adata.obs["cell_type"].isin(["1", "2"]).to_numpy()
    alone = si.tl.impacc(large[inside], copy=True, **OPTIONS)
    np.testing.assert_array_equal(adata.obsm["x_votes"][inside], alone.obsm["impacc_votes"])
    assert ((adata.obsp["x_consensus"].getnnz(axis=1) > 0) == inside).all()


@pytest.mark.slow
def test_a_worker_killed_during_the_pass(large, expected, tmp_path, monkeypatch):
    class Mortal(SpaceVoter):
        def vote(self, *arguments):
            Path(tmp_path, f"worker{os.getpid()}").touch()
            try:
                Path(tmp_path, "killed").touch(exist_ok=False)
            except FileExistsError:
                return super().vote(*arguments)
            return os.kill(os.getpid(), signal.SIGKILL)

    large.write_h5ad(tmp_path / "a.h5ad")
    adata = si.io.read(tmp_path / "a.h5ad", lazy=True)
    adata.X = adata.X.rechunk((1500, -1))
    monkeypatch.setattr("sc_impacc._clustering.space.space_round.SpaceVoter", Mortal)
    cluster = LocalCluster(
        2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, Client(cluster):
        assert_as_in_memory(adata, expected)
    assert (tmp_path / "killed").exists()
    workers = {path.name for path in tmp_path.glob("worker*")}
    assert len(workers) >= 2
    assert f"worker{os.getpid()}" not in workers


def test_x_is_read_three_times_and_markers_and_the_tree_never_read_it(large):
    reads = Counter()

    def read(block, block_id):
        reads[block_id] += 1
        return sparse.csr_matrix(block)

    chunks = da.from_array(large.X.toarray(), (1000, -1))
    adata = ad.AnnData(chunks.map_blocks(read, meta=large.X[:0, :0]))
    si.tl.impacc(adata, **OPTIONS)
    si.tl.recut(adata, 2)
    si.tl.split(adata, "0")
    assert len(si.get.markers(adata)) == 75
    assert si.get.tree(adata).loc[0, "left_genes"]
    assert set(reads.values()) == {3}


def test_one_pass_keeps_the_outliers_that_ranking_all_cells_would(large, monkeypatch):
    found, learn = [], Typicality.learn
    monkeypatch.setattr(
        Typicality, "learn", lambda *a, **o: found.append(learn(*a, **o)) or found[0]
    )
    rows, cells = Rows(large.X), np.arange(0, large.n_obs, 12)
    summary, sample = survey(rows, cells, SERIAL)
    matrix = Matrix(
        rows, summary, Transform(True, 500), (cells, sample), np.zeros(rows.shape[0], bool)
    )
    others, values = _outliers(matrix, sample, 100, np.random.default_rng(0), SERIAL)
    novelty = found[0].novelty(matrix.transform(large.X))
    novelty[cells] = -np.inf
    assert list(others) == sorted(np.argsort(-novelty, kind="stable")[:100])
    assert (values != large.X[others]).nnz == 0
