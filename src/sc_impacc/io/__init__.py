"""Reading users' files, and writing for colleagues and cellxgene."""

from ._read import read
from ._report.names import read_names
from ._report.page import write_report
from ._viewers.cellxgene import write_cellxgene

__all__ = ["read", "read_names", "write_cellxgene", "write_report"]
