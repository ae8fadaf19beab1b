"""Read parts of a stored result."""

from ._clusters import clusters
from ._compare import compare
from ._conditions import abundance, differential_genes
from ._consensus import consensus
from ._copy_number import copy_number
from ._genes import genes
from ._marker_lists import marker_lists
from ._markers import markers
from ._qc import qc
from ._tree import tree

__all__ = [
    "abundance",
    "clusters",
    "compare",
    "consensus",
    "copy_number",
    "differential_genes",
    "genes",
    "marker_lists",
    "markers",
    "qc",
    "tree",
]
