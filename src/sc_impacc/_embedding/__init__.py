"""Laying the cells out in two dimensions, by MDS or UMAP."""
