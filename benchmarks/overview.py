"""Draws the README's figure, from the blood cells that ship with Scanpy."""

from pathlib import Path

import matplotlib.pyplot as plt
import scanpy as sc

import sc_impacc as si


def main():
    adata = sc.datasets.pbmc68k_reduced()
    si.tl.impacc(adata, use_raw=True)
    sc.pp.neighbors(adata, use_rep="X_impacc")
    sc.tl.umap(adata, min_dist=1.5, spread=1.5)

    figure = plt.figure(figsize=(10.5, 8), layout="none")
    umap, tree = map(figure.add_axes, [(0, 0.5, 0.4, 0.47), (0.46, 0.5, 0.52, 0.45)])
    markers = figure.add_subplot(figure.add_gridspec(left=0.03, right=1, bottom=0.08, top=0.5)[0])
    style = {"legend_loc": "on data", "legend_fontoutline": 2, "frameon": False, "title": ""}
    sc.pl.umap(adata, color="impacc", ax=umap, size=45, show=False, **style)
    si.pl.tree(adata, depth=0, ax=tree)
    si.pl.markers(adata, 3, ax=markers)
    target = Path(__file__).parents[1] / "docs" / "images" / "overview.png"
    figure.savefig(target, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main()
