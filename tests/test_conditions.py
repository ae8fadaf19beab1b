"""`compare_conditions`: its statistics, its designs, and what it refuses."""

from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse
from scipy.stats import false_discovery_control

import sc_impacc as si
from sc_impacc._conditions.branches import Branches
from sc_impacc._conditions.levels import tree_q_values
from sc_impacc._conditions.linear_model import moderated_effects, voom
from sc_impacc._numerics.fdr import adjusted
from sc_impacc.cli import main
from tests.helpers import assert_same, contents, treated_study

EVERYWHERE, LYMPHOID, IN_B = (
    {f"Gene{j}" for j in range(start, start + 10)} for start in (200, 210, 220)
)


@pytest.fixture
def study():
    return treated_study()


def compare(adata, **options):
    options = {"key": "cell_type", "covariates": "donor"} | options
    return si.tl.compare_conditions(adata, "condition", copy=True, **options)


def hits(adata, group=None, **options):
    return si.get.differential_genes(adata, group, **options).query("q_value < 0.05")


@pytest.fixture(scope="module")
def compared():
    return compare(treated_study())


@pytest.mark.parametrize("design", ["unpaired", "paired"])
def test_it_agrees_with_limma_voom(design):
    oracle = np.load(Path(__file__).parent / "stored" / "limma.npz")
    counts, expected = oracle["counts"], oracle[design]
    donors, treated = np.tile(np.arange(4), 2), np.repeat([0, 1], 4)
    matrix = np.c_[np.eye(4)[donors] if design == "paired" else np.ones(8), treated]
    effects = moderated_effects(*voom(counts, oracle["depths"], matrix), matrix, 1)
    np.testing.assert_allclose(np.hstack(effects[:3]), expected[:, :3], atol=1e-4)
    np.testing.assert_allclose(effects.p_value[:, 0], expected[:, 3], rtol=1e-3)

    # The whole call has depths of its own, where R's are by TMM.
    rng = np.random.default_rng(0)
    cells = rng.multinomial(counts.T, [0.1] * 10).transpose(0, 2, 1).reshape(80, -1)
    obs = pd.DataFrame(
        {"sample": range(8), "donor": donors, "condition": treated, "cell_type": "a"}
    )
    adata = ad.AnnData(cells, obs.loc[obs.index.repeat(10)].set_axis(list(map(str, range(80)))))
    table = si.get.differential_genes(compare(adata, covariates=["donor"] * (design == "paired")))
    expected = expected[table["gene"].astype(int)]
    assert len(table) > 390
    np.testing.assert_allclose(table["log2_fold_change"], expected[:, 0], atol=0.06)
    assert np.corrcoef(np.log(table["p_value"]), np.log(expected[:, 3]))[0, 1] > 0.99


def test_q_values_are_those_of_the_plain_procedure():
    rng = np.random.default_rng(0)
    p_values = rng.random((6, 200)) ** np.c_[[1, 1, 1, 2, 4, 8]]
    p_values[1, 50:] = p_values[2] = np.nan
    tested = [own[np.isfinite(own)] for own in p_values if np.isfinite(own).any()]
    within = [false_discovery_control(own) for own in tested]
    np.testing.assert_allclose(adjusted(p_values)[np.isfinite(p_values)], np.concatenate(within))
    for rate in 0.01, 0.05, 0.3:
        share = (false_discovery_control([own.min() for own in within]) <= rate).mean()
        found = tree_q_values(p_values)[np.isfinite(p_values)] <= rate
        assert np.array_equal(found, np.concatenate(within) <= rate * share)


