"""One grouping is current, and each number is of the cells that it speaks of."""

import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

import sc_impacc as si
from tests.browser import visit
from tests.helpers import treated_study
from tests.report.reading import box, cell_pixels, has_code, n_like, saved, search, settle, texts

pytestmark = pytest.mark.slow

DARKEST = 127, 0, 0


def genes(number):
    return [f"Gene{15 * number + j}" for j in range(5)]


@pytest.fixture(scope="module")
def _study():
    """Three clusters hold five types, and 100 cells are marked as doublets."""
    study = treated_study(fold=20)
    study.obs["impacc_qc"] = np.where(np.arange(3000) < 100, "doublet", "cell")
    si.tl.impacc(study, 3, batch_key="condition")
    lists = {"killer": {"markers": genes(5), "subtypes": {"T cell": genes(0), "NK cell": genes(1)}}}
    si.tl.annotate(study, lists | {"B cell": genes(2), "monocyte": genes(3), "DC": genes(4)})
    si.tl.compare_conditions(study, "condition", covariates="donor")
    return study


@pytest.fixture
def study(_study):
    return _study.copy()


def type_box(page, name):
    return page.get_by_label(f"Your name for {name}", exact=True)


def rename_type(page, old, new):
    type_box(page, old).fill(new)
    type_box(page, old).press("Tab")


def shown_table(page, selector):
    header, *rows = (row.split("\t") for row in page.inner_text(selector).strip().splitlines())
    return pd.DataFrame(rows, columns=header).set_index(header[0])


def assert_numbers(page, cells, groups):
    """The dot plots and the composition are those of these cells, in these groups."""
    shares = 100 * (cells.to_df() > 0).groupby(np.asarray(groups)).mean()
    page.wait_for_function(
        "names => names.every((n) => document.getElementById('counts').innerText.includes(n))",
        arg=list(shares.index),
    )
    dots = [
        re.match(r"(\w+) in (.+): .* (\d+)%", dot).groups() for dot in texts(page, ".gene title")
    ]
    assert {group for _, group, _ in dots} == set(shares.index)
    for gene, group, share in dots:
        assert int(share) == pytest.approx(shares.loc[group, gene], abs=1)
    expected = pd.crosstab(np.asarray(groups), cells.obs["condition"].to_numpy())
    table, bars = shown_table(page, "#counts table"), texts(page, "#composition rect title")
    for (group, condition), count in expected.stack().items():
        text = f"{count:,} ({count / expected[condition].sum():.1%})"
        assert table.loc[group, condition] == text
        assert f"{group}: {text}" in bars


def test_the_numbers_follow_her_names_and_the_chosen_branch(study, opened, report, tmp_path):
    cells = study[study.obs["impacc_qc"] == "cell"]
    types = cells.obs["impacc_type"].astype(str)
    with opened(study) as page:
        assert_numbers(page, cells, types)
        rename_type(page, "monocyte", "myeloid")
        rename_type(page, "DC", "myeloid")
        rename_type(page, "T cell", "helper")
        assert page.evaluate("document.activeElement !== document.body")  # Tab keeps its place
        hers = types.replace({"monocyte": "myeloid", "DC": "myeloid", "T cell": "helper"})
        assert_numbers(page, cells, hers)
        sizes = dict(
            zip(
                texts(page, "#names .label button"),
                texts(page, "#names td:nth-child(4)"),
                strict=True,
            )
        )
        assert sizes == {name: f"{n:,}" for name, n in hers.value_counts().items()}
        assert set(texts(page, "#legend span")) == {*hers, "doublet"}
        assert "helper (tested as T cell)" in page.inner_text("#abundance")

        tree = si.get.tree(study)
        node = tree.index[tree["level"] == "above"][1]
        page.click(f"#node-{node}")
        page.select_option("#scope", "branch")
        inside = cells.obs["impacc"].isin(tree.loc[tree["parent"] == node, "cluster"]).to_numpy()
        assert_numbers(page, cells[inside], hers[inside])

        si.io.read_names(study, saved(page, "#save", tmp_path / "names.csv"))
        assert np.array_equal(study.obs["impacc"][100:] == "helper", hers == "helper")
        visit(page, report(study, "next.html"))
        assert_numbers(page, cells, hers)
        cited = {
            own.split(" (")[0]
            for row in texts(page, "#names td:nth-child(5)")
            for own in row.split(", ")
        }
        assert cited <= set(study.obs["impacc"])


