"""What instruments write beside the counts never becomes a gene."""

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import sc_impacc as si
from tests.helpers import assert_same


def assert_counts(found, adata):
    assert list(found.var_names) == list(adata.var_names)
    assert_same(found.X, adata.X)


def write_h5(path, adata, group="matrix", types=None):
    with h5py.File(path, "w") as file:
        for part in "data", "indices", "indptr":
            file[f"{group}/{part}"] = getattr(adata.X, part).astype(np.int32)
        file[f"{group}/shape"] = adata.shape[::-1]
        file[f"{group}/barcodes"] = np.array(list(adata.obs_names), "S")
        names = np.array(list(adata.var_names), "S")
        if types is None:
            file[f"{group}/gene_names"], file[f"{group}/genes"] = names, np.char.add(b"id", names)
        else:
            columns = {"name": names, "id": np.char.add(b"id", names), "feature_type": types}
            for name, values in (columns | {"genome": ["a", "b"] * 150}).items():
                file[f"{group}/features/{name}"] = np.array(values, "S")
        file["droplet_latents/barcodes"], file["metadata/epochs"] = np.arange(5), 150
    return path


@pytest.mark.parametrize(
    ("group", "types"), [("matrix", ["NA"] * 300), ("matrix", None), ("background_removed", None)]
)
def test_cellbender(adata, tmp_path, group, types):
    assert_counts(si.io.read(write_h5(tmp_path / "a.h5", adata, group, types)), adata)


@pytest.mark.parametrize("genome", [None, "b"])
def test_cell_ranger_is_read_as_scanpy_reads_it(adata, tmp_path, genome):
    types = ["Gene Expression"] * 100 + ["Unassigned Codeword"] * 200
    path = write_h5(tmp_path / "a.h5", adata, types=types)
    ours, theirs = (
        si.io.read(path, genome=genome),
        getattr(sc, "io", sc).read_10x_h5(path, genome=genome),
    )
    assert_counts(ours, theirs)
    assert_same(ours.var[theirs.var.columns], theirs.var)


@pytest.mark.parametrize("best", ["DBEC", "RSEC"])
@pytest.mark.parametrize("heading", ["Gene", "Bioproduct"])
@pytest.mark.slow
def test_bd_sparse(adata, tmp_path, best, heading):
    adata.var_names = [*adata.var_names[:-1], "CD4|CD4|AHS0032|pAbO"]
    entries = adata.X.tocoo()
    table = pd.DataFrame(
        {"Cell_Index": entries.row * 7 + 11, heading: adata.var_names[entries.col]}
    )
    counts = entries.data.astype(int)
    table = table.assign(RSEC_Reads=counts * 9, Raw_Molecules=counts + 2)
    table["RSEC_Adjusted_Molecules"] = counts + (best == "DBEC")
    if best == "DBEC":
        table = table.assign(DBEC_Reads=counts * 8, DBEC_Adjusted_Molecules=counts)
    path = tmp_path / "a_Expression_Data.st"
    path.write_text(
        "####\n## BD Pipeline Version 1.9\n####\n" + table.to_csv(sep="\t", index=False)
    )
    found = si.io.read(path)
    assert_counts(found[:, adata.var_names], adata)
    assert found.var["feature_types"].value_counts()["Antibody Capture"] == 1
    table.set_axis(["cell", "gene", *"abcde"][: table.shape[1]], axis=1).to_csv(path, index=False)
    with pytest.raises(ValueError, match="as in a long table"):
        si.io.read(path)


@pytest.mark.parametrize(
    "first", ["fov cell_ID", "cell_ID fov", "fov cell_ID cell", "cell fov cell_ID"]
)
def test_cosmx(adata, tmp_path, first):
    fov, number = np.divmod(np.arange(180), 30)
    cells = pd.DataFrame({"fov": fov + 1, "cell_ID": number})
    cells["cell"] = [f"c_1_{a}_{b}" for a, b in cells.to_numpy()]
    table = cells[first.split()].join(adata.to_df().astype(int).reset_index(drop=True))
    table = table.assign(NegPrb3=1, Negative10=2, SystemControl1=0, **{"Mean.DAPI": 7, "Area": 900})
    table.to_csv(path := tmp_path / "Lung5_exprMat_file.csv", index=False)
    found = si.io.read(path)
    assert_counts(found, adata[number > 0])
    assert found.obs_names[0] == ("c_1_1_1" if "cell" in first.split() else "1_1")
    assert list(found.obs["fov"]) == list(fov[number > 0] + 1)
    assert set(found.obs["control_counts"]) == {3}


def test_merscope(adata, tmp_path):
    table = adata.to_df().assign(**{"Blank-1": 1, "volume": 200.5, "center_x": 3.5})
    table.set_axis(np.arange(180) + 10**18).rename_axis("cell").to_csv(path := tmp_path / "a.csv")
    assert_counts(si.io.read(path), adata)


def test_controls_in_an_anndata_are_not_clustered(adata, clustered):
    names = ["NegPrb1", "BLANK_0006", "ERCC-00002"]
    controls = ad.AnnData(adata.X[:, :3] * 9, adata.obs, pd.DataFrame(index=names))
    both = si.tl.impacc(ad.concat([adata, controls], axis=1), copy=True)
    assert list(both.var["impacc_score"]) == [*clustered.var["impacc_score"], 0, 0, 0]
    adata.var_names = ["ERCC1", "blanks", "NEGR1", "MAX", *adata.var_names[4:]]
    assert si.tl.impacc(adata, copy=True).var["impacc_important"][:4].any()
