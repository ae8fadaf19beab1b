"""How well each two-dimensional picture keeps the true labels apart."""

import pandas as pd
import scanpy as sc
from sklearn.manifold import TSNE
from sklearn.metrics import silhouette_score
from sklearn.neighbors import KNeighborsClassifier

import sc_impacc as si

from .common import PANEL, load, present, scanpy_pipeline, show


def neighbour_accuracy(points, labels):
    """Of a vote among each cell's 10 nearest other cells."""
    return KNeighborsClassifier(10).fit(points, labels).score(None, labels)


def main():
    tables = {silhouette_score: {}, neighbour_accuracy: {}}
    for name in present(PANEL):
        adata = load(name)
        graph = scanpy_pipeline(adata)
        sc.tl.umap(graph)
        si.tl.impacc(adata)
        si.tl.mds(adata)
        pictures = {
            "MDS-IMPACC": adata.obsm["X_impacc_mds"],
            "PCA": graph.obsm["X_pca"][:, :2],
            "t-SNE": TSNE(random_state=0).fit_transform(graph.obsm["X_pca"]),
            "UMAP": graph.obsm["X_umap"],
        }
        labels = adata.obs["cell_type"].cat.codes
        for score, table in tables.items():
            table[name] = {
                title: float(score(points, labels)) for title, points in pictures.items()
            }
    for score, rows in tables.items():
        table = pd.DataFrame(rows).T
        table.loc["**mean**"] = table.mean()
        show(score.__name__.replace("_", " "), table, 2)


if __name__ == "__main__":
    main()
