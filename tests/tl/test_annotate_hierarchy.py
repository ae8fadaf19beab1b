"""Lists with subtypes, and genes by their other names."""

import json

import numpy as np
import pandas as pd
import pytest

import sc_impacc as si
from tests.helpers import planted


def genes(first, count=4):
    return [f"Gene{first + j}" for j in range(count)]


@pytest.fixture(scope="module")
def _family():
    """Types 0 and 1 share the genes from 100 on. No cell has those from 110 on."""
    cells = planted()
    counts = cells.X.toarray()
    counts[:, 100:104] = np.random.default_rng(0).poisson(8, (cells.n_obs, 4))
    counts[cells.obs["cell_type"] == "2", 100:104] = counts[:, 110:114] = 0
    cells.X = counts
    return si.tl.impacc(cells, copy=True)


@pytest.fixture
def family(_family):
    return _family.copy()


def names_by_type(cells, markers, column="impacc_type", **options):
    si.tl.annotate(cells, markers, **options)
    table = pd.crosstab(cells.obs["cell_type"], cells.obs[column])
    assert (table > 0).sum(axis=1).max() == 1
    return list(table.idxmax(axis=1))


SUBTYPES = {"CD4 T": genes(0), "Treg": genes(110)}
TABLE = pd.DataFrame(
    [
        ("T", "", "CL:0000084", " ".join(genes(100))),
        ("CD4 T", "T", "CL:0000624", " ".join(genes(0))),
        ("Treg", "T", "CL:0000815", " ".join(genes(110))),
    ],
    columns=["cell_type", "parent", "ontology_term_id", "markers"],
)


@pytest.mark.parametrize(
    "markers",
    [
        TABLE,
        {"T": {"markers": genes(100), "subtypes": SUBTYPES}},
        {"T": {"genes": genes(100), **SUBTYPES}},
        {"T": {"T": genes(100), **SUBTYPES}},
        {"T": [*genes(100), SUBTYPES]},
        {"T": (genes(100), SUBTYPES)},
        {"immune": {"T": {"": genes(100), **SUBTYPES}}},
    ],
)
def test_a_leaf_gets_its_subtype_or_else_the_parent(family, markers, tmp_path):
    assert names_by_type(family, markers) == ["CD4 T", "T", "unknown"]
    if isinstance(markers, dict):
        (tmp_path / "m.json").write_text(json.dumps(markers))
        assert names_by_type(family, tmp_path / "m.json") == ["CD4 T", "T", "unknown"]


def test_subtypes_that_fit_alike_give_their_parent(family):
    lists = {"T": {"one": genes(0), "other": genes(0)}, "B": genes(30)}
    assert names_by_type(family, lists) == ["T", "unknown", "B"]


def test_the_order_of_the_lists_changes_nothing(family):
    first = si.tl.annotate(family, TABLE, copy=True).uns["impacc_type"]["annotation"]
    second = si.tl.annotate(family, TABLE[::-1], copy=True).uns["impacc_type"]["annotation"]
    pd.testing.assert_frame_equal(first, second, atol=1e-5)


def test_ontology_ids_follow_the_names(family):
    column = "impacc_type_ontology_term_id"
    assert names_by_type(family, TABLE, column) == ["CL:0000624", "CL:0000084", "unknown"]
    si.tl.merge(family, ["T", "unknown"], key="impacc_type")
    expected = np.where(family.obs["cell_type"] == "0", "CL:0000624", "unknown")
    assert list(family.obs[column]) == list(expected)
    with pytest.warns(UserWarning, match="you gave"):
        si.tl.annotate(family, {"T": genes(100)})
    assert column not in family.obs


def renamed(symbols):
    cells = planted()
    cells.var_names = [symbols.get(int(name[4:]), name.upper()) for name in cells.var_names]
    return si.tl.impacc(cells, copy=True)


def test_proteins_and_former_symbols_are_translated(verbose, capsys):
    cells = renamed({0: "MS4A1", 1: "CD79A", 15: "JCHAIN", 16: "SDC1", 30: "FCGR3A", 31: "NCAM1"})
    lists = {"B": ["CD20", "CD79a"], "plasma": ["IGJ", "CD138"], "NK": ["CD16", "CD56+"]}
    assert names_by_type(cells, lists) == list(lists)
    said = capsys.readouterr().err
    assert all(pair in said for pair in ("CD20 as MS4A1", "IGJ as JCHAIN", "CD138 as SDC1"))
    assert not len(cells.uns["impacc_type"]["missing_markers"])


def test_mouse_genes_that_letter_case_does_not_give():
    cells = renamed({0: "Ins1", 1: "Iapp", 15: "Lyz2", 16: "H2-Aa", 30: "Hbb-bs", 31: "Hba-a1"})
    lists = {"beta": ["INS", "IAPP"], "myeloid": ["LYZ", "HLA-DRA"], "red": ["HBB", "HBA1"]}
    assert names_by_type(cells, lists, organism="mouse") == list(lists)
    assert not len(cells.uns["impacc_type"]["missing_markers"])


@pytest.mark.parametrize("column", ["feature_name", "gene_symbols", "Symbol"])
def test_symbols_are_found_beside_ensembl_ids(verbose, column, capsys):
    cells = planted()
    ids = [f"ENSG{number:011}" for number in range(cells.n_vars)]
    cells.var = pd.DataFrame({"gene_ids": ids, column: list(cells.var_names)}, ids)
    si.tl.impacc(cells)
    lists = {"A": genes(0), "B": ids[15:19], "C": genes(30)}
    assert names_by_type(cells, lists) == list(lists)
    assert f"var[{column!r}]" in capsys.readouterr().err


def test_a_table_gives_the_rows_of_the_organism(clustered):
    rows = [("Hs", "human T", genes(0)), ("Mm", "mouse T", genes(0)), ("Mm Hs", "B", genes(15))]
    table = pd.DataFrame(rows, columns=["species", "cell type", "genes"])
    assert names_by_type(clustered, table, organism="human")[:2] == ["human T", "B"]
    assert names_by_type(clustered, table, organism="mouse")[:2] == ["mouse T", "B"]


def test_genes_of_a_state_name_no_lineage():
    cycle = ["MKI67", "TOP2A", "STMN1"]
    cells = renamed(dict(enumerate(cycle, 30)))
    lists = {"A": genes(0), "B": genes(15)}
    assert names_by_type(cells, lists | {"gdT": [*cycle, "TRDC"]})[2] == "unknown"
    with pytest.warns(UserWarning, match="list only genes of the cell cycle"):
        assert names_by_type(cells, lists | {"gdT": cycle})[2] == "unknown"
    assert names_by_type(cells, lists | {"cycling": cycle})[2] == "cycling"


def test_names_that_only_noise_parts_give_their_parent(family):
    lists = {"T": {"markers": genes(100), "one": genes(0), "other": genes(15)}}
    assert names_by_type(family, lists) == ["one", "other", "unknown"]
    family.uns["impacc"]["n_clusters"][["distinctness", "specificity"]] = 0.0
    family = family[family.obs["cell_type"] != "2"].copy()
    assert names_by_type(family, lists) == ["T", "T"]
