"""Doubt is shown where the reader looks, in her words."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sc_impacc as si
from tests.helpers import assert_same, contents, in_batches, planted
from tests.report.reading import has_code, texts

pytestmark = pytest.mark.slow


def genes(*numbers):
    return [f"Gene{n}" for n in numbers]


@pytest.fixture
def named(clustered):
    """Cluster 0 has a sound name, cluster 1 a tie, and cluster 2 none."""
    lists = {"T": genes(0, 1, 2, 3, 4, 5, 100), "B": genes(15, 16, 17), "NK": genes(15, 16, 17)}
    si.tl.annotate(clustered, lists)
    return clustered


def test_the_headline_counts_doubtful_names_and_unknown_cells(named, opened):
    before = contents(named)
    with opened(named) as page:
        lead = page.inner_text(".lead")
        assert "None of them is flagged" not in lead
        assert "Doubtful, with 60 cells: B or NK." in lead
        assert "30 cells are of unknown type" in lead
        assert "support" not in page.inner_text("#clusters") + page.inner_text("#names")
        assert "several lists fit alike" in page.inner_text("#names")
        assert "fit alike" not in page.inner_text("#clusters")  # which is no flag of the cluster
        assert "100%" not in "".join(texts(page, "#clusters .types"))
    assert_same(contents(named), before)


def test_every_column_and_flag_is_explained_in_sight(named, opened):
    with opened(named) as page:
        for section in "#cluster-part", "#types":
            explained = set(page.locator(f"{section} dt:visible").all_inner_texts())
            assert set(page.locator(f"{section} th:visible").all_inner_texts()) <= explained
        listed = re.findall(r'^ +- "([a-z ]+?)(?: A| \(|")', si.get.clusters.__doc__, re.MULTILINE)
        assert set(listed) - set(texts(page, "#flags dt")) == {"unlike the reference"}
        assert not has_code(page.inner_text("main").replace("cell_type", ""))


def test_the_dot_plots_have_the_cells_own_numbers(named, opened):
    detected = pd.DataFrame(named.X.toarray() > 0, named.obs_names, named.var_names)
    with opened(named) as page:
        for figure, key in ("list-dots", "impacc_type"), ("marker-dots", "impacc"):
            if key == "impacc":
                assert "Gene100" in texts(page, "#list-dots text")  # listed, but decided nothing
                page.select_option("#base", "clusters")
                page.wait_for_selector("text=Markers of the clusters")
            shares = detected.groupby(named.obs[key], observed=True).mean()
            dots = texts(page, f"#{figure} .gene title")
            assert len(dots) >= 30
            for dot in dots:
                gene, group, share = re.match(r"(\w+) in (.+): .*[ <](\d+)%", dot).groups()
                expected = 100 * shares.loc[re.sub("^cluster | in .*", "", group), gene]
                assert int(share) == pytest.approx(expected, abs=1)  # rounded by atom, then summed


def test_composition_has_numbers_and_a_legend(many_clusters, opened):
    expected = pd.crosstab(many_clusters.obs["impacc"], many_clusters.obs["study"])
    with opened(many_clusters, sample_key="study", show="cell_type") as page:
        assert texts(page, "#sample option") == ["study", "cell_type"]
        assert len(texts(page, "#composition .legend text")) == 45
        n_seen = 0
        for table in page.locator("#counts table").all():
            (_, *samples), *rows, _ = (row.split("\t") for row in table.inner_text().splitlines())
            for cluster, *cells in rows:
                own = expected.loc[cluster.removeprefix("cluster "), samples]
                assert [int(cell.split()[0]) for cell in cells] == list(own)
                n_seen += len(cells)
        assert n_seen == expected.size
        page.select_option("#colour", label="cell_type")
        assert len(texts(page, "#legend span")) == 45


def test_projected_cells_come_with_their_doubts(clustered, opened):
    reference, query = clustered[clustered.obs["cell_type"] != "1"].copy(), planted(seed=1)
    with pytest.warns(UserWarning, match="dropped from the reference"):
        si.tl.project(query, reference)
    with opened(query) as page:
        assert f"{query.obs['impacc_novel'].sum()} of the cells" in page.inner_text(".lead")
        assert "mapped onto a reference" in page.inner_text("#verdict")
        assert "dropped from the reference" in "".join(texts(page, ".warning"))
        assert set(page.locator("#clusters th:visible").all_inner_texts()) <= set(
            texts(page, "#columns dt")
        )
        assert "unlike the reference" in texts(page, "#flags dt")


def test_it_says_what_was_sampled_and_warned_of(opened):
    with pytest.warns(UserWarning, match="one population.*pass n_clusters"):
        noise = si.tl.impacc(planted((300,)), copy=True)
    si.tl.kegg(noise, gene_sets={"a": ["Gene1"]})
    with opened(noise, max_cells=100) as page:
        assert "See the warning below" in page.inner_text(".lead")
        assert "look like one population" in page.inner_text(".warning")
        assert "n_clusters" not in page.inner_text(".warning")
        assert "A sample of 100 of the 300 cells" in page.inner_text("#explore")
        page.click("#pathways .enlarge")
        assert page.is_visible("#full [alt='The pathways']")


def test_the_methods_say_how_k_batches_and_names_came_about(adata, report):
    def methods(cells):
        page = report(cells).read_text("utf-8")
        text = re.search(r'id="paragraph">(.*?)</p>', page)[1]
        assert not has_code(text)
        return text

    cells = si.tl.impacc(in_batches(adata, 2), batch_key="batch", n_components=20, copy=True)
    si.tl.annotate(cells, {"T": genes(0, 1, 2), "B": genes(15, 16, 17), "NK": genes(30, 31, 32)})
    said = methods(cells)
    for words in (
        *(si.__version__, "arXiv:2110.02388", "clusters, 3, was chosen by the method"),
        *("Batch effects of “batch” were corrected by", "marker genes, by the user"),
        "the number of components (20)",
    ):
        assert words in said
    assert "3, was given by the user" in methods(si.tl.impacc(adata, 3, copy=True))
    assert "3, was given by the user" in methods(si.tl.recut(cells, 3, copy=True))
    assert "were split or merged, to give 4" in methods(si.tl.split(cells, "0", copy=True))


def test_refusals_leave_the_old_file(clustered, report, tmp_path):
    (tmp_path / "report.html").write_text("old")
    for options in {"sample_key": "x"}, {"gene_symbols": "x"}, {"max_cells": 0}, {"key": "x"}:
        with pytest.raises((KeyError, ValueError), match=r"'x'|max_cells"):
            report(clustered, overwrite=True, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(ValueError, match=r"\*\.html"):
        si.io.write_report(clustered, tmp_path / "cells.h5ad")
    with pytest.raises(ValueError, match="needs the columns"):
        si.io.read_names(clustered, tmp_path / "report.html")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_result_of_an_earlier_release_opens(version, opened):
    cells = si.io.read(Path(__file__).parents[1] / "stored" / f"format_{version}_answers.h5ad")
    for key in set(cells.uns["answers"]) & set(cells.obs):
        with opened(cells, key=key) as page:
            assert f"with sc-impacc 0.{version}.0" in page.inner_text("#paragraph")
            assert page.locator("#marker-dots .gene").count()
            assert np.isin(texts(page, "#clusters .label"), cells.obs[key].astype(str)).all()
