"""Read parts of a stored result."""

from ._consensus import consensus
from ._genes import genes

__all__ = ["consensus", "genes"]
