"""Every example of the README and the guide runs as written, and says what is true of the cells."""

import doctest
import re
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import scanpy as sc

import sc_impacc as si
from tests.report.reading import unpacked

ROOT = Path(__file__).parents[1]
# For the names that end so, a gene that most of their cells must have.
MARKERS = {
    "T cell": "CD2",
    "natural killer cell": "CTSW",
    "B cell": "HLA-DRA",
    "plasma cell": "FKBP11",
    "monocyte": "TYROBP",
    "dendritic cell": "HLA-DQA1",
}


def run(page, names):
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    plt.close("all")
    return names["adata"]


def values(adata, gene, name):
    return adata[adata.obs["impacc_type"].str.endswith(name), gene].X.toarray()


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_examples_of_the_readme_and_the_guide(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(si.tl, "impacc", partial(si.tl.impacc, rng=seed))
    adata = run("README.md", names := {})
    for name, gene in MARKERS.items():
        assert (values(adata, gene, name) > 0).mean() > 0.6, name
        assert (values(adata, "CD3D", name).mean() > 1.5) == name.endswith("T cell")
    assert (adata.obs["impacc_type"] == "unknown").mean() < 0.15
    assert "plasma cell" in unpacked(Path("report.html"))

    run("docs/guide.md", names)
    assert {"STMN1", "PCNA"} & set(names["halves"]["gene"])
    for name in "B cell", "plasma cell", "dendritic cell":
        # A quarter of these dendritic cells also have the monocytes' S100A8, S100A9 and FCN1.
        share = adata.obs["impacc_type"][adata.obs["impacc"] == name].str.endswith(name).mean()
        assert share > (0.6 if name == "dendritic cell" else 0.8)
    assert adata.obs["lineage"].nunique() == 4


def test_examples_of_the_api():
    assert {"impacc_k9", "impacc_R", "coarse"} <= set(run("docs/api.md", {}).obs)


def test_every_function_has_a_page():
    listed = re.findall(r"^   (\w+\.\w+)$", (ROOT / "docs/reference.rst").read_text(), re.MULTILINE)
    assert set(listed) == {f"{m}.{name}" for m in si.__all__ for name in getattr(si, m).__all__}


@pytest.fixture(scope="module")
def blood():
    return si.tl.impacc(sc.datasets.pbmc68k_reduced().raw.to_adata(), copy=True)


@pytest.mark.parametrize("path", [f"{m}.{n}" for m in si.__all__ for n in getattr(si, m).__all__])
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_the_example_of_each_docstring(blood, path, request, tmp_path, monkeypatch):
    room, name = path.split(".")
    if "datasets.gse" in getattr(getattr(si, room), name).__doc__:
        request.getfixturevalue("geo_cache")
    monkeypatch.chdir(tmp_path)
    names = {"adata": blood.copy(), "si": si, "pd": pd}
    example = doctest.DocTestParser().get_doctest(
        getattr(getattr(si, room), name).__doc__, names, path, None, 0
    )
    assert any(f"si.{path}(" in line.source for line in example.examples)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed
    plt.close("all")
