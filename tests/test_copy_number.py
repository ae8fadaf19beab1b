"""Aneuploid cells and their clones: planted, in real tumours, and not in healthy tissue."""

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import sc_impacc as si
from benchmarks.common import load
from benchmarks.synthetic import with_arms_changed
from sc_impacc._copy_number.genome import Genome
from sc_impacc._copy_number.shifts import Levels, arm_shifts, gene_ratios
from sc_impacc._genes.shipped import read_shipped
from sc_impacc._numerics.matrix.segments import segment_sums
from sc_impacc.cli import main
from tests.helpers import assert_same, contents

LISTS = si.get.marker_lists().set_index("cell_type")["markers"].str.split(", ")
TYPES = {
    "T cell": ["immune cell", "T cell"],
    "endothelial cell": ["endothelial cell"],
    "fibroblast": ["stromal cell", "fibroblast"],
    "epithelial cell": ["epithelial cell"],
}
LOSSES = {"1p": 0.5, "19q": 0.5, "7q": 1.5}


def tissue(sizes=(60, 40, 40, 120), seed=0):
    """Four types on real human genes. Each has its markers, and a third of its genes shifted."""
    rng, genes = np.random.default_rng(seed), read_shipped("positions.tsv.xz")
    markers = [gene for lists in TYPES.values() for name in lists for gene in LISTS[name]]
    genes = pd.Index([*genes["symbol"][genes["species"] == "human"][::3], *markers]).unique()
    base = np.where(genes.isin(markers), 0.02, rng.lognormal(-0.7, 1, len(genes)))
    means = base * 2 ** (rng.normal(0, 1, (4, len(genes))) * (rng.random((4, len(genes))) < 0.3))
    for row, lists in zip(means, TYPES.values(), strict=True):
        row[genes.isin([gene for name in lists for gene in LISTS[name]])] = 8
    kinds = np.repeat(np.arange(4), sizes)
    obs = {
        "cell_type": pd.Categorical(np.array(list(TYPES))[kinds]),
        "sample": pd.Categorical(np.array(["Ann", "Bob"])[np.arange(len(kinds)) % 2]),
    }
    return ad.AnnData(
        sparse.csr_matrix(rng.poisson(means[kinds]), dtype=np.float32),
        pd.DataFrame(obs, [f"cell{i}" for i in range(len(kinds))]),
        pd.DataFrame(index=genes),
    )


def with_clone(cells, is_clone, folds=LOSSES):
    cells = with_arms_changed(cells, np.asarray(is_clone), folds)
    cells.obs["truth"] = np.asarray(is_clone)
    return cells


@pytest.fixture(scope="module")
def _tumour():
    cells = tissue()
    return si.tl.impacc(with_clone(cells, cells.obs["cell_type"] == "epithelial cell"), copy=True)


@pytest.fixture
def tumour(_tumour):
    return _tumour.copy()


def aneuploid(cells, *arguments, **options):
    si.tl.copy_number(cells, *arguments, **options)
    return list(cells.obs["impacc_ploidy"] == "aneuploid")


def changed(cells, clone="1"):
    table = si.get.copy_number(cells).query("clone == @clone and change != ''")
    return dict(zip(table["arm"], table["change"], strict=True))


def test_a_planted_clone_is_found_with_its_arms_and_their_sizes(tumour, tmp_path):
    assert aneuploid(tumour) == list(tumour.obs["truth"])
    assert set(tumour.obs["impacc_ploidy"][~tumour.obs["truth"]]) == {"diploid"}
    assert list(tumour.obs["impacc_clone"].notna()) == list(tumour.obs["truth"])
    tumour.write_h5ad(tmp_path / "a.h5ad")
    table = si.get.copy_number(tumour := ad.read_h5ad(tmp_path / "a.h5ad")).set_index("arm")
    assert changed(tumour) == {"1p": "loss", "7q": "gain", "19q": "loss"}
    assert table["n_cells"].eq(120).all()
    np.testing.assert_allclose(
        table["log2_ratio"][list(LOSSES)], np.log2(list(LOSSES.values())), atol=0.2
    )
    ax = si.pl.copy_number(tumour, show=False)
    assert ax.get_yticklabels()[0].get_text() == "clone 1 (120)"
    assert ax.images[0].get_array()[0, 0] < -0.6  # the tip of 1p
    plt.close("all")
    si.tl.copy_number(tumour)  # which takes none of its own words for the user's
    assert not tumour.obs.columns.str.endswith("edited").any()


