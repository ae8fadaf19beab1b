"""The paper's three simulations."""

from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._inputs.arguments import Seed, as_seed, public
from .._options import check_choice, check_number

_CLUSTER_SIZES = (20, 80, 120, 280)
_BLOCK_GENES, _CORRELATION = 5, 0.5
_GENES = {"sparse": (5000, 25), "weak_sparse": (5000, 25), "no_sparse": (100, 100)}


@public
def simulate(
    scenario: Literal["sparse", "weak_sparse", "no_sparse"] = "sparse",
    *,
    snr: float = 6.0,
    rng: Seed = 0,
) -> AnnData:
    """Draw 500 cells from the paper's mixture of four Gaussians, of 20, 80, 120 and 280 cells.

    Genes have unit variance, and a correlation of 0.5 within blocks of five.

    Parameters
    ----------
    scenario
        "sparse": 25 of 5,000 genes carry the signal, and the rest have mean 0.
        "weak_sparse": the same, but each other gene's mean is drawn from N(0, 1).
        "no_sparse": all of 100 genes carry it, with noise of variance 0.1 on their means.
    snr
        The length of a cluster's vector of signal means.
    rng
        A seed, a Generator, or None.

    Returns
    -------
    Dense `X`, the true labels in `obs["cell_type"]`, and the signal genes in `var["signal"]`.

    Examples
    --------
    >>> mixture = si.datasets.simulate("sparse", snr=8)
    """
    scenario = str(scenario).replace("-", "_").replace(" ", "_")  # type: ignore[assignment]
    check_choice("scenario", scenario, _GENES)
    check_number("snr", snr, 0)
    generator = np.random.default_rng(as_seed(rng))
    n_genes, n_signal = _GENES[scenario]
    labels = np.repeat(np.arange(len(_CLUSTER_SIZES)), _CLUSTER_SIZES)

    halves = np.where(np.arange(n_signal) < np.ceil(n_signal / 2), 1, -1)
    signs = np.array([np.ones(n_signal), halves, -halves, -np.ones(n_signal)])
    means = np.zeros((len(signs), n_genes))
    means[:, :n_signal] = signs * snr / np.sqrt(n_signal)
    if scenario == "weak_sparse":
        means[:, n_signal:] = generator.normal(size=n_genes - n_signal)
    elif scenario == "no_sparse":
        means += generator.normal(scale=np.sqrt(0.1), size=means.shape)

    shared = generator.normal(size=(len(labels), n_genes // _BLOCK_GENES)).repeat(_BLOCK_GENES, 1)
    own = generator.normal(size=shared.shape)
    values = means[labels] + np.sqrt(_CORRELATION) * shared + np.sqrt(1 - _CORRELATION) * own
    return AnnData(
        values.astype(np.float32),
        obs=pd.DataFrame(
            {"cell_type": pd.Categorical(labels.astype(str))},
            index=[f"cell{i}" for i in range(len(labels))],
        ),
        var=pd.DataFrame(
            {"signal": np.arange(n_genes) < n_signal}, index=[f"gene{j}" for j in range(n_genes)]
        ),
    )