def test_a_cluster_gives_all_its_types_and_what_they_have_in_common(study, opened):
    is_killer = study.obs["impacc_type"].isin(["T cell", "NK cell"])
    study.obs["impacc"] = np.where(
        is_killer, "0", np.where(study.obs["cell_type"] == "B", "1", "2")
    )
    study = study[100:][(np.arange(2900) % 2 == 0) | (study.obs["cell_type"][100:] != "T")].copy()
    number = study.obs["impacc"][study.obs["impacc_type"] == "T cell"].iloc[0]
    shares = study.obs["impacc_type"][study.obs["impacc"] == number].value_counts(normalize=True)
    with opened(study) as page:
        held = page.inner_text(f"[data-cluster='{number}'] .types")
        assert held.startswith("mostly killer")
        for name in "T cell", "NK cell":
            assert f"{name} ({shares[name]:.0%})" in held
        page.click("#names >> text=NK cell")
        assert page.inner_text("#held") == f"In cluster {number}."
        page.hover("#labels text >> text=B cell", force=True)
        assert page.inner_text("#tip").startswith("B cell · cluster")
        assert "B cell" in page.inner_text("#tree")
        assert "Go to monocyte" in search(page, "Monocytes")
        assert all(f"Go to {name}" in search(page, "killer") for name in ("T cell", "NK cell"))


def test_a_gene_is_shown_by_condition_and_only_while_it_is_named(study, opened):
    cells = study[100:]
    shares = (
        100 * (cells.to_df()["Gene200"] > 0).groupby(cells.obs["condition"], observed=True).mean()
    )
    with opened(study) as page:
        page.locator("#gene").press_sequentially("Gene200")
        shown = shown_table(page, "#found table:nth-of-type(2)")["cells with it"]
        np.testing.assert_allclose(shown.str[:-1].astype(int), shares[shown.index], atol=1)
        pixels = cell_pixels(page)
        assert n_like(pixels, DARKEST, 60) > 500
        assert (pixels.min(axis=2) > 130)[np.ptp(pixels, axis=2) > 8].sum() > 500  # the controls
        page.locator("#gene").press_sequentially("9")
        assert "no gene called" in page.inner_text("#found")
        assert page.inner_text("#shown").startswith("Coloured by type")


def test_the_comparison_can_be_read_alone(study, opened):
    table = si.get.differential_genes(study, "B cell").set_index("gene")
    summary = si.get.differential_genes(study, nodes="summary").query("low > 0")
    with opened(study) as page:
        text = page.inner_text("#conditions")
        assert "stim (6 samples) against ctrl (6 samples), allowing for donor" in text
        assert "No group's abundance changed clearly" in text
        assert not has_code(text + page.inner_text("#paragraph").replace("impacc_type", ""))
        assert "voom" in page.inner_text("#paragraph")
        assert page.locator("#abundance .sample").count() == 5 * 12
        raised = shown_table(page, "#levels table")["raised"].str.split().str[0].astype(int)
        assert raised[raised > 0].to_dict() == summary["group"].astype(str).value_counts().to_dict()
        page.click("#levels >> text=B cell")
        assert page.locator("#volcano .clear").count() == (table["q_value"] < 0.05).sum()
        page.fill("#changed-gene", "gene300")
        tips = [tip for tip in texts(page, "#by-sample .sample title") if "Gene300" in tip]
        assert len(tips) == 12
        mean = np.mean([float(tip.split()[-1]) for tip in tips])
        assert mean == pytest.approx(table.loc["Gene300", "log2_cpm"], abs=0.2)


def test_with_no_replicates_the_page_promises_no_q_value(study, opened):
    with opened(study) as page:
        assert "q-value" in page.inner_text("#conditions")
    with pytest.warns(UserWarning, match="no replicates"):
        si.tl.compare_conditions(study, "condition", "condition")
    with opened(study) as page:
        assert "q-value" not in page.inner_text("#conditions")