def test_two_clones_are_told_apart():
    cells = tissue()
    is_tumour, is_ann = cells.obs["cell_type"] == "epithelial cell", cells.obs["sample"] == "Ann"
    cells = with_clone(with_clone(cells, is_tumour & is_ann, {"3q": 0.5}), is_tumour)
    assert aneuploid(cells, "sample") == list(is_tumour)  # in a run that it makes
    clones = (
        cells.obs[is_tumour].groupby("sample", observed=True)["impacc_clone"].agg(pd.Series.mode)
    )
    assert changed(cells, clones["Ann"]).keys() - changed(cells, clones["Bob"]).keys() == {"3q"}


@pytest.mark.parametrize("kind", ["T cell", "epithelial cell"])
def test_a_clone_of_one_patient_is_found_in_a_corrected_cluster(kind):
    cells = tissue()
    cells = with_clone(cells, (cells.obs["cell_type"] == kind) & (cells.obs["sample"] == "Ann"))
    si.tl.impacc(cells, 4, batch_key="sample")
    assert aneuploid(cells) == list(cells.obs["truth"])


def test_the_healthy_cells_of_a_mixed_cluster_stay_diploid():
    cells = tissue()
    is_clone = (cells.obs["cell_type"] == "epithelial cell") & (np.arange(260) % 4 > 0)
    si.tl.impacc(cells, 4)  # which has not seen the clone
    cells = with_clone(cells, is_clone)
    assert aneuploid(cells) == list(is_clone)
    si.tl.annotate(cells)
    assert list(cells.obs["impacc_type"] == "malignant cell") == list(is_clone)


def test_a_few_normal_cells_beside_a_tumour_are_not_taken_for_it():
    cells = tissue((0, 0, 20, 200))
    cells = with_clone(cells, cells.obs["cell_type"] == "epithelial cell")
    assert aneuploid(cells) == list(cells.obs["truth"])


def test_logged_values_and_ids_give_the_same_cells(tumour):
    from sc_impacc._genes.identity import _symbols_of_ids

    ids = {symbol: name for name, symbol in _symbols_of_ids().items() if name.startswith("ENSG")}
    other = ad.AnnData(
        tumour.X.copy(), var=pd.DataFrame(index=tumour.var_names.map(ids).fillna(""))
    )
    other.var_names_make_unique()
    sc.pp.normalize_total(other)
    sc.pp.log1p(other, base=2)
    assert aneuploid(other) == list(tumour.obs["truth"])
    assert changed(other) == {"1p": "loss", "7q": "gain", "19q": "loss"}


def test_given_normal_cells_are_the_reference(tumour):
    assert aneuploid(tumour, reference=("cell_type", "fibroblast")) == list(tumour.obs["truth"])
    assert "given normal cells" in set(tumour.uns["impacc_copy_number"]["rows"]["name"])


@pytest.mark.filterwarnings("ignore:The cells look like one population")
@pytest.mark.parametrize(
    ("part", "reason"),
    [((slice(140, None),), "no immune"), ((slice(None), slice(0, None, 5)), "2,000 known genes")],
)
def test_what_cannot_be_judged_is_undetermined(tumour, part, reason, capsys):
    cells = ad.AnnData(tumour[part].X.copy(), var=tumour[part].var[[]])
    si.tl.copy_number(cells)
    assert set(cells.obs["impacc_ploidy"]) == {"undetermined"}
    assert reason in capsys.readouterr().err
    assert si.get.copy_number(cells).empty


def test_marked_cells_are_undetermined(tumour):
    tumour.obs["impacc_qc"] = pd.Categorical(np.where(np.arange(260) % 10, "cell", "doublet"))
    si.tl.copy_number(tumour)
    assert list(tumour.obs["impacc_ploidy"] == "undetermined") == list(np.arange(260) % 10 == 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sample_key": "donor"}, "donor"),
        ({"reference": "T cell"}, "reference must be"),
        ({"reference": ("cell_type", "B cell")}, "reference asks for 'B cell'"),
        ({"gene_symbols": "symbol"}, "not a column of var"),  # which is seen after the run
    ],
)
def test_a_refused_call_leaves_nothing(options, words):
    before = contents(cells := tissue())
    with pytest.raises((KeyError, ValueError), match=words):
        si.tl.copy_number(cells, **options)
    assert_same(contents(cells), before)


