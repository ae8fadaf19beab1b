"""Files of names: those that are not well formed, or are of another result."""

import re

import pytest

import sc_impacc as si
from tests.helpers import assert_same, contents


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,T cell, CD4\n1,T cell, CD8", "Line 2 .* more fields than the header"),
        ("0,T\n\n1 B cell", "Line 4 .* is no cluster"),
        ('0,"T cell\n1,B', "unclosed quote"),
        ("0,T\n,B", "Line 3 .* no cluster or node"),
        ("0,T\n7,B", "Line 3 .* names cluster '7'"),
    ],
)
def test_a_row_that_is_not_well_formed_is_refused_with_its_line(clustered, tmp_path, rows, words):
    (path := tmp_path / "names.csv").write_text(f"cluster,name\n{rows}\n")
    before = contents(clustered)
    with pytest.raises(ValueError, match=words):
        si.io.read_names(clustered, path)
    assert_same(contents(clustered), before)


def test_a_title_quotes_and_unnamed_clusters_are_fine(clustered, tmp_path):
    text = 'My names\nCluster;n_cells;Your name\n0;90,0;T cell, CD4\n1;60\n2;30;"T; CD8"\n'
    (path := tmp_path / "names.csv").write_text(text)
    si.io.read_names(clustered, path)
    assert list(clustered.obs["impacc"].cat.categories) == ["T cell, CD4", "1", "T; CD8"]


def test_a_file_is_tied_to_its_result(adata, clustered, tmp_path):
    page = si.io.write_report(clustered, tmp_path / "page.html", umap=False).read_text("utf-8")
    identity = re.search(r'"identity":"(.+?)"', page)[1]
    (path := tmp_path / "names.csv").write_text(
        f"node,cluster,n_cells,result,name\n1,0,90,{identity},T"
    )
    others = si.tl.impacc(adata, rng=1, copy=True), si.tl.project(adata[::-1], clustered, copy=True)
    for other in others:
        assert (other.obs["impacc"] == "0").sum() == 90
        with pytest.raises(ValueError, match="report of another result"):
            si.io.read_names(other, path)
    cells = si.tl.split(clustered, "1", refit=True, copy=True)[3:].copy()
    si.io.read_names(cells, path)
    assert list(cells.obs["impacc"] == "T") == list(cells.obs["cell_type"] == "0")


def test_a_file_of_names_has_a_limit(clustered, tmp_path):
    (path := tmp_path / "names.csv").write_text("cluster,name\n" + "0,T\n" * 600_000)
    with pytest.raises(ValueError, match="limit for a file of names"):
        si.io.read_names(clustered, path)