def test_an_atlas_recolours_zooms_to_and_clears_the_choice(many_clusters, opened):
    with opened(many_clusters) as page:
        page.click("[data-cluster='3'] .label")
        fills = page.eval_on_selector_all(
            "#marker-dots .left circle", "all => all.map((c) => getComputedStyle(c).fill)"
        )
        colours = np.array([re.findall(r"\d+", fill) for fill in fills], int)
        assert (
            np.abs(colours[:, None] - colours).max(axis=2) + 255 * np.eye(len(fills))
        ).min() > 30
        page.click("#zoom-out")
        page.drag_and_drop(
            "#embedding canvas", "#embedding canvas", target_position={"x": 30, "y": 30}
        )
        for _ in range(3):
            page.click("#zoom-in")
        settle(page)
        assert "3" in texts(page, "#labels text")
        for clear in lambda: page.keyboard.press("Escape"), lambda: page.click("#zoom-all"):
            page.click("[data-cluster='4'] .label")
            clear()
            assert page.inner_text("#chosen").startswith("all cells")


def test_a_large_figure_keeps_its_labels_and_is_saved_as_shown(many_clusters, opened, tmp_path):
    def shape(path):
        return np.divide(*Image.open(path).size)

    with opened(many_clusters, {"width": 700, "height": 500}) as page:
        drawn = page.locator("#marker-dots svg").bounding_box()
        picture = saved(page, "#marker-dots .keep", tmp_path / "a.png")
        assert shape(picture) == pytest.approx(drawn["width"] / drawn["height"], abs=0.01)
        page.click("#marker-dots .enlarge")
        drawn = page.locator("#full svg").bounding_box()
        picture = saved(page, "#keep-full", tmp_path / "b.png")
        assert shape(picture) == pytest.approx(drawn["width"] / drawn["height"], abs=0.01)
        page.eval_on_selector("#full-figure", "pane => pane.scrollTo(9999, 9999)")
        settle(page)
        for label in page.locator("#full .left text").last, page.locator("#full .top text").last:
            place = label.bounding_box()
            assert 0 <= place["x"] < 700
            assert 0 <= place["y"] < 500


def test_on_paper_headings_repeat_and_text_is_whole_and_legible(many_clusters, opened, tmp_path):
    lists = {f"oligodendrocyte precursor {n}": genes(n) for n in range(45)}
    si.tl.annotate(many_clusters, lists)
    with opened(many_clusters) as page:
        box(page, 0).fill("cardiomyocyte")
        page.pdf(path=tmp_path / "page.pdf", format="A4")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 703, "height": 1000})  # between the margins
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.evaluate("document.documentElement.scrollWidth") <= 703
        scales = "all => all.map((own) => own.clientWidth / own.viewBox.baseVal.width)"
        assert min(page.eval_on_selector_all(".drawing > svg", scales)) * 9 >= 6.5  # points
    pages = [own.extract_text() for own in PdfReader(tmp_path / "page.pdf").pages]
    rows = [text for text in pages if re.search(r"\d\.\d\d \d\.\d\d [\d,]{3,}", text)]
    assert len(rows) > 1
    for text in rows:
        assert re.search("stability", text)
    assert not re.search(r"oligo(?!dendrocyte)", "".join(rows))


def test_scaled_values_give_levels_and_no_shares(adata, opened):
    counts = np.log1p(adata.X.toarray())
    adata.X = (counts - counts.mean(axis=0)) / counts.std(axis=0)
    with pytest.warns(UserWarning, match="scaled"):
        si.tl.impacc(adata)
    si.tl.annotate(adata, {f"type {n}": genes(n) for n in range(3)})
    with opened(adata) as page:
        assert "%" not in search(page, "Gene1")
        best = shown_table(page, "#found table").iloc[0]
        assert best.name == "type 0"
        expected = adata.X[adata.obs["impacc_type"] == "type 0", 1].mean()
        assert float(best["level"]) == pytest.approx(expected, abs=0.03)