def test_each_change_is_given_once_at_its_level(compared):
    summary = si.get.differential_genes(compared, nodes="summary")
    found = {name: set(own) for name, own in summary.groupby("group", observed=True)["gene"]}
    lymphoid = si.get.differential_genes(compared, ["T", "NK"])["group"][0]
    assert lymphoid == "T + NK"
    for name, genes in {"all cells": EVERYWHERE, lymphoid: LYMPHOID, "B": IN_B}.items():
        assert len(genes & found[name]) >= 9
    assert len(summary) <= 34
    assert set(hits(compared, "NK")["gene"]) >= EVERYWHERE | LYMPHOID
    assert set(si.get.differential_genes(compared)["group"]) == {"T", "NK", "B", "mono", "DC"}
    planted = hits(compared, "T").set_index("gene").loc[sorted(EVERYWHERE)]
    assert ((planted["low"] < 2) & (planted["high"] > 2)).mean() >= 0.8


@pytest.mark.slow
def test_few_of_many_null_studies_have_any_finding():
    results = [compare(treated_study(fold=1, seed=seed)) for seed in range(40)]
    assert sum(len(hits(own, nodes="all")) > 0 for own in results) <= 5
    assert sum((si.get.abundance(own)["q_value"] < 0.05).any() for own in results) <= 5


def test_a_fall_of_one_type_raises_no_other_and_changes_no_gene():
    study = treated_study(fold=1)
    falls = (study.obs["cell_type"] == "T") & (study.obs["condition"] == "stim")
    result = compare(study[~falls | (np.arange(study.n_obs) % 5 == 0)].copy())
    table = si.get.abundance(result).set_index("group")
    assert list(table.query("q_value < 0.05").index) == ["T"]
    assert table.loc["T", "low"] < np.log2(0.2) < table.loc["T", "high"]
    shares = pd.crosstab(result.obs["sample"], result.obs["cell_type"], normalize="index")
    expected = shares.filter(like="stim", axis=0).mean()
    np.testing.assert_allclose(table["share"], expected[table.index])
    assert "T + NK" in set(si.get.abundance(result, nodes="all")["group"])
    assert not set(hits(result, nodes="all")["gene"]) & set(study.var_names[:135])  # the markers


def test_ambient_genes_are_marked_and_stay_out_of_the_summary(study):
    counts, is_stim = study.X.toarray(), (study.obs["condition"] == "stim").to_numpy()
    amount = np.where(study.obs["cell_type"] == "mono", 200, 1)
    counts[:, 250] = np.random.default_rng(0).poisson(amount * np.where(is_stim, 1, 0.05))
    table = hits(compare(ad.AnnData(counts, study.obs, study.var)), nodes="all")
    assert set(table.query("ambient")["gene"]) == {"Gene250"}
    assert {"T", "B"} <= set(table.query("ambient")["group"])
    assert list(table.query("in_summary and gene == 'Gene250'")["group"]) == ["mono"]


def logged(study):
    sc.pp.normalize_total(study)
    sc.pp.log1p(study)
    return study


def in_a_layer(study):
    study.layers["counts"] = study.X.copy()
    study.X = study.X * 2  # as a correction that gives whole numbers
    return study


def in_raw(study):
    study.raw = logged(study).copy()
    return sc.pp.scale(study[:, :50].copy(), copy=True)


def with_marked_cells(study):
    bad = study[:300].copy()
    bad.X, bad.obs_names = bad.X * 30, bad.obs_names + "b"
    return ad.concat({"cell": study, "doublet": bad}, label="impacc_qc")


def with_numbered_donors(study):
    study.obs["donor"] = study.obs["donor"].str[1:].astype(int) ** 3
    return study


def on_disk(study):
    study.write_h5ad("study.h5ad")
    return si.io.read("study.h5ad", lazy=True)


