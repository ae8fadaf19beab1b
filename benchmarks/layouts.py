"""Our UMAP beside umap-learn's, both of `X_impacc`. Give a file to draw them all into it."""

import sys
import time
import warnings
from functools import partial

import anndata as ad
import matplotlib.pyplot as plt
import pandas as pd
import scanpy as sc

import sc_impacc as si
from sc_impacc._embedding.layouts import umap_of

from .atlases import STACKED, joined
from .common import PANEL, load, present, run_parts, show
from .measures import purity


def umap_learn(points):
    cells = ad.AnnData(points.copy())
    sc.pp.neighbors(cells, use_rep="X", transformer="sklearn" if len(points) < 20_000 else None)
    sc.tl.umap(cells)
    return cells.obsm["X_umap"]


def main(picture=None):
    sets = {name: load(name) for name in present((*PANEL, "kang_full"))}
    sets["stacked"] = joined(STACKED, "outer")
    figure, axes = plt.subplots(4, 7, figsize=(21, 12), layout="tight")
    pairs, rows = iter([*axes[:2].T, *axes[2:].T]), {}
    for name, cells in sets.items():
        si.tl.impacc(cells, consensus="sparse")
        types, points, rows[name] = cells.obs["cell_type"], cells.obsm["X_impacc"], {}
        methods = {"ours": umap_of, "umap-learn": umap_learn}
        for (method, lay_out), ax in zip(methods.items(), next(pairs), strict=True):
            if len(rows) == 1:
                lay_out(points)  # compiles it
            start, layout = time.perf_counter(), lay_out(points)
            rows[name][f"{method}, s"] = time.perf_counter() - start
            rows[name][f"{method}, purity"] = purity(types, layout)
            colours = pd.factorize(types)[0] % 20
            ax.scatter(*layout.T, s=min(5000 / len(layout), 9), c=colours, cmap="tab20", lw=0)
            ax.set(title=f"{name}: {method}", xticks=[], yticks=[])
    table = pd.DataFrame(rows).T
    table.loc["**the panel's mean**"] = table[table.index.isin(PANEL)].mean()
    show("UMAP", table)
    if picture:
        figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(partial(main, *sys.argv[1:]))
