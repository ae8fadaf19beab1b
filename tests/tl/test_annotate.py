import gzip
import json
import warnings

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import yaml

import sc_impacc as si
from benchmarks.markers import BROAD, broad_lists, five_markers, macro_f1
from tests.helpers import N_MARKERS, assert_same, contents, planted

NAMES = "T cell", "B cell", "Müller, rare"
LISTS = {name: [f"Gene{N_MARKERS * k + j}" for j in range(4)] for k, name in enumerate(NAMES)}
LONG = pd.DataFrame([(n, g) for n in LISTS for g in LISTS[n]], columns=["cell_type", "gene"])
JOINED = [", ".join(genes) for genes in LISTS.values()]
TABLES = {
    "long": LONG,
    "long, other headings": LONG.set_axis(["Zelltyp", "Gen"], axis=1),
    "genes first": LONG.set_axis(["Zelltyp", "Gen"], axis=1).iloc[:, ::-1],
    "merged cells": LONG.assign(cell_type=LONG["cell_type"].mask(LONG["cell_type"].duplicated())),
    "wide": pd.DataFrame(LISTS).mask(np.eye(4, 3, dtype=bool)),
    "ticks": pd.crosstab(LONG["gene"], LONG["cell_type"]).reset_index(),
    "joined": pd.DataFrame({"Cell type": NAMES, "Markers": JOINED}),
    "ScType": pd.DataFrame(
        {
            "tissueType": "Blood",
            "cellName": NAMES,
            "geneSymbolmore1": JOINED,
            "geneSymbolmore2": None,
        }
    ),
}


def truth(adata):
    return [NAMES[int(kind)] for kind in adata.obs["cell_type"]]


def named(adata, markers, **options):
    return list(si.tl.annotate(adata, markers, copy=True, **options).obs["impacc_type"])


@pytest.mark.parametrize("k", [1, 3, 7])
def test_the_lists_choose_the_cut_without_x(clustered, k):
    si.tl.recut(clustered, k)
    clustered.X = None
    lower = {name: [gene.lower() for gene in genes] for name, genes in LISTS.items()}
    assert named(clustered, lower) == truth(clustered)


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.slow
def test_a_table_in_any_form(_clustered, tmp_path, form):  # noqa: PT019
    table = TABLES[form]
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_csv(tmp_path / "b.csv", sep=";", encoding="utf-8-sig", lineterminator="\r\n")
    table.to_csv(tmp_path / "c.txt.gz", sep="\t", index=False, encoding="utf-16")
    table.to_excel(tmp_path / "d.xlsx", index=False, startrow=1, startcol=1)
    for markers in table, *sorted(tmp_path.glob("?.*")):
        assert named(_clustered, markers) == truth(_clustered), markers


def test_json_and_yaml(_clustered, tmp_path):  # noqa: PT019
    (tmp_path / "a.json").write_text(json.dumps(LISTS, indent="\t"), "utf-8-sig")
    (tmp_path / "b.YML").write_text(yaml.dump(LISTS, allow_unicode=True), "utf-8")
    LONG.to_json(tmp_path / "c.json.gz", orient="records")
    for path in sorted(tmp_path.glob("?.*")):
        assert named(_clustered, path) == truth(_clustered), path


@pytest.mark.parametrize(
    ("text", "words"),
    [('{"T": ["Gene0"', "neither JSON nor YAML"), ('"Gene0"', "must map each type")],
)
def test_json_that_holds_no_lists(_clustered, tmp_path, text, words):  # noqa: PT019
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(ValueError, match=f"m.json.*{words}"):
        named(_clustered, tmp_path / "m.json")


def test_gmt_and_enrichr(clustered, tmp_path, server, monkeypatch):
    text = "".join(
        f"{name}\t\t" + "\t".join(genes) + "\n" for name, genes in LISTS.items()
    ).encode()
    (tmp_path / "m.gmt.gz").write_bytes(gzip.compress(text))
    server.files["/geneSetLibrary?mode=text&libraryName=Cells_2024"] = text
    monkeypatch.setenv("SC_IMPACC_ENRICHR_URL", server.url)
    for markers in tmp_path / "m.gmt.gz", "Cells_2024":
        assert named(clustered, markers) == truth(clustered)


