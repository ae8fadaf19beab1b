import numpy as np
import pytest

import sc_impacc as si


@pytest.mark.parametrize(
    ("scenario", "n_genes", "n_signal"),
    [("sparse", 5000, 25), ("weak_sparse", 5000, 25), ("no_sparse", 100, 100)],
)
def test_the_papers_design(scenario, n_genes, n_signal):
    adata = si.datasets.simulate(scenario, snr=20, rng=1)
    assert (adata.shape, adata.var["signal"].sum()) == ((500, n_genes), n_signal)
    assert list(adata.obs["cell_type"].value_counts(sort=False)) == [20, 80, 120, 280]
    means = adata.to_df().groupby(adata.obs["cell_type"], observed=True).mean().to_numpy()
    signal = means[:, :n_signal]
    np.testing.assert_allclose(np.linalg.norm(signal, axis=1), 20, rtol=0.1)
    assert list((signal > 0).sum(axis=1)) == [n_signal, -(-n_signal // 2), n_signal // 2, 0]
    if n_genes > n_signal:
        assert means[3, n_signal:].std() == pytest.approx(float(scenario == "weak_sparse"), abs=0.1)
    covariance = np.cov((adata.X - means[adata.obs["cell_type"].cat.codes])[:, :10].T)
    np.testing.assert_allclose(covariance, np.kron(np.eye(2), 0.5 + 0.5 * np.eye(5)), atol=0.2)
    np.testing.assert_array_equal(si.datasets.simulate(scenario, snr=20, rng=1).X, adata.X)


def test_an_unknown_scenario_lists_the_known():
    with pytest.raises(ValueError, match="'sparse', 'weak_sparse', 'no_sparse'"):
        si.datasets.simulate("dense")