@pytest.mark.parametrize(
    "form", [logged, in_a_layer, in_raw, with_marked_cells, with_numbered_donors, on_disk]
)
@pytest.mark.filterwarnings("ignore:zero-centering")
def test_any_form_of_the_same_study_gives_the_same(compared, study, form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    si.tl.compare_conditions(other := form(study), "condition", covariates="donor", key="cell_type")
    for table in si.get.differential_genes, si.get.abundance:
        pd.testing.assert_frame_equal(table(other), table(compared), rtol=1e-4)


def test_a_gene_that_some_samples_did_not_measure_is_not_tested(study):
    study.var["in_every_sample"] = study.var_names != "Gene200"
    assert "Gene200" not in set(si.get.differential_genes(compare(study))["gene"])


def test_it_is_stored_whole(compared, tmp_path):
    compared.write_h5ad(tmp_path / "a.h5ad")
    compared.write_zarr(tmp_path / "a.zarr")
    for again in ad.read_h5ad(tmp_path / "a.h5ad"), si.io.read(tmp_path / "a.zarr", lazy=True):
        assert hits(again, "B").to_csv() == hits(compared, "B").to_csv()
        assert si.get.abundance(again).to_csv() == si.get.abundance(compared).to_csv()
        plt.close(si.pl.volcano(again, "B", return_fig=True))


def test_several_conditions_are_each_held_against_the_reference(study):
    is_late = (study.obs["condition"] == "ctrl") & (study.obs["donor"] > "d2")
    study.obs["condition"] = study.obs["condition"].where(~is_late, "another")
    table = hits(result := compare(study, covariates=None, reference="CTRL"), "T")
    assert set(table.query("contrast == 'stim vs ctrl'")["gene"]) >= EVERYWHERE
    assert len(table.query("contrast == 'another vs ctrl'")) <= 1
    assert_same(hits(compare(study, covariates=None), "T"), table)  # "ctrl" reads as a control
    with pytest.raises(ValueError, match="contrast must be one of"):
        si.pl.volcano(result, "T")
    assert "stim vs ctrl" in si.pl.volcano(result, contrast="stim", show=False)[0].get_title()


def test_a_number_is_allowed_for_as_a_slope():
    study = treated_study(fold=1)
    is_stim = study.obs["condition"] == "stim"
    study.obs["age"] = age = 30 + 3 * study.obs["donor"].str[1:].astype(int) + 11 * is_stim
    counts = study.X.toarray()
    counts[:, 200:210] = np.random.default_rng(0).poisson(2 ** np.c_[age / 8 - 4], (len(age), 10))
    study.X = counts
    plain, allowed = (
        si.get.differential_genes(compare(study, covariates=names), "T").set_index("gene")
        for names in (None, "age")
    )
    assert plain.loc[sorted(EVERYWHERE), "log2_fold_change"].mean() > 1
    assert abs(allowed.loc[sorted(EVERYWHERE), "log2_fold_change"].mean()) < 0.15


def test_with_no_replicates_there_are_effects_and_no_p_values(study):
    with pytest.warns(UserWarning, match="no p-values for 'stim vs ctrl'.*no replicates"):
        result = compare(study, sample_key="condition", covariates=None)
    genes = si.get.differential_genes(result, "T").set_index("gene")
    assert genes.loc[sorted(EVERYWHERE), "log2_fold_change"].mean() == pytest.approx(2, abs=0.2)
    for table in genes, si.get.abundance(result):
        assert table[["low", "high", "p_value", "q_value"]].isna().all(axis=None)
        assert table["log2_fold_change"].notna().all()
    assert si.pl.volcano(result, show=False)[0].get_ylabel() == "log2 counts per million"
    with pytest.raises(ValueError, match="replicates"):
        si.tl.kegg(result, group="T", gene_sets={"a": ["Gene1"]})


@pytest.mark.filterwarnings("ignore:Nearly all cells")
def test_no_branch_speaks_for_types_that_one_condition_lacks(study):
    result = compare(study[(study.obs["cell_type"] == "T") | (study.obs["condition"] == "ctrl")])
    assert set(si.get.differential_genes(result, nodes="all")["group"]) == {"T"}
    changes = si.get.abundance(result).set_index("group")["log2_fold_change"]
    assert (changes.drop("T") < changes["T"] - 3).all()


def test_groups_of_one_condition_are_named(study):
    study.obs["impacc"] = study.obs["cell_type"] + study.obs["condition"]
    with pytest.raises(ValueError, match=r"only one condition has.*batch_key"):
        compare(study, key=None)
    study.obs["cell_type"] = study.obs["cell_type"].where(
        (study.obs["cell_type"] != "B") | (study.obs["condition"] == "ctrl"), "active B"
    )
    with pytest.warns(UserWarning, match="'active B' are in one"):
        compare(study)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sample_key": "donor"}, "sample 'd.' has several values of obs..condition"),
        ({"covariates": "lane"}, "'condition' is confounded with 'lane'"),
        ({"covariates": "sample"}, "confounded with 'sample'"),
        ({"covariates": "cell_type"}, "describes a whole sample"),
        ({"covariates": "weight"}, "'weight' is missing for"),
        ({"covariates": "x"}, "'x' is not a column"),
        ({"sample_key": "x"}, "not a column"),
        ({"reference": "x"}, "no condition of.*'ctrl', 'stim'"),
        ({"key": None}, "Run sc_impacc.tl.impacc"),
        ({"layer": "smoothed"}, "on counts, and these values are none"),
        ({"layer": "mixed"}, "another scale"),
    ],
)
def test_a_bad_design_is_refused_with_its_cause(study, options, words):
    study.obs["lane"] = (study.obs["condition"] == "stim") * 2 + (study.obs["donor"] > "d2")
    study.obs["weight"] = np.where(study.obs["donor"] == "d0", np.nan, 1.5)
    study.layers["smoothed"] = study.X.toarray() + np.random.default_rng(0).random(study.shape)
    study.layers["mixed"] = sparse.vstack([study.X[:1000], study.X[1000:] / 3], "csr")
    before = contents(study)
    with pytest.raises((ValueError, KeyError), match=words):
        si.tl.compare_conditions(study, "condition", **{"key": "cell_type"} | options)
    assert_same(contents(study), before)


