"""Labels of any type become text, in the same way everywhere."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import sc_impacc as si
from tests.helpers import planted

DAY = pd.Timestamp("2020-01-02")
# For each kind of column: the values that each of three types may have, and their text.
KINDS = {
    "numbers and text": ([[3, "3"], [4, "4"], ["B"]], ["3", "4", "B"]),
    "whole numbers with a gap": ([[0.0] * 20 + [np.nan], [1.0], [2.0]], ["0", "1", "2"]),
    "a date": ([[DAY], ["T"], [7]], [str(DAY), "T", "7"]),
    "intervals": ([[pd.Interval(n, n + 1)] for n in range(3)], ["(0, 1]", "(1, 2]", "(2, 3]"]),
}


def label(cells, values):
    kinds = enumerate(cells.obs["cell_type"].cat.codes)
    cells.obs["given"] = [values[kind][row % len(values[kind])] for row, kind in kinds]


@pytest.mark.parametrize(("values", "texts"), KINDS.values(), ids=KINDS)
def test_carried_labels_are_text_and_can_be_saved(adata, tmp_path, values, texts):
    label(adata, values)
    si.tl.project(query := planted(seed=1), adata, labels="given")
    query.write_h5ad(tmp_path / "query.h5ad")
    saved = ad.read_h5ad(tmp_path / "query.h5ad").obs
    assert list(saved["impacc"]) == [texts[kind] for kind in saved["cell_type"].cat.codes]


@pytest.mark.parametrize(("values", "texts"), KINDS.values(), ids=KINDS)
@pytest.mark.filterwarnings("ignore:The cells look like one population")
def test_every_call_spells_a_label_alike(clustered, values, texts):
    label(clustered, values)
    assert set(si.get.clusters(clustered, key="given").index) == set(texts)
    assert list(si.get.compare(clustered, "given")["best_match"]) == texts
    si.tl.annotate(clustered, labels="given")
    assert list(clustered.obs["impacc_type"].cat.categories) == texts
    si.tl.impacc(clustered, 1, restrict_to=("given", values[1][:1]))
    assert set(clustered.obs["impacc_R"].dropna()) == {texts[0], f"{texts[1]},0", texts[2]}
