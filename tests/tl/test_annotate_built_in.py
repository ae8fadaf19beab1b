"""The built-in lists, and curated ones, on real cells."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import sc_impacc as si
from benchmarks import ontology
from benchmarks.common import load
from benchmarks.markers import BROAD, sctype_path
from sc_impacc._genes.organisms import judge_organism
from tests.helpers import planted


@pytest.fixture(scope="module")
def result(shared):
    return cache(lambda name, seed=0: ontology.clustered(name, seed))


def named(cells, markers=None, **options):
    return si.tl.annotate(cells, markers, copy=True, **options).obs["impacc_type"].astype(str)


def test_the_lists_are_well_formed(shared):
    human, mouse = si.get.marker_lists(), si.get.marker_lists("mouse")
    assert 100 <= len(human) <= 170
    assert human["cell_type"].is_unique
    assert human["ontology_term_id"].is_unique
    assert set(human["parent"]) <= {"", *human["cell_type"]}
    assert human["ontology_term_id"].isin(ontology.ontology().index).all()
    groups = human["cell_type"].isin(human["parent"])
    for table in human, mouse:
        assert (table["markers"][~groups].str.count(",") >= 2).all()
    assert "Ins2" in mouse.set_index("cell_type").loc["beta cell", "markers"]


@pytest.mark.parametrize("name", ["pbmc3k", "baron_human1", "baron_mouse", "tm_eight"])
@pytest.mark.slow
def test_built_in_names_are_right_or_broad(result, name):
    cells = si.tl.annotate(result(name), copy=True)
    names, ids = cells.obs["impacc_type"], cells.obs["impacc_type_ontology_term_id"]
    terms = dict(zip(names, ids, strict=True))
    shares = ontology.verdict_shares(name, cells.obs["cell_type"], names, terms)
    assert shares["right"] > 0.7
    assert shares["wrong"] < (0.16 if name == "tm_eight" else 0.13)  # of many close siblings


def test_the_table_can_be_edited_and_given_back(tmp_path):
    cells = sc.datasets.pbmc68k_reduced()
    si.tl.impacc(cells, use_raw=True)
    built_in, table = named(cells), si.get.marker_lists()
    assert built_in[cells.obs["bulk_labels"] == "CD19+ B"].str.contains("B|plasma").mean() > 0.8
    table.replace("natural killer cell", "NK").to_csv(tmp_path / "lists.csv", index=False)
    assert "NK" in set(edited := named(cells, tmp_path / "lists.csv"))
    assert list(edited) == list(built_in.replace("natural killer cell", "NK"))


@pytest.mark.parametrize(
    ("pattern", "words"),
    [("ENSDARG{:011}", "zebrafish"), ("CG{:05}", "fly"), ("abc{}", "another organism")],
)
def test_another_organism_is_refused(pattern, words):
    cells = planted()
    cells.var_names = [pattern.format(number) for number in range(cells.n_vars)]
    with pytest.raises(ValueError, match=f"human and mouse.*{words}.*markers of your own"):
        si.tl.annotate(si.tl.impacc(cells, copy=True))


def test_the_organism_is_judged_from_the_genes(panel):
    for name, organism in {"pbmc3k": "human", "goolam": "mouse", "mixology_5cl": "human"}.items():
        assert judge_organism(panel(name).var_names) == organism
    rat = ["Cd3e", "Ins1", "Gcg", "RT1-Ba", "RT1-Da", "RGD1560", "RGD1311"]
    assert judge_organism(rat) == "the rat"
    assert judge_organism(rat[:3]) == "mouse"


def test_myeloid_dendritic_cells_and_cd8_t_cells_are_not_misnamed(result):
    cells = result("pbmc3k")
    names, types = named(cells, sctype_path(), tissue="Immune system"), cells.obs["cell_type"]
    assert names[types == "DC"].str.contains("Myeloid Dendritic").mean() > 0.7
    assert (names[types == "CD8 T"] == "CD4+ NKT-like cells").mean() < 0.05


def test_a_healthy_mouse_pancreas_has_beta_cells_and_no_cancer_on_one_gene(result):
    cells = result("baron_mouse")
    names = named(cells, sctype_path(), tissue="Pancreas")
    assert (names[cells.obs["cell_type"] == "beta"] == "Beta cells").mean() > 0.8
    # Some ductal cells have all three genes of that list, so nothing speaks against it there.
    is_cancer = names == "Cancer stem cells"
    assert is_cancer.mean() < 0.03
    assert (is_cancer & (cells.obs["cell_type"] != "ductal")).sum() <= 3


@pytest.mark.slow
def test_lymphocytes_are_not_megakaryocytes(result):
    cells = result("kang_full")
    names = named(cells, sctype_path(), tissue="Immune system")
    is_lymphocyte = cells.obs["cell_type"].str.contains(r"\b[TB]\b")
    assert names[is_lymphocyte].str.contains("Megakaryocyte").mean() < 0.01


@pytest.mark.slow
def test_dividing_cells_are_not_gamma_delta_t_cells(result, shared):
    cells = si.tl.annotate(result("zheng_facs"), shared / "markers/panglaodb_hs.tsv.gz", copy=True)
    genes = ";".join(cells.uns["impacc_type"]["annotation"]["deciding_genes"]).split(";")
    assert not {"STMN1", "TOP2A", "MKI67"} & set(genes)
    progenitors = cells.obs["impacc_type"][cells.obs["cell_type"] == "CD34+"]
    assert not progenitors.str.contains("Gamma delta").any()


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_textbook_lists_name_plain_t_cells(result, seed):
    cells = result("kang_full", seed)
    lists = {name: own.split() for name, (_, own) in BROAD[0][1].items()}
    names = named(cells, lists)
    assert np.mean(names[cells.obs["cell_type"].str.contains("CD4")] == "T") > 0.9
    assert np.mean(names[cells.obs["cell_type"].str.contains(r"\bT\b")] == "unknown") < 0.1


@pytest.mark.parametrize(("name", "tissue"), [("pbmc3k", "Brain"), ("baron_human1", "Brain")])
@pytest.mark.slow
def test_the_lists_of_another_tissue_are_warned_of(result, name, tissue):
    table = pd.read_excel(sctype_path()).query("cellName != 'Immune system cells'")
    with pytest.warns(UserWarning, match="do not fit these cells"):
        named(result(name), table, tissue=tissue)


def test_a_tissue_narrows_the_built_in_lists(result):
    cells = result("baron_human1")
    is_beta = cells.obs["cell_type"] == "beta"
    assert (named(cells, tissue="Pancreas")[is_beta] == "beta cell").mean() > 0.9
    with pytest.warns(UserWarning, match="do not fit"):
        assert "beta cell" not in set(named(cells, tissue=["skin", "heart"]))


def test_a_gene_that_the_data_lack_is_no_evidence(result):
    cells, lists = result("pbmc3k"), {"B": ["CD19", "CD20"], "T": ["CD3D", "CD3E"]}
    names = named(cells, lists | {"B": ["CD19", "CD20", "IgD", "IgM"]})
    assert list(names) == list(named(cells, lists))
    assert (names[cells.obs["cell_type"] == "B"] == "B").mean() > 0.9


def test_no_barely_detected_gene_is_shown_as_deciding(result):
    evidence = si.tl.annotate(result("pbmc3k"), copy=True).uns["impacc_type"]["annotation"]
    assert min(map(float, " ".join(evidence["deciding_shares"]).replace(";", " ").split())) >= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("batch_key", [None, "batch"])
def test_a_treatment_does_not_change_the_names(result, batch_key):
    cells = result("kang_full") if batch_key else si.tl.impacc(load("kang_full"), copy=True)
    names = named(cells)
    shares = pd.crosstab(names, cells.obs["batch"], normalize="columns")
    assert shares.loc["classical monocyte"].min() > 0.25
    assert np.ptp(shares.to_numpy(), axis=1).max() < 0.09
    assert (names[cells.obs["cell_type"] == "B Activated"] == "B cell").mean() > 0.6


def test_lists_that_share_cd3_need_the_genes_that_part_them(result):
    cells = result("pbmc3k")
    names = named(cells, {"CD4 T": ["CD3D", "CD3E", "CD4"], "CD8 T": ["CD3D", "CD3E", "CD8A"]})
    assert (names[cells.obs["cell_type"] == "Naive CD4 T"] == "CD8 T").mean() < 0.1


def test_cd8_t_cells_with_ccl5_are_not_cd4_t_cells(result):
    cells = result("pbmc3k")
    assert named(cells)[cells.obs["cell_type"] == "CD8 T"].str.contains("CD4").mean() < 0.1
