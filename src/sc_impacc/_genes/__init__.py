"""What genes are called, which features are genes, and sets of genes."""
