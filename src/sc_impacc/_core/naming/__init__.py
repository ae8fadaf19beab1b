"""Which cell type each leaf of a tree is.

The leaves' expression goes in with marker lists, or their cells' labels do. Out comes a name for
each leaf, with the evidence for it.
"""
