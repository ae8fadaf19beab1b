"""Reading users' files, and writing for cellxgene."""

from ._cellxgene import write_cellxgene
from ._read import read

__all__ = ["read", "write_cellxgene"]
