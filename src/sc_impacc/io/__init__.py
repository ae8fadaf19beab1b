"""Reading users' files, and writing for cellxgene."""

from ._read import read
from ._viewers.cellxgene import write_cellxgene

__all__ = ["read", "write_cellxgene"]