@pytest.mark.parametrize("markers", [None, {"duct": ["EPCAM", "KRT8"], "T": ["CD3D", "CD3E"]}])
def test_annotate_names_the_aneuploid_cells_malignant(tumour, markers):
    si.tl.annotate(tumour, markers)
    assert list(tumour.obs["impacc_type"] == "malignant cell") == list(tumour.obs["truth"])
    assert list(tumour.obs["impacc_ploidy"] == "aneuploid") == list(tumour.obs["truth"])
    row = si.get.clusters(tumour, key="impacc_type").loc["malignant cell"]
    assert row["resembles"] == ("duct" if markers else "epithelial cell")
    assert row["changed_arms"] == "\N{MINUS SIGN}1p +7q \N{MINUS SIGN}19q (clone 1)"
    assert markers or row["ontology_term_id"] == "CL:0001064"
    si.tl.annotate(tumour, markers, copy_number=False)
    assert tumour.obs["impacc_type"][tumour.obs["truth"]].mode()[0] == row["resembles"]


def test_cells_that_are_all_malignant_can_be_named(tumour):
    si.tl.copy_number(tumour)
    si.tl.annotate(cells := tumour[tumour.obs["truth"]].copy())
    assert set(cells.obs["impacc_type"]) == {"malignant cell"}


def test_annotate_stores_no_copy_number_of_healthy_cells():
    si.tl.annotate(cells := si.tl.impacc(tissue(), copy=True))
    assert "T cell" in (names := set(cells.obs["impacc_type"]))
    assert "malignant cell" not in names
    assert "impacc_ploidy" not in cells.obs


@pytest.mark.slow
def test_the_command_carries_it_to_every_output(tumour, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ad.AnnData(tumour.X, tumour.obs[["sample"]], tumour.var[[]]).write_h5ad("in.h5ad")
    words = "run in.h5ad -o a.h5ad --annotate --report --tables t --cellxgene --no-umap --no-qc"
    main([*words.split(), "--batch-key", "sample"])
    page = (tmp_path / "a.html").read_text()
    assert "120 cells are aneuploid" in page
    assert '<td>Ann</td><td class="number" data-value="60">' in page
    assert set(pd.read_csv("t/copy_number.csv").dropna()["arm"]) == set(LOSSES)
    for obs in pd.read_csv("t/cells.csv"), ad.read_h5ad("a_cellxgene.h5ad").obs:
        assert (obs["impacc_ploidy"] == "aneuploid").sum() == 120


def test_the_report_numbers_the_samples_that_it_may_not_show(tumour, tmp_path):
    si.tl.copy_number(tumour, "sample")
    page = si.io.write_report(tumour, tmp_path / "a.html", umap=False).read_text()
    assert '<td>2</td><td class="number" data-value="60">' in page
    assert ">Ann<" not in page


def test_sums_by_arm_are_those_of_a_dense_product():
    rng = np.random.default_rng(0)
    block = sparse.random(30, 50, 0.3, "csr", np.float32, rng)
    columns, arms = rng.permutation(50)[:40], np.arange(40) // 7
    groups, weights = rng.integers(3, size=30), rng.random((3, 40))
    expected = block.toarray()[:, columns] * weights[groups] @ np.eye(6)[arms]
    np.testing.assert_allclose(segment_sums(block, groups, weights, columns, arms), expected)


def test_the_errors_of_the_arms_cover_noise_between_types():
    genes, rng = read_shipped("positions.tsv.xz"), np.random.default_rng(0)
    genome = Genome.of(genes["symbol"][genes["species"] == "human"].to_numpy(), "human")
    base = rng.lognormal(2, 1.5, len(genome.columns))
    counts = rng.poisson(base * 2 ** rng.laplace(0, 0.7, (41, len(base)))).astype(np.float32)
    levels = Levels.of(counts, counts)
    ratios = gene_ratios(levels.rows(np.arange(40)), levels.rows([40]), genome)
    shifts = arm_shifts(*ratios, genome)
    assert 0.6 < (shifts.ratios / shifts.errors).std() < 1.05
    assert shifts.evidence.max() < 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least"),
    [("gao_breast", 0.95), ("tirosh_oligodendroglioma", 0.95), ("pelka_colon", 0.4)],
)
def test_real_tumours(shared, name, least):
    cells = load(name)
    called, truth = np.array(aneuploid(cells, "sample")), cells.obs["malignant"].to_numpy(bool)
    assert called[truth].mean() >= least
    assert called[~truth].mean() <= 0.02
    if "oligo" in name:
        lost = si.get.copy_number(cells).query("change == 'loss'")["arm"].value_counts()
        assert lost["1p"] == cells.obs["impacc_clone"].nunique() <= lost["19q"] + 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["brain466", "pbmc3k", "baron_mouse", "yan"])
def test_healthy_tissues_have_no_aneuploid_cell(shared, name):
    assert not any(aneuploid(load(name)))
