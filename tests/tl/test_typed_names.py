"""No call destroys what a user has typed, however often she edits and runs again."""

from pathlib import Path

import anndata as ad
import pytest

import sc_impacc as si
from tests.helpers import planted

pytestmark = pytest.mark.filterwarnings("ignore:New labels replace")
CALLS = {
    "impacc": si.tl.impacc,
    "recut": lambda cells: si.tl.recut(cells, 3),
    "project by labels": lambda cells: si.tl.project(cells, lettered(), labels="cell_type"),
    "project onto a run": lambda cells: si.tl.project(cells, si.tl.impacc(lettered(), copy=True)),
    "annotate": lambda cells: si.tl.annotate(cells, labels="cell_type", key_added="impacc"),
}


def lettered():
    cells = planted(seed=1)
    cells.rename_categories("cell_type", ["A", "B", "C"])
    return cells


def rename(cells, name, column="impacc"):
    labels = cells.obs[column]
    cells.obs[column] = labels.cat.rename_categories({labels.cat.categories[0]: name})


def move_cells(cells, _):
    labels = cells.obs["impacc"]
    cells.obs.loc[labels.index[labels == labels.cat.categories[0]][:5], "impacc"] = (
        labels.cat.categories[1]
    )


def merge(cells, name):
    si.tl.merge(cells, {name: list(cells.obs["impacc"].cat.categories[:2])})


def read_names(cells, name):
    Path("names.csv").write_text(f"cluster,name\n{cells.obs['impacc'].iloc[0]},{name}\n")
    si.io.read_names(cells, "names.csv")


def and_split(edit):
    def both(cells, name):
        edit(cells, name)
        si.tl.split(cells, cells.obs["impacc"].cat.categories[1])

    return both


def kept(cells):
    return [list(cells.obs[name]) for name in cells.obs if "_edited" in name]


@pytest.mark.parametrize("edit", [rename, merge, read_names, and_split(rename)])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_each_round_of_names_is_kept(clustered, tmp_path, monkeypatch, call, edit):
    monkeypatch.chdir(tmp_path)
    typed = []
    for name in "T cell", "B cell (naive) 2":
        edit(clustered, name)
        typed.append(list(clustered.obs["impacc"]))
        clustered.write_h5ad("saved.h5ad")
        with pytest.warns(UserWarning, match=r"Yours are kept in obs\['impacc_edited"):
            call(clustered := ad.read_h5ad("saved.h5ad"))
    assert kept(clustered) == typed


@pytest.mark.parametrize("edit", [move_cells, and_split(move_cells)])
def test_cells_that_were_moved_by_hand_are_kept(clustered, edit):
    edit(clustered, None)
    typed = list(clustered.obs["impacc"])
    si.tl.impacc(clustered)
    assert kept(clustered) == [typed]


@pytest.mark.filterwarnings("error:New labels replace")
def test_what_tools_made_is_replaced_in_silence(clustered):
    for call in *CALLS.values(), si.tl.impacc:
        call(clustered)
    si.tl.merge(clustered, ["0", "1"])
    si.tl.split(clustered := clustered[::2].copy(), "0+1")
    for _ in range(2):
        si.tl.impacc(clustered, [2, 3])
    assert not kept(clustered)


def test_names_that_pass_through_a_split_or_a_merge_need_no_copy(clustered):
    clustered.rename_categories("impacc", ["T", "B", "NK"])
    si.tl.merge(clustered, ["B", "NK"])
    si.tl.split(clustered, "B+NK")
    assert not kept(clustered)


@pytest.mark.parametrize("column", ["impacc_k2", "mine"])
def test_any_column_that_is_written_over_is_kept(adata, column):
    si.tl.impacc(adata, [3, 2])
    adata.obs["mine"] = adata.obs["impacc"]
    rename(adata, "T cell", column)
    typed = list(adata.obs[column])
    si.tl.impacc(adata, key_added=column.removesuffix("_k2"))
    assert list(adata.obs[f"{column}_edited"]) == typed


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_names_in_an_earlier_format_are_kept(version):
    cells = ad.read_h5ad(Path(__file__).parents[1] / "stored" / f"format_{version}.h5ad")
    rename(cells, "T cell")
    typed = list(cells.obs["impacc"])
    si.tl.recut(cells, 2)
    assert kept(cells) == [typed]


@pytest.mark.parametrize(
    ("file", "key", "name"), [("2_answers", "edited", "joined"), ("5", "impacc", "T cell")]
)
def test_a_name_that_a_merge_stored_is_kept(file, key, name):
    cells = ad.read_h5ad(Path(__file__).parents[1] / "stored" / f"format_{file}.h5ad")
    si.tl.recut(cells, 2, key=key)
    assert name in cells.obs[f"{key}_edited"].cat.categories
