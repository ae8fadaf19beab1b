"""Read parts of a stored result."""

from ._clusters import clusters
from ._consensus import consensus
from ._genes import genes
from ._markers import markers
from ._tree import tree

__all__ = ["clusters", "consensus", "genes", "markers", "tree"]
