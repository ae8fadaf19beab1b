"""One sitting in Firefox, which restores forms and stores drafts in ways of its own."""

import base64
from io import BytesIO

import pytest
from PIL import Image
from pypdf import PdfReader
from selenium.webdriver.support.wait import WebDriverWait

import sc_impacc as si
from tests.browser import FIREFOX, GECKODRIVER, firefox

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not (FIREFOX and GECKODRIVER), reason="needs firefox and geckodriver")
def test_names_genes_pictures_and_print(clustered, report, tmp_path):
    (elsewhere := tmp_path / "elsewhere.html").write_text("<p>elsewhere</p>")
    (theirs := tmp_path / "theirs.csv").write_text("cluster,name\n0,T")
    with firefox(tmp_path) as driver:
        wait = WebDriverWait(driver, 20, 0.05).until

        def find(selector):
            return driver.find_element("css selector", selector)

        def boxes():
            find("body[data-ready]")
            return [find(f"[data-cluster='{n}'] input").get_property("value") for n in range(3)]

        def downloaded(button, name):
            find(button).click()
            path = tmp_path / name
            wait(lambda _: path.exists() and path.stat().st_size and not [*tmp_path.glob("*.part")])
            return path

        si.tl.kegg(clustered, gene_sets={"a pathway": [f"Gene{n}" for n in range(10)]})
        driver.get(report(clustered).as_uri())
        assert boxes() == [""] * 3
        find("#clusters th:nth-child(5) button").click()
        find("[data-cluster='2'] input").send_keys("NK")
        driver.get(elsewhere.as_uri())
        for come_back in driver.back, driver.refresh:
            come_back()
            assert boxes() == ["", "", "NK"]
        driver.execute_script("document.getElementById('file').hidden = false")
        find("#file").send_keys(str(theirs))
        wait(lambda _: boxes() == ["T", "", "NK"])
        find("#status button:last-child").click()
        si.io.read_names(clustered, downloaded("#save", "names.csv"))

        find("#gene").send_keys("gene31")
        wait(lambda _: "Gene31 is highest in" in find("#found").text)
        assert find("#found td button").text == "NK"
        assert Image.open(downloaded("#picture", "cells.png")).size == (1920, 1080)
        heatmap = Image.open(downloaded("#consensus .keep", "consensus.png")).convert("RGB")
        assert sum(n for n, colour in heatmap.getcolors(10**6) if sum(colour) < 400) > 10**5
        assert Image.open(downloaded("#pathways .keep", "pathways.png")).width >= 1920
        find("[data-cluster='2'] input").send_keys(" cell")
        driver.get(report(clustered, "next.html").as_uri())
        assert boxes() == ["T", "", "NK cell"]
        printed = PdfReader(BytesIO(base64.b64decode(driver.print_page())))
    assert clustered.obs["impacc"].value_counts().to_dict() == {"T": 90, "1": 60, "NK": 30}
    first_page = printed.pages[0].extract_text()
    assert "stability" in first_page
    assert all(f"{value:.2f}" in first_page for value in si.get.clusters(clustered)["confidence"])
