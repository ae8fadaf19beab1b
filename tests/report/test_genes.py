"""Genes are shown truthfully."""

import numpy as np
import pytest
from scipy import sparse

import sc_impacc as si
from tests.report.reading import cell_pixels, n_like, search, texts

pytestmark = pytest.mark.slow

DARKEST = 127, 0, 0


@pytest.fixture
def blood(adata):
    counts = adata.X.toarray()
    counts[:, [200, 201]] = 0
    counts[np.flatnonzero(adata.obs["cell_type"] == "0")[:4], 200] = 1
    names = {1: "PTPRC", 16: "FCGR3A", 200: "IL10", 201: "INS", 202: "XIST"}
    adata.X = sparse.csr_matrix(counts)
    adata.var["symbol"] = [names.get(n, f"GENE{n}") for n in range(adata.n_vars)]
    adata.var_names = [f"ENSG{n:011}" for n in range(adata.n_vars)]
    return si.tl.impacc(adata, mask_var=np.arange(adata.n_vars) != 202, copy=True)


def test_a_gene_is_found_by_any_name_or_its_absence_explained(blood, opened):
    answers = {
        "cd16": "FCGR3A is highest in",
        "CD45": "PTPRC is highest in",
        "ENSG00000000016": "FCGR3A is highest in",
        "insulin": "INS is in the data, but was not detected",
        "XIST": "left out of the analysis",
        "CD3E": "This page has no gene called",
        "FCG": "Did you mean FCGR3A?",
    }
    with opened(blood) as page:
        for text, words in answers.items():
            assert words in search(page, text)


def test_a_gene_without_room_is_not_called_undetected(blood, opened, monkeypatch):
    monkeypatch.setattr("sc_impacc._report.gene_data._MOST_BYTES", 4000)
    monkeypatch.setattr("sc_impacc._report.gene_data._GENES_A_PIECE", 30)
    with opened(blood) as page:
        assert "IL10 is detected, but is not in this page" in search(page, "IL10")
        assert page.locator("#marker-dots .gene").count() == 3 * 15


def test_a_faint_gene_looks_faint_and_levels_have_numbers(blood, opened):
    counts = blood.X.toarray()
    logged = np.log2(1 + counts / counts.sum(axis=1, keepdims=True) * np.median(counts.sum(axis=1)))
    levels = [logged[blood.obs["impacc"] == c, 16].mean() for c in "012"]
    with opened(blood) as page:
        search(page, "FCGR3A")
        assert n_like(cell_pixels(page), DARKEST) > 50
        shown = [float(text) for text in texts(page, "#found td:nth-child(2)")]
        assert shown == pytest.approx(sorted(levels, reverse=True), abs=0.03)
        low, _, high = map(float, texts(page, "#legend text")[1:])
        assert (low, high) == pytest.approx((0, max(levels)), abs=0.3)
        search(page, "IL10")
        assert cell_pixels(page)[:, :, 0].min() > 200
        assert texts(page, "#found td:nth-child(3)") == ["4%"]


@pytest.mark.parametrize(("pool_size", "is_marked"), [(10_000, False), (100, True)])
def test_shares_from_a_sample_are_marked(adata, opened, pool_size, is_marked):
    with opened(si.tl.impacc(adata, pool_size=pool_size, copy=True)) as page:
        page.click("[data-cluster='0'] .label")
        search(page, "Gene1")
        assert {text[0] == "≈" for text in texts(page, ".side td.number")} == {is_marked}
        assert ("come from a sample" in page.inner_text("#columns")) == is_marked
