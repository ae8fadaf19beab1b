import re

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import sc_impacc as si
from benchmarks.synthetic import gradient, with_damaged, with_doublets, with_rare_types
from sc_impacc._assessment.artefacts import Artefacts
from sc_impacc._clustering.clusters.profiles import Profiles
from tests.helpers import N_MARKERS, in_batches, planted


def by_type(cells, **options):
    si.tl.impacc(cells, **options)
    cells.obs["impacc"] = cells.obs["cell_type"].astype(str)
    return si.get.clusters(cells)


def test_the_columns_are_what_the_cells_show(adata):
    adata.var_names = [*adata.var_names[:-3], "mt-Nd1", "MT-CO2", "MT1A"]
    table = si.get.clusters(si.tl.impacc(adata, copy=True), n_genes=3)
    counts = pd.DataFrame(adata.X.toarray(), adata.obs["cell_type"].astype(str))
    totals, sums = counts.sum(axis=1), counts.groupby(level=0).sum()
    assert list(table["n_cells"]) == [90, 60, 30]
    np.testing.assert_allclose(table["depth"], totals.groupby(level=0).median())
    np.testing.assert_allclose(
        table["n_genes"], (counts > 0).sum(axis=1).groupby(level=0).mean(), 1e-3
    )
    np.testing.assert_allclose(
        table["mito_share"], (sums[297] + sums[298]) / sums.sum(axis=1), 0.05
    )
    for name, row in table.iterrows():
        genes = f"{row['markers']};{row['markers_vs_closest']}".split(";")
        assert [int(gene[4:]) // N_MARKERS for gene in genes] == [int(name)] * 6
        assert row["closest"] != name
    assert not any(table["flags"])


def test_it_follows_names_and_subsets(clustered):
    clustered.obs["impacc"] = clustered.obs["impacc"].cat.rename_categories(["2", "0", "1"])
    assert si.get.clusters(clustered)["n_cells"].to_dict() == {"2": 90, "0": 60, "1": 30}
    some = clustered[:100]
    assert si.get.clusters(some)["n_cells"].to_dict() == some.obs["impacc"].value_counts().to_dict()
    assert si.get.clusters(si.tl.recut(clustered, 1, copy=True))["closest"].tolist() == [""]


@pytest.mark.slow
def test_doublets_and_damaged_cells(panel):
    cells = with_doublets(with_damaged(panel("pbmc3k"), "NK"), "B", "CD14+ Mono")
    flags = by_type(cells)["flags"]
    assert flags["doublet"].startswith("doublets of B and CD14+ Mono")
    assert flags["thinned"].startswith("low quality")
    assert not flags.drop(["doublet", "thinned"]).str.contains("doublets|quality").any()


@pytest.mark.parametrize(("n_cells", "parents"), [(2, None), (20, (0, 1))])
def test_too_few_cells_are_not_called_doublets(n_cells, parents):
    rates = np.repeat([[0.9, 0], [0, 0.9], [0.9, 0.9]], 30, axis=1).astype(np.float32)
    profiles = Profiles(np.array([100, 100, n_cells]), rates, rates, rates)
    assert Artefacts(profiles, None).parents(2) == parents


def with_mitochondria(adata, cells, names, var=None):
    counts = adata.X.toarray()
    counts[cells, -len(names) :] = 400 // len(names)
    index = [*adata.var_names[: -len(names)], *names]
    return ad.AnnData(counts, adata.obs.copy(), pd.DataFrame(var, index))


def test_many_mitochondria_are_low_quality_unless_they_come_with_markers(adata):
    is_damaged = (adata.obs["cell_type"] == "0") & (np.arange(180) % 3 == 0)
    cells = with_mitochondria(adata, is_damaged | (adata.obs["cell_type"] == "2"), ["MT-CO1"])
    cells.obs["cell_type"] = cells.obs["cell_type"].astype(str).mask(is_damaged, "damaged")
    table = by_type(cells)
    assert list(table["mito_share"] > 0.3) == [False, False, True, True]
    assert list(table["flags"].str.contains("low quality")) == [False, False, False, True]


@pytest.mark.parametrize(
    ("names", "var"),
    [
        *(([name], None) for name in ("MT_CO1", "MT.ND4L", "MTCO1", "mt-Cytb", "GRCh38_MT-ND1")),
        *(([name], None) for name in ("ENSG00000198804.2", "ENSMUSG00000064351")),
        (["COX1", "ND1", "CYTB"], None),
        (["last"], {"Gene Symbol": ["A"] * 299 + ["MT-CO1"]}),
        (["last"], {"mt": np.arange(300) == 299}),
    ],
    ids=lambda given: str(given)[:20],
)
def test_mitochondrial_genes_are_found_under_any_name(adata, names, var, capsys):
    cells = with_mitochondria(adata, adata.obs["cell_type"] == "2", names, var)
    assert list(by_type(cells)["mito_share"] > 0.3) == [False, False, True]
    assert "no mitochondrial gene" not in capsys.readouterr().err


def test_it_is_said_if_no_gene_is_mitochondrial(verbose, adata, capsys):
    cells = with_mitochondria(adata, [0], ["MTOR", "MT1A", "COX1", "COX2", "MTND1P23", "COX4I1"])
    assert by_type(cells)["mito_share"].isna().all()
    assert "no mitochondrial gene was found" in capsys.readouterr().err


@pytest.mark.slow
def test_slices_of_a_gradient_are_continuous_and_types_are_not(clustered):
    profile = np.random.default_rng(0).lognormal(0, 1.5, 4000)
    table = si.get.clusters(si.tl.impacc(gradient(profile), copy=True))
    assert len(table) > 1
    assert (table["continuous_with"] == table["closest"]).mean() > 0.7
    assert not table["flags"].str.contains("gap|continuous").any()
    table = si.get.clusters(clustered)
    assert table["gap"].min() > 0.9
    assert not table["continuous_with"].any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_lump_of_rare_types_is_flagged_and_the_remedy_parts_them(panel, seed):
    cells = si.tl.impacc(with_rare_types(panel("baron_human1"), 3), rng=seed, copy=True)
    (lump,) = cells.obs["impacc"][cells.obs["cell_type"] == "mast"].unique()
    assert cells.obs["cell_type"][cells.obs["impacc"] == lump].nunique() > 1
    flag = si.get.clusters(ad.AnnData(None, cells.obs, cells.var, cells.uns, cells.obsm))["flags"][
        lump
    ]
    si.tl.split(cells, lump, int(re.search(r"hides types \(.*: split it in (\d)\)", flag)[1]))
    (mast,) = cells.obs["impacc"][cells.obs["cell_type"] == "mast"].unique()
    assert set(cells.obs["cell_type"][cells.obs["impacc"] == mast]) == {"mast"}
    assert not re.search("hides|noise|close", si.get.clusters(cells)["flags"][mast])


@pytest.mark.slow
def test_joined_lineages_hide_types_and_pure_ones_do_not(panel):
    cells = panel("pbmc3k")
    types = cells.obs["cell_type"].astype(str)
    cells.obs["cell_type"] = types.mask(types.isin(["B", "NK"]), "both")
    flags = by_type(cells)["flags"]
    assert list(flags.index[flags.str.contains("hides types")]) == ["both"]


def test_a_low_stability_is_a_flag(clustered):
    table = si.get.clusters(si.tl.recut(clustered, 12, copy=True))
    assert 0 < (table["stability"] < 0.7).mean() < 1
    assert list(table["flags"].str.contains("unstable")) == list(table["stability"] < 0.7)


def test_a_projected_cluster_of_novel_cells(clustered):
    query = si.tl.project(planted(seed=1), clustered, copy=True)
    query.obs["impacc_novel"] = query.obs["impacc"] == "1"
    assert list(si.get.clusters(query)["flags"]) == ["", "unlike the reference", ""]


def test_a_type_of_one_sample():
    cells = in_batches(planted((150, 100, 60)), 2)
    cells = cells[(cells.obs["cell_type"] != "2") | (cells.obs["batch"] == 1)].copy()
    assert list(by_type(cells, batch_key="batch")["flags"]) == ["", "", "one sample (1)"]


def test_halves_of_noise(clustered, capsys):
    with pytest.warns(UserWarning, match="one population"):
        noise = si.tl.impacc(planted((300,)), 2, copy=True)
    assert si.get.clusters(noise)["flags"].str.contains("not beyond noise").all()
    assert "get.clusters flags 2 of them" in capsys.readouterr().err
    flags = si.get.clusters(si.tl.split(clustered, "0", copy=True))["flags"]
    assert list(flags.str.contains("not beyond noise")) == [True, True, False, False]


@pytest.mark.slow
def test_slices_of_one_layer_are_close(shared):
    cells = si.tl.impacc(ad.read_h5ad(shared / "wide/yao_motor_cortex.h5ad"), copy=True)
    is_layer = cells.obs["cell_type"] == "L2/3 IT"
    si.tl.split(cells, cells.obs["impacc"][is_layer].mode()[0], 5)  # the first parts may be rare
    layer, flags = cells.obs["impacc"][is_layer].value_counts(), si.get.clusters(cells)["flags"]
    assert layer.iloc[1] > 500
    assert flags[layer.index[:2]].str.contains("close to").all()
    assert flags.str.contains("close to").mean() < 0.5
