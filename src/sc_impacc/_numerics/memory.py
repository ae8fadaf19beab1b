"""Refuse work that cannot fit, before it starts."""

import ctypes
import sys

import psutil

from . import cgroups


def available_bytes() -> int:
    """Return the memory that this process can still take, within any container's limit."""
    own = psutil.Process().memory_info().rss
    left = (limit - max(used, own) for limit, used in cgroups.memory_limits())
    return max(min([psutil.virtual_memory().available, *left]), 0)


def require(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a MemoryError that names `what` and the `remedy`, unless `n_bytes` are available."""
    if n_bytes > (available := available_bytes()):
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {remedy}"
        )


def give_back() -> None:
    """Hand freed pages back to the system, which glibc would keep after many small arrays."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
