import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse, stats

import sc_impacc as si
from sc_impacc._inputs.empties import log_likelihoods, null_moments
from sc_impacc._qc.sample import _lots
from sc_impacc.cli import main
from tests.helpers import N_MARKERS, ari, assert_same, contents, planted

LISTS = {str(k): [f"Gene{k * N_MARKERS + j}" for j in range(5)] for k in range(4)}


def droplets(seed=0):
    """Type 2 is rich in mitochondria, and type 3 is small. Some others are damaged or doublets."""
    rng, cells = np.random.default_rng(seed), planted((1200, 900, 200, 100), 400, seed)
    counts, kinds = rng.poisson(4 * cells.X.toarray()), np.array(cells.obs["cell_type"], object)
    counts[kinds == "3"] = rng.binomial(counts[kinds == "3"], 0.1)
    first, second = np.flatnonzero(kinds == "0"), np.flatnonzero(kinds == "1")
    counts[first[:80]] = rng.binomial(counts[first[:80]] + counts[second[:80]], 0.8)
    counts[first[80:140]] = rng.binomial(counts[first[80:140]], 0.4)
    kinds[first[:80]], kinds[first[80:140]] = "doublet", "damaged"
    odds = np.select([kinds == "damaged", kinds == "2"], [0.8, 0.5], 0.04)
    counts[:, -5:] = rng.poisson((odds * counts.sum(axis=1))[:, None] / 5, (len(counts), 5))
    totals = rng.lognormal(4, 0.6, 6000).astype(int)
    empty = rng.multinomial(totals, counts.sum(axis=0) / counts.sum())
    adata = ad.AnnData(sparse.csr_matrix(np.r_[counts, empty], dtype=np.float32))
    adata.var_names = [*cells.var_names[:-5], *(f"MT-ND{j}" for j in range(1, 6))]
    adata.obs["cell_type"] = pd.Categorical([*kinds, *["empty"] * len(empty)])
    return adata


@pytest.fixture(scope="module")
def _checked():
    return si.pp.qc(droplets(), copy=True)


@pytest.fixture
def checked(_checked):
    return _checked.copy()


def test_each_kind_of_barcode_gets_its_mark(checked):
    shares = pd.crosstab(checked.obs["cell_type"], checked.obs["impacc_qc"], normalize="index")
    assert shares.loc["empty", "empty"] > 0.995
    assert shares.loc["damaged", "damaged"] > 0.95
    assert shares.loc["doublet", "doublet"] > 0.7
    assert (shares.loc[list("0123"), "cell"] > 0.96).all()
    counts = si.get.qc(checked).filter(regex="^n_").iloc[0]
    assert list(counts) == list(checked.obs["impacc_qc"].value_counts(sort=False))


def test_a_large_sample_is_judged_alone(checked, monkeypatch):
    monkeypatch.setattr("sc_impacc._qc.sample._LOT_CELLS", 2500)
    filtered = droplets(1)[:600]
    both = ad.concat({"b": filtered, "a": droplets()}, label="sample", index_unique="-")
    si.pp.qc(both, "sample")
    assert list(both.obs["impacc_qc"][600:]) == list(checked.obs["impacc_qc"])
    assert si.get.qc(both).loc["b", "n_empty"] == 0


def test_small_samples_share_a_space_but_keep_their_own_limits():
    cells = droplets()[:2400].copy()
    cells.obs["sample"] = np.random.default_rng(0).integers(3, size=cells.n_obs)
    scale = sparse.diags(np.where(cells.obs["sample"] == 0, 3.0, 1.0))
    cells.X = sparse.csr_matrix(scale @ cells.X, dtype=np.float32)
    si.pp.qc(cells, "sample")
    shares = pd.crosstab(cells.obs["cell_type"], cells.obs["impacc_qc"], normalize="index")
    assert shares.loc["doublet", "doublet"] > 0.6
    assert (shares.loc[list("0123"), "cell"] > 0.96).all()
    assert si.get.qc(cells)["doublet_from"].nunique() == 3


def test_the_urns_agree_with_scipy():
    rng = np.random.default_rng(0)
    alphas = rng.gamma(0.5, 2, 60) + 0.01
    counts = rng.multinomial(80, rng.dirichlet(alphas, 4000))
    ours = log_likelihoods(sparse.csr_matrix(counts), alphas)
    assert np.ptp(ours - stats.dirichlet_multinomial.logpmf(counts, alphas, 80)) < 1e-6
    mean, sd = null_moments(alphas, 80, 4000)
    assert (mean[-1], sd[-1]) == pytest.approx((ours.mean(), ours.std()), abs=0.1 * ours.std())


def test_no_marked_cell_is_learnt_from_or_counted(checked):
    other, marks = checked.copy(), checked.obs["impacc_qc"]
    is_odd = marks.isin(["doublet", "damaged"]).to_numpy()
    counts = other.X.toarray()
    counts[is_odd] = counts[is_odd, ::-1]
    other.X = sparse.csr_matrix(counts)
    for adata in checked, other:
        si.tl.impacc(adata)
    assert list(checked.obs["impacc"].isna()) == list(marks == "empty")
    assert ari(checked[checked.obs["cell_type"].isin(list("0123")) & (marks == "cell")]) > 0.99
    assert_same(checked.var["impacc_score"], other.var["impacc_score"])
    best = [set(si.get.markers(adata)["gene"]) for adata in (checked, other)]
    assert best[0] == best[1]


