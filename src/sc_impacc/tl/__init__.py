"""Tools: they check their input, compute, and write fields into the AnnData."""

from ._annotate import annotate
from ._compare_conditions import compare_conditions
from ._copy_number import copy_number
from ._impacc import impacc, mpacc, mpcc
from ._kegg import kegg
from ._mds import mds
from ._merge import merge
from ._method_options import MethodOptions as MethodOptions
from ._project import project
from ._recut import recut
from ._split import split
from ._tune import tune

__all__ = [
    "annotate",
    "compare_conditions",
    "copy_number",
    "impacc",
    "kegg",
    "mds",
    "merge",
    "mpacc",
    "mpcc",
    "project",
    "recut",
    "split",
    "tune",
]
