"""Results saved by earlier releases. The files hold synthetic cells, and are never rewritten."""

from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import sc_impacc as si
from sc_impacc._stored import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("key", ["impacc", "paper"])
def test_a_stored_result_is_still_whole(version, key):
    adata = ad.read_h5ad(Path(__file__).parent / "stored" / f"format_{version}.h5ad")
    labels = list(adata.obs[key])
    np.testing.assert_array_equal(si.get.consensus(adata, key=key), adata.obsp[f"{key}_consensus"])
    assert set(si.get.genes(adata, key=key).index) == set(
        adata.var_names[adata.var[f"{key}_important"]]
    )
    for name in si.pl.__all__:
        plt.close(getattr(si.pl, name)(adata, key=key, return_fig=True))
    assert list(si.tl.recut(adata, len(set(labels)), key=key, copy=True).obs[key]) == labels
    if key == "impacc":
        assert list(si.tl.project(adata, adata, copy=True).obs[key]) == labels