def test_unknown_ties_and_the_evidence(verbose, clustered, capsys):
    lists = {"T": [*LISTS["T cell"], "CD3E"], "B": LISTS["B cell"], "also B": LISTS["B cell"]}
    si.tl.annotate(clustered, lists | {"noise": ["Gene200", "Gene201"]})
    expected = [["T", "B or also B", "unknown"][int(kind)] for kind in clustered.obs["cell_type"]]
    assert list(clustered.obs["impacc_type"]) == expected
    said = capsys.readouterr().err
    assert "not in the data: 'CD3E'" in said
    assert "fit alike" in said
    clustered.obs["impacc_type"] = clustered.obs["impacc_type"].cat.rename_categories({"T": "mine"})
    row = si.get.clusters(clustered, key="impacc_type").loc["mine"]
    assert set(row["deciding_genes"].split(";")) == set(LISTS["T cell"])
    assert not row["runner_up_score"] > row["score"] / 2
    assert row["support"] > 0.9
    cells = clustered[clustered.obs["impacc_type"] == "mine", row["deciding_genes"].split(";")]
    shares = [float(share) for share in row["deciding_shares"].split(";")]
    np.testing.assert_allclose(shares, (cells.X.toarray() > 0).mean(axis=0), atol=0.006)
    row = si.get.clusters(clustered, key="impacc_type").loc["unknown"]
    assert row["clusters"] == "2 (100%)"
    genes = row["unknown_markers"].removeprefix("2: ").split()
    assert {int(gene[4:]) // N_MARKERS for gene in genes} == {2}


def test_negative_markers_and_tissues(clustered):
    rows = [
        ("Blood", "lacks Gene9", JOINED[0], "Gene9"),
        ("Blood", "lacks Gene20", JOINED[0], "Gene20"),
        ("Brain", "neuron", JOINED[2], ""),
    ]
    table = pd.DataFrame(rows, columns=TABLES["ScType"].columns)
    expected = np.where(clustered.obs["cell_type"] == "0", "lacks Gene20", "unknown")
    assert named(clustered, table, tissue="blood") == list(expected)


def test_a_type_of_most_cells_is_named():
    cells = si.tl.impacc(planted((500, 20, 15)), copy=True)
    assert named(cells, LISTS) == truth(cells)


@pytest.mark.parametrize("flavor", ["vote", "paper"])
@pytest.mark.slow
def test_the_names_are_a_whole_result(adata, tmp_path, flavor):
    adata.var = adata.var.assign(symbol=adata.var_names).set_axis("ID" + adata.var_names)
    si.tl.impacc(adata, flavor=flavor)
    before, key = list(adata.obs["impacc"]), "impacc_type"
    si.tl.annotate(adata, LISTS, gene_symbols="symbol")
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata = ad.read_h5ad(tmp_path / "a.h5ad")
    assert list(adata.obs["impacc"]) == before
    assert set(si.get.markers(adata, key=key)["cluster"]) == set(NAMES)
    plt.close(si.pl.tree(adata, key=key, return_fig=True))
    si.io.write_cellxgene(adata, tmp_path / "v.h5ad", key=key, umap=False)
    assert "cluster B cell" in (tmp_path / "v_gene_sets.csv").read_text()
    assert "score" not in si.get.clusters(si.tl.recut(adata, 2, key=key, copy=True), key=key)
    if flavor == "vote":
        assert list(si.tl.project(adata, adata, key=key, copy=True).obs[key]) == truth(adata)


@pytest.mark.parametrize(
    ("markers", "options", "error", "words"),
    [
        ({}, {}, ValueError, "markers is empty"),
        (["Gene1"], {}, TypeError, "dict of gene lists"),
        ({"T": ["CD3E"]}, {}, ValueError, "None of the markers.*gene_symbols"),
        ({"T": ["ENSDARG00000198851"]}, {}, ValueError, "Ensembl"),
        ("nowhere.csv", {}, FileNotFoundError, "nowhere.csv"),
        ({"unknown": ["Gene0"]}, {}, ValueError, "Rename it"),
        (None, {"tissue": "Wing"}, ValueError, "which has 'adrenal gland'"),
        (LISTS, {"organism": "rat"}, ValueError, "'human', 'mouse'"),
        ({"A": {"C": ["Gene0"]}, "B": {"C": ["Gene1"]}}, {}, ValueError, "several parents"),
        ({"A": {"parent": "B", "B": ["Gene0"]}}, {}, ValueError, "their own ancestors"),
        (pd.DataFrame(), {}, ValueError, "holds no genes"),
        (LISTS, {"tissue": "Blood"}, ValueError, "no column of tissues"),
        (TABLES["ScType"], {"tissue": "Gut"}, ValueError, "which has 'Blood'"),
    ],
)
def test_refusals(clustered, markers, options, error, words):
    before = contents(clustered)
    with pytest.raises(error, match=words):
        si.tl.annotate(clustered, markers, **options)
    assert_same(contents(clustered), before)


@pytest.mark.slow
def test_a_pancreas_by_its_own_markers(panel):
    lists, cells = five_markers(panel("baron_human1"), 0)
    types = cells.obs["cell_type"]
    si.tl.impacc(cells)
    assert macro_f1(types, named(cells, lists), lists) > 0.85
    del lists["ductal"]
    unknown = np.array(named(cells, lists)) == "unknown"
    assert unknown[types == "ductal"].mean() > 0.7
    assert unknown[types.isin(lists)].mean() < 0.1


@pytest.mark.parametrize(
    "text",
    [
        "cell_type,gene,,\nT,Gene0,Gene1,Gene2\nB,Gene15,Gene16,\n",
        "cell type,markers\nT,Gene0,Gene1,Gene2\nB,Gene15,Gene16\n",
        "Cell type,Marker 1,Marker 2,Marker 3\nT,Gene0,Gene1,Gene2\nB,Gene15,Gene16,\n",
        "T: Gene0, Gene1, Gene2\nB: Gene15, Gene16\n",
        "Population;Marker gene\nT;Gene0+/Gene1+/Gene2+/Gene15-\nB;Gene15+ Gene16+\n",
        "cluster,annotation,gene\n0,T,Gene0\n0,t ,Gene1\n0,T,Gene2\n1,B,Gene15\n1,B,Gene16\n",
        ",Gene0,Gene1,Gene2,Gene15,Gene16\nT,1,1,1,0,0\nB,0,0,0,1,1\n",
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_lists_as_people_type_them(clustered, tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    si.tl.annotate(clustered, tmp_path / "m.csv")
    genes = clustered.uns["impacc_type"]["annotation"]["deciding_genes"].drop("unknown")
    assert {name: sorted(own.split(";")) for name, own in genes.items()} == {
        "T": ["Gene0", "Gene1", "Gene2"],
        "B": ["Gene15", "Gene16"],
    }


@pytest.mark.parametrize("tissue", ["Whole blood", "whole  blood", "Whole\xa0blood"])
def test_a_name_with_other_spaces_is_the_same_name(clustered, tissue):
    table = LONG.assign(tissue="Whole blood")
    table.loc[::2, "cell_type"] = table["cell_type"].str.replace(" ", "\xa0")
    table.loc[::3, "tissue"] = "whole  blood"
    annotated = si.tl.annotate(clustered, table, tissue=tissue, copy=True)
    assert list(annotated.obs["impacc_type"]) == truth(clustered)
    genes = annotated.uns["impacc_type"]["annotation"].loc["T cell", "deciding_genes"]
    assert set(genes.split(";")) == set(LISTS["T cell"])


@pytest.mark.slow
def test_most_subtypes_among_one_type_are_named(panel):
    cells = panel("pbmc3k")
    cells = si.tl.impacc(cells[cells.obs["cell_type"].str.endswith(" T")], copy=True)
    lists = {
        "Naive CD4 T": ["CCR7", "SELL", "LEF1"],
        "Memory CD4 T": ["S100A4", "IL32", "AQP3"],
        "CD8 T": ["CD8A", "GZMK", "CCL5"],
    }
    names = np.array(named(cells, lists))
    assert macro_f1(cells.obs["cell_type"], names, lists) > 0.5
    assert (names == "unknown").mean() < 0.2


@pytest.mark.parametrize("name", ["pbmc3k", "stoeckius_cbmc"])
@pytest.mark.slow
def test_b_cells_with_no_list_do_not_pass_for_dendritic(panel, name):
    lists, cells = five_markers(panel(name), 0)
    del lists["B"]
    unknown = np.array(named(si.tl.impacc(cells, copy=True), lists)) == "unknown"
    assert unknown[cells.obs["cell_type"] == "B"].mean() > 0.7
    assert unknown[cells.obs["cell_type"].isin(lists)].mean() < 0.1


@pytest.mark.parametrize(
    ("name", "lineages"), [pair for pair in BROAD if pair[0] in ("pbmc3k", "baron_human1")]
)
@pytest.mark.slow
def test_a_broad_list_names_all_its_subtypes(panel, name, lineages):
    cells = si.tl.impacc(panel(name), copy=True)
    lists, types = broad_lists(cells, lineages)
    is_right = pd.Series(named(cells, lists) == types, cells.obs_names)[types != ""]
    shares = is_right.groupby(cells.obs["cell_type"], observed=True).agg(["mean", "size"])
    assert shares["mean"][shares["size"] > 50].min() > 0.75


@pytest.mark.parametrize("seed", [9, 11])
@pytest.mark.slow
def test_a_list_of_faint_genes_does_not_take_cells_from_a_clear_one(panel, seed):
    cells = si.tl.impacc(panel("pbmc3k"), rng=seed, copy=True)
    lists = {"B": ["MS4A1", "CD79A", "CD79B"], "plasma": ["MZB1", "IGJ", "TNFRSF17"]}
    lists |= {"T": ["CD3D", "CD3E"], "NK": ["GNLY", "GZMB"], "monocyte": ["FCN1", "AIF1"]}
    lists |= {"dendritic": ["FCER1A", "CLEC10A", "CST3"]}
    assert (np.array(named(cells, lists))[cells.obs["cell_type"] == "B"] == "B").mean() > 0.9


@pytest.mark.slow
def test_a_sample_of_one_lineage_gets_that_name(panel):
    cells = panel("pbmc3k")
    cells = si.tl.impacc(cells[cells.obs["cell_type"].str.endswith("CD4 T")], 3, copy=True)
    lists = {"T": ["CD3D", "CD3E"], "B": ["MS4A1", "CD79A"], "monocyte": ["LYZ", "CD14"]}
    si.tl.annotate(cells, lists)
    table = si.get.clusters(cells, key="impacc_type")
    assert table.loc["T", "n_cells"] > 0.85 * cells.n_obs
    assert (
        table["flags"]
        .drop(["T", "unknown"], errors="ignore")
        .str.contains("weak name|not beyond noise")
        .all()
    )


def test_lists_that_do_not_fit_are_warned_of(clustered, tmp_path):
    with pytest.warns(UserWarning, match="do not fit these cells: 83% are unknown"):
        si.tl.annotate(clustered, {NAMES[2]: LISTS[NAMES[2]]})
    page = si.io.write_report(clustered, tmp_path / "report.html", umap=False).read_text("utf-8")
    assert "do not fit these cells" in page


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_name_that_rests_on_one_gene_is_flagged(clustered):
    si.tl.annotate(clustered, LISTS | {"T cell": ["Gene0", "Gene200", "Gene201"]})
    flags = si.get.clusters(clustered, key="impacc_type")["flags"]
    assert list(flags.index[flags.str.contains("weak name")]) == ["T cell"]
    assert "weak name (only Gene0)" in flags["T cell"]


@pytest.mark.slow
def test_types_that_a_merge_or_split_leaves_alone_keep_their_evidence(clustered, tmp_path):
    si.tl.annotate(clustered, LISTS)
    key, columns = "impacc_type", ["score", "runner_up", "deciding_genes", "flags"]
    before = si.get.clusters(clustered, key=key).loc["T cell", columns]
    si.tl.merge(clustered, NAMES[1:], key=key)
    merged = si.get.clusters(clustered, key=key).index.drop("T cell")[0]
    si.tl.split(clustered, merged, key=key)
    clustered.write_h5ad(tmp_path / "a.h5ad")
    after = si.get.clusters(ad.read_h5ad(tmp_path / "a.h5ad"), key=key)
    pd.testing.assert_series_equal(after.loc["T cell", columns], before)
    assert after["score"].drop("T cell").isna().all()
    assert set(after["deciding_genes"].drop("T cell")) == {""}


def test_one_list_alone_names_its_cells_and_no_others(clustered):
    expected = np.where(clustered.obs["cell_type"] == "0", "T cell", "unknown")
    assert named(clustered, {"T cell": LISTS["T cell"]}) == list(expected)


@pytest.mark.parametrize("edit", ["rename", "relabel", "merge"])
def test_edited_names_are_warned_of_and_kept(clustered, edit):
    si.tl.annotate(clustered, LISTS)
    with warnings.catch_warnings(action="error"):
        si.tl.annotate(clustered, LISTS)
    names = clustered.obs["impacc_type"]
    if edit == "rename":
        clustered.obs["impacc_type"] = names.cat.rename_categories({"T cell": "mine"})
    elif edit == "relabel":
        clustered.obs.loc[names.index[names == "T cell"][:5], "impacc_type"] = "B cell"
    else:
        si.tl.merge(clustered, NAMES[:2], key="impacc_type")
    before = contents(clustered)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="you gave"):
        si.tl.annotate(clustered, LISTS)
    assert_same(contents(clustered), before)
    with pytest.warns(UserWarning, match="impacc_type_edited"):
        si.tl.annotate(clustered, LISTS)
    assert list(clustered.obs["impacc_type_edited"]) == list(before["obs"]["impacc_type"])
    assert list(clustered.obs["impacc_type"]) == truth(clustered)
