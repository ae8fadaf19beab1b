"""A reader's names are never lost."""

import numpy as np
import pytest

import sc_impacc as si
from tests.browser import visit
from tests.report.reading import HOSTILE, box, load, names_in_boxes, saved, texts

pytestmark = pytest.mark.slow


def branch_and_clusters(adata):
    tree = si.get.tree(adata)
    node = tree.index[tree["level"] == "above"][1]
    return node, list(tree.loc[tree["parent"] == node, "cluster"])


def name_a_part(page, adata, cluster, name):
    tree = si.get.tree(adata)
    part = tree.index[(tree["level"] == "below") & (tree["cluster"] == cluster)][0]
    page.click(f"[data-cluster='{cluster}'] .label")
    page.click("#tree .toggle:has(+ [aria-current=true])")
    page.click(f"#node-{part}")
    page.fill("#name", name)
    return tree.loc[part, "n_cells"]


def test_names_go_out_and_come_back_and_stay_text(clustered, opened, tmp_path):
    clustered.obs["impacc"] = clustered.obs["impacc"].cat.rename_categories({"2": HOSTILE})
    clustered.obs["sample"] = np.where(np.arange(180) < 50, HOSTILE, "b")
    clustered.var_names = clustered.var_names + HOSTILE
    with opened(clustered, title=HOSTILE) as page:
        assert page.text_content("h1") == HOSTILE
        box(page, 0).fill("=T, naïve")
        box(page, 1).fill(f"B{HOSTILE}")
        page.click("[data-cluster='2'] .label")
        assert HOSTILE in page.inner_text("#chosen")
        assert HOSTILE in page.inner_text("#markers")
        size = name_a_part(page, clustered, "0", "memory")
        names = saved(page, "#save", tmp_path / "names.csv")
    assert '"\'=T, naïve"' in names.read_text("utf-8")
    with pytest.raises(ValueError, match="does not have with those cells"):
        si.io.read_names(si.tl.impacc(clustered[10:170], copy=True), names)
    si.io.read_names(clustered, names)
    expected = {"=T, naïve": 90 - size, "memory": size, f"B{HOSTILE}": 60, HOSTILE: 30}
    assert clustered.obs["impacc"].value_counts().to_dict() == expected


def test_names_outlast_a_sort_back_and_reload(clustered, opened, tmp_path):
    (elsewhere := tmp_path / "elsewhere.html").write_text("<p>elsewhere</p>")
    with opened(clustered) as page:
        page.click("#clusters th >> text=cells")
        assert texts(page, "#clusters td.label") == ["2", "1", "0"]
        box(page, 2).fill("NK")
        box(page, 1).fill("B")
        page.goto(elsewhere.as_uri())
        for come_back in page.go_back, page.reload:
            come_back()
            page.wait_for_selector("body[data-ready]")
            assert names_in_boxes(page) == {"0": "", "1": "B", "2": "NK"}
        assert "Restored 2 names" in page.inner_text("#status")
        si.io.read_names(clustered, saved(page, "#save", tmp_path / "names.csv"))
        page.click("text=Discard the draft")
        page.reload()
        page.wait_for_selector("body[data-ready]")
        assert set(names_in_boxes(page).values()) == {""}
    assert clustered.obs["impacc"].value_counts().to_dict() == {"0": 90, "B": 60, "NK": 30}


def test_a_draft_reaches_another_tab_but_no_other_result(clustered, adata, opened, report):
    with opened(clustered) as page:
        visit(tab := page.context.new_page(), report(clustered))
        box(page, 0).fill("T")
        tab.wait_for_selector("#tree >> text=cluster 0: T")
        visit(tab, report(si.tl.impacc(adata, rng=1, copy=True)))
        assert set(names_in_boxes(tab).values()) == {""}


def test_the_next_page_has_every_name_and_saves_them_all(clustered, opened, report, tmp_path):
    si.tl.annotate(clustered, {f"listed {n}": [f"Gene{15 * n + 1}"] for n in range(3)})
    node, (one, other) = branch_and_clusters(clustered)
    (third,) = {"0", "1", "2"} - {one, other}
    with opened(clustered) as page:
        box(page, one).fill("T")
        box(page, other).fill("B")
        page.click(f"#node-{node}")
        page.fill("#name", "lymphoid")
        assert "stays on the branch" in page.inner_text("#effect")
        named = si.io.read_names(clustered, saved(page, "#save", tmp_path / "1.csv"), copy=True)

        visit(page, report(named))
        assert names_in_boxes(page) == {"T": "T", "B": "B", third: ""}
        assert "lymphoid" in page.inner_text(f"#node-{node}")
        assert set(texts(page, "#legend span")) == {"T", "B", f"listed {third}"}
        box(page, third).fill("B")
        second = saved(page, "#save", tmp_path / "2.csv")
        expected = list(clustered.obs["impacc"].map({one: "T", other: "B", third: "B"}))
        for result in clustered, named:  # whether or not the first names were kept in a file
            result = si.io.read_names(result, second, copy=True)
            assert list(result.obs["impacc"]) == expected

        visit(page, report(result))  # where B is a cluster of two distant nodes
        assert "lymphoid" in page.inner_text(f"#node-{node}")
        assert "B, piece 1 of 2" in page.inner_text("#tree")
        si.io.read_names(clustered, saved(page, "#save", tmp_path / "3.csv"))
        assert list(clustered.obs["impacc"]) == expected


