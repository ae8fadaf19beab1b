import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.report.reading import unpacked

pytestmark = pytest.mark.slow

TUTORIALS = Path(__file__).parents[1] / "tutorials"


def figures_drawn(name, folder):
    notebook = nbformat.read(TUTORIALS / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.fixture(autouse=True)
def inline_figures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)


def test_quick_start(tmp_path):
    assert figures_drawn("01_quick_start", tmp_path) == 4
    for name in "pbmc_cellxgene_gene_sets.csv", "pbmc.html":
        assert "plasma cell" in unpacked(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "n_figures", "written"),
    [("02_brain", 6, "brain"), ("03_glioblastoma", 3, "tumour_viewer")],
)
def test_tutorials_on_geo_data(geo_cache, tmp_path, name, n_figures, written):
    stand_in = geo_cache[0] / "gene_sets" / "KEGG_2021_Human.gmt"
    stand_in.parent.mkdir(exist_ok=True)
    stand_in.write_text(
        "Invented set\t\tAQP4\tGJA1\tCLU\t" + "\t".join(f"GENE{j}" for j in range(2000))
    )
    assert figures_drawn(name, tmp_path) == n_figures
    assert (tmp_path / f"{written}.h5ad").exists()


def test_several_samples(geo_cache, tmp_path):
    assert figures_drawn("04_several_samples", tmp_path) == 5
    assert "What changed" in (tmp_path / "stages.html").read_text("utf-8")


def test_a_reference_gives_labels_and_a_new_type(geo_cache, tmp_path):
    assert figures_drawn("05_reference", tmp_path) == 1


def test_the_tumour_tutorial_on_the_cells_of_its_outputs(shared, tmp_path):
    shutil.copy(shared / "studies" / "tirosh_oligodendroglioma.h5ad", tmp_path / "tumour.h5ad")
    assert figures_drawn("03_glioblastoma", tmp_path) == 3
    assert "are aneuploid" in (tmp_path / "tumour.html").read_text("utf-8")
