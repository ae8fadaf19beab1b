"""Plots of a stored result.

Clusters come in the tree's order, and relatives have related colours. Each plot takes `key`, and:

branch
    Draw one branch alone: a node of `get.tree` by its number, or the smallest branch that holds
    some clusters, by their names.
show
    Show the figure. By default `scanpy.settings.autoshow`, unless `ax` or `return_fig` is given.
    If it is not shown, the axes are returned.
ax
    Draw into these axes.
return_fig
    Return the figure.
save
    True, or a suffix such as "_brain.png", saves into `scanpy.settings.figdir`. A Path, or a
    name with a folder, is used as it is. The resolution is Scanpy's `dpi_save`, or else 200.
"""

from ._conditions import abundance, volcano
from ._consensus import consensus
from ._copy_number import copy_number
from ._enrichment import enrichment
from ._evidence import convergence, n_clusters
from ._gene_scores import gene_scores
from ._markers import markers
from ._mds import mds
from ._qc import qc
from ._tree import tree

__all__ = [
    "abundance",
    "consensus",
    "convergence",
    "copy_number",
    "enrichment",
    "gene_scores",
    "markers",
    "mds",
    "n_clusters",
    "qc",
    "tree",
    "volcano",
]