@pytest.mark.filterwarnings("error")
def test_a_marked_cell_is_named_by_its_mark(checked):
    si.tl.impacc(checked)
    for _ in range(2):
        si.tl.annotate(checked, LISTS)
    obs, is_cell = checked.obs.astype(str), checked.obs["impacc_qc"] == "cell"
    assert (obs["impacc_type"] == obs["impacc_qc"])[~is_cell].all()
    assert (obs["impacc_type"] == obs["cell_type"])[is_cell].mean() > 0.98
    assert si.get.clusters(checked, key="impacc_type")["n_cells"].sum() == is_cell.sum()


def test_marks_that_a_user_changed_are_kept(checked):
    checked.obs.loc[checked.obs["impacc_qc"] == "damaged", "impacc_qc"] = "cell"
    hers = checked.obs["impacc_qc"].copy()
    with pytest.warns(UserWarning, match="impacc_qc_edited"):
        si.pp.qc(checked)
    assert list(checked.obs["impacc_qc_edited"]) == list(hers)


def test_counts_are_found_or_asked_for(adata):
    expected = si.pp.qc(adata, copy=True).obs["impacc_doublet_score"]
    adata.layers["counts"] = adata.X.copy()
    sc.pp.log1p(adata)
    assert_same(si.pp.qc(adata, copy=True).obs["impacc_doublet_score"], expected)
    del adata.layers["counts"]
    before = contents(adata)
    with pytest.raises(ValueError, match="needs counts"):
        si.pp.qc(adata)
    assert_same(contents(adata), before)
    with pytest.raises(KeyError, match=r"Run sc_impacc\.pp\.qc"):
        si.get.qc(adata)


@pytest.mark.slow
def test_clustering_leaves_out_empty_droplets_and_every_tool_follows(tmp_path):
    adata = droplets()
    with pytest.warns(UserWarning, match="are empty droplets"):
        si.tl.impacc(adata)
    assert (adata.obs["impacc"].isna() == (adata.obs["cell_type"] == "empty")).mean() > 0.995
    assert ari(adata[adata.obs["cell_type"].isin(list("0123"))].copy()) > 0.95
    si.tl.annotate(adata, LISTS)
    si.tl.recut(adata, 3)
    si.tl.mds(adata)
    for plot in si.pl.mds, si.pl.markers, si.pl.tree, si.pl.consensus:
        plot(adata, show=False)
    plt.close("all")
    si.io.write_report(adata, tmp_path / "page.html")
    si.io.write_cellxgene(adata, tmp_path / "viewer.h5ad")
    adata.write_h5ad(tmp_path / "saved.h5ad")


@pytest.mark.slow
def test_the_command_sets_barcodes_aside(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    droplets().write_h5ad("raw.h5ad")
    assert main(["run", "raw.h5ad", "-o", "out.h5ad", "--report", "--no-umap"]) == 0
    result = ad.read_h5ad("out.h5ad")
    table = si.get.qc(result).iloc[0]
    assert result.n_obs == 8400 - table["n_empty"] < 2450
    page = (tmp_path / "out.html").read_text("utf-8")
    assert f"set aside {table['n_empty']:,.0f} empty droplets, {table['n_damaged']:.0f} dam" in page
    assert len(si.pl.qc(result, show=False)[1].collections[0].get_offsets()) == result.n_obs
    plt.close("all")
    assert main(["run", "raw.h5ad", "-o", "raw.h5ad", "--force"]) == 1
    assert "would replace its input" in capsys.readouterr().err
    assert main(["run", "raw.h5ad", "-o", "all.h5ad", "--no-qc", "--no-umap"]) == 0
    assert "impacc_qc" not in ad.read_h5ad("all.h5ad").obs


def test_a_page_numbers_samples_that_it_may_not_name(adata, tmp_path):
    adata.obs["patient"] = ["Secret A", "Secret B"] * 90
    si.pp.qc(adata, "patient")
    si.tl.impacc(adata)
    assert "Secret" not in si.io.write_report(adata, tmp_path / "a.html").read_text("utf-8")
    page = si.io.write_report(adata, tmp_path / "b.html", show="patient").read_text("utf-8")
    assert "<td>Secret A</td>" in page


def test_markers_and_names_read_the_genes_of_raw(adata):
    adata.raw = adata
    adata = adata[:, np.arange(adata.n_vars) % N_MARKERS >= 5].copy()
    si.tl.impacc(adata)
    si.tl.annotate(adata, {name: LISTS[name] for name in "012"})
    assert (adata.obs["impacc_type"].astype(str) == adata.obs["cell_type"].astype(str)).all()
    assert set(si.get.markers(adata)["gene"]) - set(adata.var_names)


@pytest.mark.parametrize(
    ("samples", "lots"),
    [
        ([10_000] * 20, [10_000] * 20),
        ([800] * 16, [6400] * 2),
        ([11_900, 300], [12_200]),
        ([300, 11_900], [12_200]),
        ([30_000, 40], [10_000, 10_000, 10_040]),
        ([], []),
    ],
)
def test_no_lot_is_tiny_or_of_double_size(samples, lots):
    codes = np.r_[-1, np.repeat(np.arange(len(samples)), np.array(samples, int))]
    found = list(_lots(codes))
    assert [len(lot) for lot in found] == lots
    assert [cell for lot in found for cell in lot] == list(range(1, len(codes)))
