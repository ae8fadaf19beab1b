"""Preprocessing: what comes before clustering."""

from ._qc import qc

__all__ = ["qc"]
