"""How far K moves with the seed, and whether `continuous_with` is true.

python -m benchmarks.cliffs [tissues] [large] [million] [gaps]
"""

import warnings

import anndata as ad
import numpy as np
import pandas as pd

import sc_impacc as si
from sc_impacc._messages import silenced

from . import atlases
from .common import PANEL, SEEDS, WIDE, load, present, run_named_parts, show
from .measures import ari, f1
from .ontology import lineages_of
from .synthetic import gradient, grow_like

N_SEEDS = 10


def _run(cells, seed):
    cells = ad.AnnData(cells.X, cells.obs.copy(), cells.var)
    si.tl.impacc(cells, rng=seed, consensus="sparse")
    return cells


def _over_seeds(cells):
    rows = []
    for seed in range(N_SEEDS):
        obs = _run(cells, seed).obs
        if "study" in obs:
            scores = atlases.study_means(obs, obs["impacc"])
        else:
            scores = [measure(obs["cell_type"], obs["impacc"]) for measure in (ari, f1)]
        rows.append([obs["impacc"].nunique(), *scores])
    counts, *scores = np.array(rows).T
    middle = np.median(counts)
    factor = max(counts.max() / middle, middle / counts.min())
    names = "least K", "median K", "most K", "furthest factor", "ARI", "F1"
    values = counts.min(), middle, counts.max(), factor, *np.mean(scores, axis=1)
    return dict(zip(names, values, strict=True))


def tissues():
    sets = {name: load(name) for name in present((*PANEL, *WIDE))}
    rows = {name: _over_seeds(cells) for name, cells in sets.items() if cells.n_obs >= 1000}
    show("Ten seeds, on the sets of 1,000 cells or more", pd.DataFrame(rows).T, 2)


def large():
    sets = {
        "human": lambda: atlases.joined(atlases.HUMAN, "inner"),
        "small studies": lambda: atlases.joined(atlases.SMALL_STUDIES, "outer"),
        "stacked": lambda: atlases.joined(atlases.STACKED, "outer"),
        "nested": atlases.nested,
    }
    for name, make in sets.items():
        show(f"Ten seeds: {name}", _over_seeds(make()))


def million():
    """Joined from ten lots, in three draws of the cells."""
    real, rows = load("zheng_facs"), {}
    for draw in range(3):
        lots = (grow_like(real, 100_000, 10 * draw + lot) for lot in range(10))
        cells = ad.concat(list(lots), index_unique="-")
        for seed in range(5):
            obs = _run(cells, seed).obs
            rows[draw, seed] = obs["impacc"].nunique(), ari(obs["cell_type"], obs["impacc"])
        del cells
    show("A million grown cells", pd.DataFrame(rows, ["K", "ARI"]).T, 2)


def gaps():
    profile, slices, apart = np.asarray(load("pbmc3k").X.sum(axis=0), float).ravel(), [], []
    for seed in SEEDS:
        for n_cells, n_changed in (600, 300), (2000, 100), (2000, 300), (3000, 1000), (5000, 600):
            table = si.get.clusters(_run(gradient(profile, n_cells, seed, n_changed), seed))
            slices += list(table["continuous_with"] != "") * (len(table) > 1)
    for name, lineages in lineages_of().items():
        cells = _run(load(name), 0)
        table, obs = si.get.clusters(cells), cells.obs
        shares = pd.crosstab(obs["impacc"], obs["cell_type"], normalize="index")
        own = shares.idxmax(axis=1).astype(str).map(lineages)
        theirs = own[table["closest"]].to_numpy()
        counted = (shares.max(axis=1) >= 0.9) & (own != theirs) & own.notna() & pd.notna(theirs)
        apart += list(table["continuous_with"][counted] != "")
    rows = {"slices of synthetic gradients": slices, "pure, beside another lineage": apart}
    table = {
        title: {"clusters": len(own), "continuous": np.mean(own)} for title, own in rows.items()
    }
    show("continuous_with", pd.DataFrame(table).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with silenced(True):
        run_named_parts(tissues, large, million, gaps)
