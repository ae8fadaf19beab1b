"""IMPACC for Scanpy: consensus clustering on minipatches of cells and genes."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import datasets, get, io, pl, pp, tl

__version__ = "0.5.0"
__all__ = ["datasets", "get", "io", "pl", "pp", "tl"]


def __getattr__(name: str) -> ModuleType:
    # On demand, so that the command line answers --help without the scientific stack.
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