def test_a_branch_goes_by_the_type_that_holds_it(study):
    genes = lambda n: [f"Gene{15 * n + j}" for j in range(5)]  # noqa: E731
    lists = {"killer": {"markers": genes(5), "subtypes": {"T": genes(0), "NK": genes(1)}}}
    si.tl.impacc(study, batch_key="sample")
    si.tl.annotate(study, lists | {"B": genes(2), "mono": genes(3), "DC": genes(4)})
    summary = si.get.differential_genes(compare(study, key=None), "every killer", nodes="summary")
    assert len(set(summary["gene"]) & LYMPHOID) >= 9


def test_the_plots_show_every_sample(compared):
    points = si.pl.abundance(compared, show=False).collections[0].get_offsets()
    shares = pd.crosstab(compared.obs["sample"], compared.obs["cell_type"], normalize="index")
    np.testing.assert_allclose(np.sort(points[:, 0]), np.sort(shares.to_numpy(), axis=None))
    _, side = si.pl.volcano(compared, "B", n_genes=3, show=False)
    gene = side.get_yticklabels()[0].get_text()
    sums = sc.get.aggregate(compared[compared.obs["cell_type"] == "B"], "sample", "sum").to_df(
        "sum"
    )
    expected = np.log2(1e6 * sums[gene] / sums.sum(axis=1))
    shown = side.collections[0].get_offsets()[:, 0]
    assert (gene in EVERYWHERE | IN_B, len(shown)) == (True, 36)
    np.testing.assert_allclose(np.sort(shown[:12]), np.sort(expected), atol=0.2)
    plt.close("all")


