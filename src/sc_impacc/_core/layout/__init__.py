"""Laying the cells of the space out in two dimensions, by UMAP."""
