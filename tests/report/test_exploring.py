"""The tree, the embedding and the figures of many clusters; and the page off a laptop's screen."""

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

import sc_impacc as si
from tests.browser import PHONE
from tests.report.reading import box, cell_pixels, n_like, saved, search, settle, texts

pytestmark = pytest.mark.slow

RIM = 29, 35, 42


def is_inside(page, inner, outer):
    a, b = (page.locator(selector).first.bounding_box() for selector in (inner, outer))
    sides = ("x", "width"), ("y", "height")
    return all(b[at] - 1 <= a[at] and a[at] + a[size] <= b[at] + b[size] + 1 for at, size in sides)


def assert_shown(page):
    """The chosen group is in sight in the tree, beside its sibling, and in the embedding."""
    title = page.inner_text("#chosen").split(" (")[0]
    assert page.inner_text("#tree [aria-current=true]").startswith(title)
    assert is_inside(page, "#tree [aria-current=true]", "#tree")
    assert page.inner_text("#markers h4 button") in page.inner_text("#tree")
    assert n_like(cell_pixels(page), RIM, 60) > 20
    return title


def test_a_choice_anywhere_shows_in_the_tree_and_the_embedding(many_clusters, opened):
    with opened(many_clusters, show="study") as page:
        page.click("[data-cluster='44'] .label")
        assert assert_shown(page) == "cluster 44"
        assert "44" in texts(page, "#labels text")
        page.click("#markers h4 button")
        assert assert_shown(page) != "cluster 44"

        search(page, "Gene1")
        first = page.locator("#found td button").first
        first.click()
        assert assert_shown(page) == first.inner_text()
        assert page.input_value("#gene") == "Gene1"
        assert page.inner_text("#colour :checked") == "gene: Gene1"
        for value in "confidence", "group", "0", "cluster":
            page.select_option("#colour", value)
            assert_shown(page)

        page.click("#unfold")
        page.click("#node-0")
        rows, columns = np.nonzero(np.ptp(cell_pixels(page), axis=2) > 60)
        page.click("#embedding canvas", position={"x": int(columns[0]), "y": int(rows[0])})
        assert assert_shown(page).startswith("cluster")
        search(page, "cluster 7")
        page.click("#found >> text=Go to cluster 7")
        assert assert_shown(page) == "cluster 7"


def test_deep_rows_fit_and_no_two_nodes_share_a_name(many_clusters, opened):
    with opened(many_clusters) as page:
        while (folded := page.locator("#tree [aria-expanded=false]:enabled")).count():
            folded.first.dispatch_event("click")
        titles = [text.split(" (")[0] for text in texts(page, "#tree .node")]
        assert len(set(titles)) == len(titles) == len(si.get.tree(many_clusters))
        assert not [title for title in titles if title.startswith("branch") and title[-1].isdigit()]
        assert page.eval_on_selector("#tree", "tree => tree.scrollWidth <= tree.clientWidth")


def test_zooming_brings_labels(many_clusters, opened):
    middle = np.random.default_rng(0).normal(size=(45, 2))[many_clusters.obs["impacc"].cat.codes]
    middle[:2] = [[-12, -12], [12, 12]]
    many_clusters.obsm["X_umap"] = middle
    with opened(many_clusters) as page:
        before = texts(page, "#labels text")
        for _ in range(3):
            page.click("#zoom-in")
        settle(page)
        assert len(texts(page, "#labels text")) > len(before) + 5


def test_the_consensus_opens_at_full_size_or_for_one_branch(many_clusters, opened):
    with opened(many_clusters) as page:
        page.click("#consensus .enlarge")
        labels = page.locator("#full .cluster")
        assert set(labels.all_text_contents()) == set(many_clusters.obs["impacc"])
        assert labels.first.bounding_box()["height"] > 11
        page.keyboard.press("Escape")
        page.click("[data-cluster='3'] .label")
        shown = texts(page, "#consensus .cluster")
        assert "3" in shown
        assert f"({len(set(shown))} clusters)" in page.inner_text("#scope :checked")
        assert len(shown) < 45


def test_the_whole_table_is_printed_on_a4(many_clusters, opened, tmp_path):
    si.tl.annotate(many_clusters, labels="cell_type")
    with opened(many_clusters) as page:
        box(page, 44).fill("Purkinje")
        page.pdf(path=tmp_path / "page.pdf", format="A4")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 703, "height": 1000})  # between the margins
        assert page.evaluate("document.documentElement.scrollWidth") <= 703
    text = " ".join(
        " ".join(p.extract_text().split()) for p in PdfReader(tmp_path / "page.pdf").pages
    )
    assert "44 Purkinje" in text
    for _, row in si.get.clusters(many_clusters).iterrows():
        assert f"{row['stability']:.2f} {row['confidence']:.2f} {row['depth']:,.0f}" in text


@pytest.mark.parametrize("button", ["#picture", "#marker-dots .keep", "#consensus .keep"])
def test_a_saved_picture_fits_a_slide_with_its_title_and_legend(
    clustered, opened, tmp_path, button
):
    clustered.uns["impacc_colors"] = ["#ff0000", "#00ff00", "#0000ff"]
    with opened(clustered) as page:
        pixels = np.asarray(Image.open(saved(page, button, tmp_path / "a.png")).convert("RGB"), int)
    assert pixels.shape[1] >= 1920
    assert n_like(pixels[:100], RIM) > 500  # the title
    legend = pixels[:, -130:] if button == "#picture" else pixels
    assert all(n_like(legend, colour) > 50 for colour in 255 * np.eye(3))


def test_a_phone_shows_the_verdict(clustered, opened):
    with opened(clustered, PHONE, title="A rather long title of a study of blood") as page:
        page.click("nav >> text=Verdict")
        header, lead = (page.locator(name).bounding_box() for name in ("header", ".lead"))
        assert max(header["y"] + header["height"], 0) <= lead["y"] + 1 < PHONE["height"] / 2
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_the_keyboard_keeps_its_place(clustered, opened):
    with opened(clustered) as page:
        for button in "node-1", "toggle-1":
            page.focus(f"#{button}")
            page.keyboard.press("Enter")
            assert page.evaluate("document.activeElement.id") == button
        for button in "[data-cluster='1'] button", "#markers h4 button":
            page.focus(button)
            page.keyboard.press("Enter")
            assert page.evaluate("document.activeElement.id") == "chosen"
