"""Draws the README's figure, from its own example."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import scanpy as sc

import sc_impacc as si

ROOT = Path(__file__).parents[1]


def main():
    readme = (ROOT / "README.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)si.io.write_report", readme, re.DOTALL)[1], names := {})
    adata, key = names["adata"], "impacc_type"
    sc.pp.neighbors(adata, use_rep="X_impacc")
    sc.tl.umap(adata, min_dist=1.5, spread=1.5)

    figure = plt.figure(figsize=(12.5, 8), layout="none")
    umap, tree = map(figure.add_axes, [(0, 0.53, 0.3, 0.44), (0.54, 0.53, 0.44, 0.42)])
    markers = figure.add_subplot(figure.add_gridspec(left=0.1, right=1, bottom=0.08, top=0.5)[0])
    si.pl.mds(adata, key=key, basis="umap", title="", ax=umap)
    umap.set_axis_off()
    si.pl.tree(adata, depth=0, ax=tree)
    # The rows name the types already, and long names above their genes would collide.
    si.pl.markers(adata, 3, key=key, ax=markers, show=False)["gene_group_ax"].remove()
    figure.savefig(ROOT / "docs" / "images" / "overview.png", dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main()