def test_a_saved_file_is_loaded_as_it_is_or_from_a_spreadsheet(clustered, opened, tmp_path):
    with opened(clustered) as page:
        box(page, 0).fill('T, "naïve"')
        name_a_part(page, clustered, "1", "-plasma")
        path = saved(page, "#save", tmp_path / "names.csv")
    identity = path.read_text("utf-8-sig").splitlines()[1].split(",")[3].strip('"')
    sheet = f'cluster;n_cells;result;name\r\n0;90;{identity};"T, ""naïve"""\r\n2;30,0;;NK\r\n'
    (tmp_path / "sheet.csv").write_bytes(sheet.encode("cp1252"))
    with opened(clustered) as page:
        box(page, 0).fill("mine")
        assert "They replace 1 name" in load(page, path)
        assert saved(page, "#save", tmp_path / "again.csv").read_bytes() == path.read_bytes()
        page.click("text=Undo")
        assert box(page, 0).input_value() == "mine"
        load(page, tmp_path / "sheet.csv")
        assert names_in_boxes(page) == {"0": 'T, "naïve"', "1": "", "2": "NK"}


def test_a_faulty_file_changes_no_name(clustered, opened, tmp_path):
    faults = {
        "cluster,name\n0,B\n1,T cell, CD4": "Line 3 has more fields",
        'cluster,name\n0,B\n1,"T': "Line 3 has an unclosed quote",
        "cluster,name\n0,B\n7,T": "Line 3 names cells that are no group",
        "cluster,name\n0,B\n0,T": "Line 3 gives cluster 0 a second name",
        "cluster,result,name\n0,run000000-tree000000,B": "report of another result",
        "gene,score\nCD3E,1": "not a file of names",
    }
    with opened(clustered) as page:
        box(page, 0).fill("mine")
        for text, words in faults.items():
            (path := tmp_path / "names.csv").write_text(text)
            assert words in load(page, path)
            assert names_in_boxes(page) == {"0": "mine", "1": "", "2": ""}


def test_a_name_says_what_it_will_merge_or_split(clustered, opened):
    node, pair = branch_and_clusters(clustered)
    with opened(clustered) as page:
        assert not page.is_visible("#name")  # of all cells
        box(page, 0).fill("T")
        assert texts(page, "#clusters .effect") == [""] * 3
        box(page, 2).press_sequentially("T")
        effect = page.inner_text("[data-cluster='2'] .effect")
        assert "merges" in effect
        assert all(f"cluster {n}" in effect for n in (0, 2))
        box(page, 0).fill("")
        box(page, 2).fill("")
        page.click(f"#node-{node}")
        page.fill("#name", "both")
        assert all(f"cluster {n}" in page.inner_text("#effect") for n in pair)
        size = name_a_part(page, clustered, "0", "memory")
        assert page.inner_text("#effect") == f"This splits {size} cells off cluster 0."


def test_a_name_corrected_after_saving_reaches_the_next_page(clustered, opened, report, tmp_path):
    with opened(clustered) as page:
        box(page, 0).fill("T")
        box(page, 1).fill("B")
        si.io.read_names(clustered, saved(page, "#save", tmp_path / "names.csv"))
        box(page, 1).fill("plasma")
        visit(later := page.context.new_page(), report(clustered, "next.html"))
        assert names_in_boxes(later) == {"T": "T", "B": "plasma", "2": ""}
        assert "Restored 1 name" in later.inner_text("#status")
        box(later, 2).fill("NK")
        page.wait_for_selector("#tree >> text=cluster 2: NK")
        for tab in page, later:
            tab.reload()
            tab.wait_for_selector("body[data-ready]")
            assert sorted(names_in_boxes(tab).values()) == ["NK", "T", "plasma"]

        clustered.obs["impacc"] = clustered.obs["impacc"].cat.rename_categories({"2": "theirs"})
        visit(later, report(clustered, "third.html"))
        assert box(later, 2).input_value() == "theirs"
        later.click("text=Use the draft's")
        assert box(later, 2).input_value() == "NK"


def test_undo_spares_later_edits_and_a_named_part_stays_in_sight(clustered, opened, tmp_path):
    (path := tmp_path / "names.csv").write_text("cluster,name\n0,T\n1,B")
    with opened(clustered) as page:
        load(page, path)
        box(page, 1).fill("plasma")
        page.click("text=Undo")
        assert names_in_boxes(page) == {"0": "", "1": "plasma", "2": ""}
        name_a_part(page, clustered, "0", "memory")
        page.reload()
        page.wait_for_selector("body[data-ready]")
        assert ": memory" in page.inner_text("#tree")
        assert "memory (" in page.inner_text("[data-cluster='0']")