def test_pathways_of_the_raised_genes(compared):
    result, sets = compared.copy(), {"B's": sorted(IN_B), "T's": sorted(LYMPHOID)}
    terms = si.tl.kegg(result, group="B", gene_sets=sets)
    assert terms.loc[0, ["term", "change", "overlap"]].tolist() == ["B's", "raised", 10]
    tested, raised = si.get.differential_genes(result, "B"), hits(result, "B").query("low > 0")
    assert terms.loc[0, "fold_enrichment"] == pytest.approx(len(tested) / len(raised))
    ax = si.pl.enrichment(result, key="impacc_conditions", show=False)
    assert "raised" in [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.slow
def test_the_command_compares_and_follows_new_names(study, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study.write_h5ad("in.h5ad")
    line = "run in.h5ad -o a.h5ad --no-qc --no-umap --tables t --figures f --condition condition"
    assert main([*line.split(), "--covariate", "sample"]) == 1
    assert "confounded" in capsys.readouterr().err
    assert main([*line.split(), "--covariate", "donor", "--control", "stim"]) == 0
    table = pd.read_csv("t/differential_genes.csv").query("in_summary and group == 'all cells'")
    assert set(table.query("high < 0")["gene"]) >= EVERYWHERE
    assert set(pd.read_csv("t/abundance.csv")["contrast"]) == {"ctrl vs stim"}
    assert Path("f/abundance.png").exists()
    Path("names.csv").write_text("cluster,name\n0,mine")
    assert (
        main(
            [
                "report",
                "a.h5ad",
                "-o",
                "a.html",
                "--names",
                "names.csv",
                "--tables",
                "u",
                "--no-umap",
            ]
        )
        == 0
    )
    assert "mine" in set(pd.read_csv("u/abundance.csv")["group"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_own_names_come_before_the_types(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    si.tl.impacc(study, batch_key="sample")
    si.tl.annotate(study, labels="cell_type")
    sizes = study.obs["impacc_type"].value_counts()
    moved = study.obs["impacc"][study.obs["impacc_type"] == "B"].mode()[0]
    Path("names.csv").write_text(f"cluster,name\n{moved},{(other := sizes.drop('B').index[0])}")
    study.write_h5ad("in.h5ad")
    line = "report in.h5ad -o r.html --names names.csv --save out.h5ad --no-umap --condition"
    assert main([*line.split(), "Condition", "--covariate", "DONOR"]) == 0
    si.io.read_names(study, "names.csv")
    expected = study.obs["impacc_type"].mask(study.obs["impacc"] == other, other).astype(str)
    assert (expected == other).sum() > sizes[other]

    def tested(adata):
        entry = adata.uns["impacc_conditions"]
        return dict(zip(entry["nodes"], entry["n_cells"].sum(axis=1), strict=False))

    assert tested(ad.read_h5ad("out.h5ad")) == dict(expected.value_counts())
    assert tested(compare(study, key=None)) == dict(expected.value_counts())
    assert tested(compare(study, key="impacc_type")) == dict(sizes)


def test_a_donor_that_pairs_nothing_is_named(study, capsys):
    donors = "d" + study.obs["donor"].astype(str)
    is_odd = study.obs["sample"] == study.obs["sample"].iloc[0]
    study.obs["donor"] = donors.mask(is_odd, donors.str.upper())
    with pytest.raises(ValueError, match=r"obs\['donor'\] spells a value in several ways"):
        compare(study)
    study.obs["donor"] = donors.mask(is_odd, "typo")
    compare(study)
    assert "No other sample has the donor of" in capsys.readouterr().err


def test_a_branch_keeps_its_lineage_beside_unknown_cells():
    rates = np.array([[9, 1, 0], [8, 2, 0], [6, 4, 0], [0, 0, 10]]) / 10
    lineages = {"B": ["B", "lymphocyte"], "T": ["T", "lymphocyte"], "unknown": [""], "M": ["M"]}
    names = Branches.of(rates + 0.01, np.full(4, 50)).names(lineages, np.full(4, 50))
    assert names[-2:] == ["every lymphocyte + unknown", "all cells"]
