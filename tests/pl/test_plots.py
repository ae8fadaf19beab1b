from itertools import combinations

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from matplotlib.colors import rgb_to_hsv, to_hex, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.spatial.distance import pdist

import sc_impacc as si
from benchmarks.common import majority_label
from benchmarks.measures import purity
from benchmarks.synthetic import many_types
from tests.helpers import N_MARKERS, planted

PLOTS = {
    "consensus": {"color": ["cell_type", "impacc_confidence"]},
    "mds": {"uncertainty": True},
    "gene_scores": {},
    "markers": {},
    "enrichment": {},
    "n_clusters": {},
    "convergence": {},
    "tree": {"color": "cell_type"},
}
SETS = {
    f"A pathway with a rather long name, number {i}": [f"Gene{j}" for j in range(i, i + 9)]
    for i in range(0, 60, 4)
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def result(clustered):
    si.tl.kegg(clustered, gene_sets=SETS)
    return clustered


def side_of(ax):
    return next(child for child in ax.child_axes if child.images and len(child.get_yticks()) > 1)


def tree_order(adata):
    """The clusters as `get.tree` meets them, left side first."""
    tree = si.get.tree(adata, n_genes=0)

    def under(node):
        row = tree.loc[node]
        return (
            [row["cluster"]] if row["level"] == "cut" else under(row["left"]) + under(row["right"])
        )

    return under(0)


def drawn_texts(figure, monkeypatch):
    """Each text that reaches the canvas, with its box."""
    seen, draw = {}, Text.draw

    def record(self, renderer):
        draw(self, renderer)
        if self.get_visible() and self.get_text().strip():
            seen[id(self)] = self.get_text(), self.get_window_extent(renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.canvas.draw()
    return list(seen.values())


@pytest.mark.parametrize("crowded", [False, True])
@pytest.mark.parametrize(
    ("name", "extra"),
    [
        *((name, {}) for name in PLOTS),
        ("markers", {"kind": "heatmap"}),
        ("mds", {"color": ["impacc", "Gene0", "cell_type"]}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_no_text_overlaps_or_is_cut_off(result, monkeypatch, name, extra, crowded):
    if crowded:
        si.tl.recut(result, 30)
        result.obs["impacc"] = result.obs["impacc"].cat.rename_categories(
            "A long name for $type$ {}".format
        )
        si.tl.kegg(result, gene_sets=SETS, by_cluster=True)
    style = dict(plt.rcParams)
    figure = getattr(si.pl, name)(result, return_fig=True, **PLOTS[name], **extra)
    assert dict(plt.rcParams) == style
    texts = drawn_texts(figure, monkeypatch)
    assert len(texts) > 5
    assert not [
        text for text, box in texts if not all(figure.bbox.contains(*xy) for xy in box.corners())
    ]
    assert not [
        (a, b)
        for (a, one), (b, two) in combinations(texts, 2)
        if one.padded(-1).overlaps(two.padded(-1))
    ]


@pytest.mark.parametrize("name", PLOTS)
@pytest.mark.slow
def test_scanpys_habits_on_a_reloaded_subset(result, tmp_path, monkeypatch, scanpy_settings, name):
    result.write_h5ad(tmp_path / "a.h5ad")
    subset = ad.read_h5ad(tmp_path / "a.h5ad")
    subset = subset[subset.obs["impacc"] != "1", 3:]
    plot, shown = getattr(si.pl, name), []
    monkeypatch.setattr(plt, "show", lambda: shown.append(1))
    scanpy_settings.figdir = tmp_path / "figures"

    assert plot(subset, save="_x.png") is None
    assert shown == [1]
    assert (tmp_path / "figures" / f"impacc_{name}_x.png").read_bytes().startswith(b"\x89PNG")
    assert isinstance(plot(subset, return_fig=True, save=tmp_path / "exact.svg"), Figure)
    assert (tmp_path / "exact.svg").exists()
    figure, ax = plt.subplots(figsize=(7, 5))
    n_figures = len(plt.get_fignums())
    assert plot(subset, ax=ax, show=False) is not None
    assert (len(plt.get_fignums()), shown, list(figure.get_size_inches())) == (
        n_figures,
        [1],
        [7, 5],
    )
    assert ax.has_data() or ax.child_axes or len(figure.axes) > 1


@pytest.mark.parametrize("name", PLOTS)
def test_too_early_names_what_to_run(adata, name):
    with pytest.raises(KeyError, match=r"sc_impacc\.tl\.impacc"):
        getattr(si.pl, name)(adata)


def test_enrichment_before_kegg_and_with_no_hits(clustered):
    with pytest.raises(KeyError, match=r"sc_impacc\.tl\.kegg"):
        si.pl.enrichment(clustered)
    si.tl.kegg(clustered, gene_sets={"none": ["Gene250"]})
    assert "No term" in si.pl.enrichment(clustered, show=False).texts[0].get_text()


@pytest.mark.parametrize("name", [name for name in PLOTS if name != "enrichment"])
def test_paper_flavour_and_restricted_results(adata, name):
    si.tl.impacc(adata, flavor="paper", restrict_to=("cell_type", ["0", "2"]))
    assert isinstance(getattr(si.pl, name)(adata, key="impacc_R", return_fig=True), Figure)


def test_colours_are_shared_with_scanpy(clustered):
    si.tl.mds(clustered)
    si.pl.consensus(clustered, show=False)
    ours = list(clustered.uns["impacc_colors"])
    theirs = sc.pl.embedding(clustered, "impacc_mds", color="impacc", show=False)
    assert set(map(to_hex, theirs.collections[0].get_facecolors())) == set(ours)
    clustered.uns["impacc_colors"] = ["red", "#00ff00", "blue"]
    faces = [
        to_hex(face) for face in si.pl.mds(clustered, show=False).collections[0].get_facecolors()
    ]
    assert [faces.count(colour) for colour in ("#ff0000", "#00ff00", "#0000ff")] == [90, 60, 30]


def test_the_heatmap_is_the_consensus_and_a_small_cluster_stays_visible():
    adata = si.tl.impacc(planted((1500, 900, 8), n_genes=100, fold=30), 3, copy=True)
    ax = si.pl.consensus(adata, max_cells=300, show=False)
    image = ax.images[0].get_array()
    assert len(image) < 315
    bands = {
        label.get_text(): int(label.get_position()[1]) for label in side_of(ax).get_yticklabels()
    }
    assert 4 <= (image[bands["2"]] > 0.5).sum() < 12
    assert "widened" in ax.get_xlabel()


def test_genes_are_drawn_on_the_scale_that_was_clustered(clustered):
    counts = clustered.X.toarray()
    depth = counts.sum(axis=1, keepdims=True)
    expected = np.log2(1 + counts / depth * np.median(depth))
    points = si.pl.mds(clustered, "Gene3", show=False).collections[0]
    np.testing.assert_allclose(points.get_array(), np.sort(expected[:, 3]), rtol=1e-5)
    ax = si.pl.markers(clustered, 2, kind="heatmap", show=False)["heatmap_ax"]
    genes = [int(label.get_text()[4:]) for label in ax.get_xticklabels()]
    assert {f"Gene{gene}" for gene in genes} == set(si.get.markers(clustered, n_genes=2)["gene"])
    assert "repeated" in ax.get_title()
    np.testing.assert_allclose(
        ax.images[0].get_array().max(axis=0), expected[:, genes].max(axis=0), rtol=1e-5
    )


@pytest.mark.parametrize("kept", ["raw counts", "raw logged", "layer", "nothing"])
@pytest.mark.slow
def test_expression_comes_from_where_it_still_is_and_is_labelled_truly(clustered, kept):
    def drawn(adata, gene):
        ax = si.pl.mds(adata, gene, show=False)
        return ax.collections[0].get_array(), ax.child_axes[0].get_ylabel()

    expected, unit = drawn(clustered, "Gene3")
    if kept == "layer":
        clustered.layers["counts"] = clustered.X.copy()
    if kept == "raw counts":
        clustered.raw = clustered.copy()
    sc.pp.normalize_total(clustered)
    sc.pp.log1p(clustered)
    if kept == "raw logged":
        clustered.raw, expected, unit = clustered.copy(), expected * np.log(2), "logged expression"
    clustered = clustered[:, (10 if "raw" in kept else 0) : 40].copy()
    clustered.X = clustered.X.toarray()
    sc.pp.scale(clustered)
    if kept == "nothing":
        expected, unit = np.sort(clustered.X[:, 3]), "scaled expression"
    values, label = drawn(clustered, "Gene3")
    np.testing.assert_allclose(values, expected, rtol=1e-4)
    assert label == unit
    assert si.pl.markers(clustered, show=False)["color_legend_ax"].get_title() == f"Mean\n{unit}"


def test_cells_at_one_spot_are_spread_and_keep_their_clusters_apart(clustered):
    clustered.obsm["X_impacc_mds"] = spots = np.outer(clustered.obs["impacc"] == "0", [1.0, 0])
    before, dots = spots.copy(), si.pl.mds(clustered, show=False).collections[0]
    points, faces = np.asarray(dots.get_offsets()), [*map(to_hex, dots.get_facecolors())]
    assert len(np.unique(points.round(4), axis=0)) == 180
    assert purity(faces, points) > 0.98
    np.testing.assert_array_equal(clustered.obsm["X_impacc_mds"], before)
    plain = si.pl.mds(clustered, fan_out=False, show=False).collections[0].get_offsets()
    assert len(np.unique(plain, axis=0)) == 2


@pytest.fixture(scope="module")
def _families():
    cells = many_types(np.random.default_rng(0).gamma(1, 1, 1500), 24, 1200, depth=4000)
    return si.tl.impacc(cells, 24, copy=True)


@pytest.fixture
def families(_families):
    return _families.copy()


@pytest.mark.slow
def test_relatives_lie_together_and_have_related_colours(families):
    ax = si.pl.mds(families, show=False)
    places = {text.get_text(): text.xy for text in ax.texts if text.get_text()}
    names = families.obs["impacc"].cat.categories
    family = (majority_label(families).astype(int) // 4)[names].to_numpy()
    related = pdist(family[:, None]) == 0
    distances = pdist([places[name] for name in names])
    assert distances[related].mean() < 0.5 * distances[~related].mean()
    hues = rgb_to_hsv(to_rgba_array(families.uns["impacc_colors"])[:, :3])[:, :1]
    turns = np.minimum(pdist(hues), 1 - pdist(hues))
    assert turns[related].mean() < 0.4 * turns[~related].mean()
    assert len(set(families.uns["impacc_colors"])) == 24


def test_many_clusters_come_in_tree_order_with_few_markers_and_none_twice(families):
    side = side_of(si.pl.consensus(families, show=False))
    assert [label.get_text() for label in side.get_yticklabels()] == tree_order(families)
    ax = si.pl.markers(families, show=False)["mainplot_ax"]
    genes = [label.get_text() for label in ax.get_xticklabels()]
    assert len(genes) == len(set(genes)) == 72
    assert [label.get_text() for label in ax.get_yticklabels()] == tree_order(families)
    assert ax.figure.get_figwidth() < 15


@pytest.mark.parametrize("name", ["consensus", "mds", "markers", "tree", "enrichment"])
@pytest.mark.slow
def test_a_branch_is_drawn_alone(families, name, monkeypatch):
    families.obs["impacc"] = families.obs["impacc"].cat.rename_categories("c{}".format)
    top = si.get.markers(families, n_genes=1)
    sets = {f"set {gene}": [gene] for gene in top["gene"]}
    si.tl.kegg(families, gene_sets=sets, by_cluster=True, n_markers=1)
    kin = tree_order(families)[:4]
    figure = getattr(si.pl, name)(families, branch=[kin[0], kin[-1]], return_fig=True)
    texts = {text for text, _ in drawn_texts(figure, monkeypatch)}
    assert texts & set(top["cluster"]) == set(kin)


def test_a_branch_of_one_cluster_has_its_markers_against_the_others(clustered):
    ax = si.pl.markers(clustered, branch="2", show=False)["mainplot_ax"]
    assert {int(label.get_text()[4:]) // N_MARKERS for label in ax.get_xticklabels()} == {2}


def test_a_branch_limits_genes_and_splits_too(clustered):
    named = [
        text.get_text().split()[1]
        for text in si.pl.gene_scores(clustered, branch="2", show=False).texts
    ]
    assert {int(gene[4:]) // N_MARKERS for gene in named[:5]} == {2}
    rows = si.pl.convergence(clustered, branch="2", show=False)[1].get_yticklabels()[:-1]
    assert {label.get_text() for label in rows} <= set(clustered.var_names[30:45])
    assert 2 not in si.pl.n_clusters(clustered, branch=1, show=False)[0].lines[0].get_xdata()
    for branch, error in (10**6, ValueError), ("x", KeyError):
        with pytest.raises(error, match="branch"):
            si.pl.tree(clustered, branch=branch)


def test_mds_takes_scanpys_options(clustered):
    palette = {"0": "red", "1": "lime", "2": "blue"}
    ax = si.pl.mds(clustered, legend_loc="on data", title="T", palette=palette, size=7, show=False)
    assert (ax.get_title(), {text.get_text() for text in ax.texts}) == ("T", {"0", "1", "2"})
    assert list(ax.collections[0].get_sizes()) == [7]
    assert clustered.uns["impacc_colors"] == ["#ff0000", "#00ff00", "#0000ff"]
    assert si.pl.mds(clustered, legend_loc="best", palette="Set2", show=False).get_legend()
    for bad in {"palette": "nope"}, {"palette": {"0": "red"}}, {"legend_loc": "x"}, {"size": [1]}:
        with pytest.raises(ValueError, match=next(iter(bad))):
            si.pl.mds(clustered, **bad)


def test_the_consensus_names_every_cluster_and_no_colour_means_two_things(clustered):
    si.tl.recut(clustered, 40)
    *_, side, _ = strips = [
        ax for ax in si.pl.consensus(clustered, "cell_type", show=False).child_axes if ax.images
    ]
    assert sorted(int(label.get_text()) for label in side.get_yticklabels()) == list(range(40))
    pixels = np.vstack([np.asarray(strip.images[0].get_array()).reshape(-1, 4) for strip in strips])
    assert len(np.unique(pixels, axis=0)) == 43


def test_terms_that_are_not_significant_are_rings(clustered):
    table = si.tl.kegg(clustered, gene_sets=SETS | {"wide": clustered.var_names[10:]})
    sure = table["p_adjusted"] <= 0.05
    filled, rings = si.pl.enrichment(clustered, 100, show=False).collections
    assert (len(filled.get_offsets()), len(rings.get_offsets())) == (sure.sum(), (~sure).sum())
    assert 0 < sure.sum() < len(table)
    assert not len(rings.get_facecolors())


def test_the_tree_shows_the_cut_its_genes_and_the_shares_of_a_column(clustered):
    ax = si.pl.tree(clustered, "cell_type", depth=0, show=False)
    texts = {text.get_text() for text in ax.texts}
    assert {"0", "1", "2", "90", "60", "30"} <= texts
    assert set(si.get.tree(clustered, n_genes=2).loc[0, "right_genes"].split(";")) <= texts
    assert sum(line.get_marker() == "o" for line in ax.lines) == len(ax.containers[1]) == 3


def test_saving_follows_scanpys_dpi(clustered, tmp_path):
    widths = []
    for dpi in 50, 100:
        with plt.rc_context():
            sc.set_figure_params(dpi_save=dpi, scanpy=False)
            si.pl.gene_scores(clustered, save=tmp_path / "a.png", show=False)
        widths.append(plt.imread(tmp_path / "a.png").shape[1])
    assert widths[1] == pytest.approx(2 * widths[0], rel=0.05)
