"""Reading users' files, and writing for colleagues and cellxgene."""

from .._report.page import write_report
from .._report.typed_names import read_names
from ._cellxgene import write_cellxgene
from ._read import read
from ._samples import read_samples

__all__ = ["read", "read_names", "read_samples", "write_cellxgene", "write_report"]
