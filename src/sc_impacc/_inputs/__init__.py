"""Which cells, genes and batches a call means, and what is wrong with them."""
