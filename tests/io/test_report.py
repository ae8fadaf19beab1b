import numpy as np
import pytest

import sc_impacc as si
from tests.browser import CHROMIUM, opened
from tests.helpers import assert_same, contents, planted

HOSTILE = '</script><img src=x onerror=alert(1)>{{7*7}} $$\\frac$$ "&amp;'
CELLS = "Bokeh.documents[0].get_model_by_name('cells').data"
in_browser = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on the PATH")


@pytest.fixture
def report(tmp_path):
    return lambda adata, **options: si.io.write_report(
        adata, tmp_path / "report.html", **{"umap": False} | options
    )


@in_browser
def test_a_click_a_search_and_a_sort(clustered, report):
    clustered.obs["donor"] = np.where(np.arange(180) < 50, "a", "b")
    before, path = contents(clustered), report(clustered)
    assert_same(contents(clustered), before)
    with opened(path) as page:
        page.click("text=top markers")
        page.click("#clusters th >> text=cells")
        assert page.locator("td.label").all_inner_texts() == ["2", "1", "0"]
        page.click("td.label >> text=1")
        assert page.inner_text("#lit") == "60 cells are lit."
        colours = page.evaluate(f"{CELLS}.colour")
        assert colours.count(colours[-1]) == 60
        genes = page.locator("#markers button").all_inner_texts()
        assert len(genes) == 16
        assert set(genes) <= set(clustered.var_names[15:30])

        n_nodes = page.locator("#tree .node").count()
        page.click("#tree .toggle:has(+ [aria-current=true])")
        assert page.locator("#tree .node").count() == n_nodes + 2
        page.click("#fold")
        assert page.locator("#tree .node").count() == 3

        page.fill("#gene", "gene31")
        page.wait_for_selector("text=Gene31 is highest in")
        assert page.locator("#found button").first.inner_text() == "2"
        assert set(page.evaluate(f"{CELLS}.text")[-30:]) == {"2"}
        page.fill("#gene", "nothing")
        page.wait_for_selector("text=No gene")

        page.click("[data-node='0']")
        page.select_option("#colour", label="donor")
        assert page.evaluate(f"{CELLS}.text").count("a") == 50
        page.select_option("#colour", "confidence")
        assert "unsure" in page.inner_text("#legend")
        assert page.locator("figure img").count() == 3


@in_browser
def test_names_go_out_and_come_back_and_stay_text(clustered, report, tmp_path):
    clustered.obs["impacc"] = clustered.obs["impacc"].cat.rename_categories({"2": HOSTILE})
    clustered.obs["sample"] = np.where(np.arange(180) < 50, HOSTILE, "b")
    clustered.var_names = clustered.var_names + HOSTILE
    tree = si.get.tree(clustered)
    part = tree.index[(tree["level"] == "below") & (tree["cluster"] == "0")][0]
    with opened(report(clustered, title=HOSTILE)) as page:
        assert page.inner_text("h1") == HOSTILE
        page.fill("[data-cluster='0'] input", "=T, naïve")
        page.fill("[data-cluster='1'] input", f"B{HOSTILE}")
        page.click("[data-cluster='2'] td")
        assert HOSTILE in page.inner_text("#chosen")
        assert HOSTILE in page.inner_text("#markers")
        page.click("[data-cluster='0'] td")
        page.click("#tree .toggle:has(+ [aria-current=true])")
        page.click(f"[data-node='{part}']")
        page.fill("#name", "memory")
        page.select_option("#colour", "name")
        assert page.inner_text("#legend") == "memory"
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as(names := tmp_path / "names.csv")
    assert '"\'=T, naïve"' in names.read_text("utf-8")
    with pytest.raises(ValueError, match="does not have with those cells"):
        si.io.read_names(si.tl.impacc(clustered[10:170], copy=True), names)
    si.io.read_names(clustered, names)
    size = tree.loc[part, "n_cells"]
    expected = {"=T, naïve": 90 - size, "memory": size, f"B{HOSTILE}": 60, HOSTILE: 30}
    assert clustered.obs["impacc"].value_counts().to_dict() == expected


@in_browser
def test_projected_cells_come_with_their_doubts(clustered, report):
    reference, query = clustered[clustered.obs["cell_type"] != "1"].copy(), planted(seed=1)
    with pytest.warns(UserWarning, match="dropped from the reference"):
        si.tl.project(query, reference)
    with opened(report(query)) as page:
        assert f"{query.obs['impacc_novel'].sum()} of the cells" in page.inner_text(".lead")
        assert "mapped onto a reference" in page.inner_text("#verdict")
        assert "dropped from the reference" in page.inner_text(".warning")
        assert page.locator("#clusters th").count() * 2 == page.locator("#clusters td").count()


@in_browser
def test_it_says_what_was_sampled_and_warned_of(report):
    with pytest.warns(UserWarning, match="one population"):
        noise = si.tl.impacc(planted((300,)), copy=True, n_components=20)
    si.tl.kegg(noise, gene_sets={"a": ["Gene1"]})
    with opened(report(noise, max_cells=100)) as page:
        assert "look like one population" in page.inner_text(".warning")
        assert "A sample of 100 of the 300 cells" in page.inner_text("#explore")
        assert len(page.evaluate(f"{CELLS}.x")) == 100
        for words in si.__version__, "arXiv:2110.02388", "Other options were n_components=20.":
            assert words in page.inner_text("#paragraph")
        assert page.locator("[alt='The pathways']").count() == 1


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


def test_refusals_leave_the_old_file(clustered, report, tmp_path):
    (tmp_path / "report.html").write_text("old")
    for options in {"sample_key": "x"}, {"gene_symbols": "x"}, {"max_cells": 0}, {"key": "x"}:
        with pytest.raises((KeyError, ValueError), match=r"'x'|max_cells"):
            report(clustered, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(ValueError, match=r"\*\.html"):
        si.io.write_report(clustered, tmp_path / "cells.h5ad")
    with pytest.raises(ValueError, match="needs the columns"):
        si.io.read_names(clustered, tmp_path / "report.html")
