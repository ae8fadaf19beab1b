"""Files of names: those that are not well formed, or are of another result."""

import re

import anndata as ad
import pytest

import sc_impacc as si
from sc_impacc._result import StoredResult
from sc_impacc._result.given_names import given_names
from sc_impacc.cli import main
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
    identity = re.search(r'data-result="(.+?)"', page)[1]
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


@pytest.mark.slow
def test_a_file_of_names_has_a_limit(clustered, tmp_path):
    (path := tmp_path / "names.csv").write_text("cluster,name\n" + "0,T\n" * 13_000_000)
    with pytest.raises(ValueError, match="over 50 MB"):
        si.io.read_names(clustered, path)


def names_file(path, rows):
    path.write_text("node,cluster,name\n" + "\n".join(rows))
    return path


def kept_names(adata, key="impacc"):
    stored = StoredResult.reading(adata, key)
    return {name: int(at[stored.outline.leaves].sum()) for at, name in given_names(stored)}


def branch_of(adata, key="impacc"):
    """The node that holds two of the three clusters, and those."""
    tree = si.get.tree(adata, key=key)
    node = tree.index[tree["level"] == "above"][1]
    return node, list(tree.loc[tree["parent"] == node, "cluster"]), tree.loc[node, "n_cells"]


def test_a_branch_keeps_its_name_through_edits_and_a_file(clustered, tmp_path):
    node, (one, other), size = branch_of(clustered)
    rows = f"{node},,lymphoid", f",{one},T", f",{other},B"
    si.io.read_names(clustered, path := names_file(tmp_path / "names.csv", rows))
    assert "lymphoid" not in set(clustered.obs["impacc"])
    clustered.write_h5ad(tmp_path / "named.h5ad")
    cells = ad.read_h5ad(tmp_path / "named.h5ad")
    assert kept_names(cells)["lymphoid"] == size
    assert kept_names(si.tl.split(cells, "T", refit=True, copy=True))["lymphoid"] == size
    assert not kept_names(si.tl.recut(cells, 3, copy=True))

    si.tl.split(cells, "T")
    si.io.read_names(cells, names_file(path, rows[:1]))
    assert {"T,0", "T,1", "B"} < set(cells.obs["impacc"])


def test_two_files_are_both_used_unless_they_disagree(clustered, tmp_path):
    files = [names_file(tmp_path / f"{n}.csv", [row]) for n, row in enumerate([",0,T", ",1,B"])]
    clustered.write_h5ad(given := tmp_path / "in.h5ad")
    line = f"report {given} -o {tmp_path}/r.html --no-umap --save {tmp_path}/out.h5ad"
    assert main([*line.split(), *(f"--names={path}" for path in files)]) == 0
    assert set(ad.read_h5ad(tmp_path / "out.h5ad").obs["impacc"]) == {"T", "B", "2"}
    with pytest.raises(ValueError, match=r"0\.csv and .*2\.csv call the same cells 'T' and 'NK'"):
        si.io.read_names(clustered, [*files, names_file(tmp_path / "2.csv", [",0,NK"])])


def test_names_go_into_another_tools_column(clustered, tmp_path):
    clustered.obs["leiden"] = clustered.obs["cell_type"].astype(int) + 5
    node, (one, other), size = branch_of(clustered, "leiden")
    rows = f"{node},,lymphoid", f",{one},T", f",{other},B"
    before = clustered.obs.copy()
    si.io.read_names(clustered, names_file(tmp_path / "names.csv", rows), key="leiden")
    expected = before["leiden"].astype(str).replace({str(one): "T", str(other): "B"})
    assert list(clustered.obs["leiden"]) == list(expected)
    assert list(clustered.obs["impacc"]) == list(before["impacc"])
    assert kept_names(clustered, "leiden")["lymphoid"] == size
    assert not kept_names(clustered)


def test_names_of_clusters_outlast_dropped_cells(clustered, tmp_path):
    (path := tmp_path / "names.csv").write_text(
        "node,cluster,n_cells,name\n1,0,90,T\n3,1,60,junk\n4,2,30,B"
    )
    cells = clustered[clustered.obs["impacc"] != "1"][5:].copy()
    expected = list(cells.obs["impacc"].map({"0": "T", "2": "B"}))
    si.io.read_names(cells, path)
    assert list(cells.obs["impacc"]) == expected


def test_names_are_not_lost_on_a_renamed_cluster(clustered, tmp_path):
    node = si.get.tree(clustered).query("n_cells == 60").index[0]
    (path := tmp_path / "names.csv").write_text(f"node,cluster,n_cells,name\n{node},1,60,B")
    clustered.obs["impacc"] = clustered.obs["impacc"].cat.rename_categories({"1": "mine"})
    si.io.read_names(clustered, path)
    assert (clustered.obs["impacc"] == "B").sum() == 60
