"""Refuse work that cannot fit, before it starts."""

import ctypes
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _words(path: Path) -> list[str]:
    """Return the words of a file, or none if it cannot be read."""
    try:
        return path.read_text().split()
    except OSError:
        return []


def _limits() -> Iterator[tuple[int, int]]:
    """Yield the limit of our control group and of each above it, and the bytes in use there.

    SLURM sets its limit on a group above ours, where psutil and Dask do not look.
    """
    for _, controllers, own in (
        line.split(":", 2) for line in _words(_MEMBERSHIP) if line.count(":") > 1
    ):
        group = Path(own.lstrip("/"))
        for part in (group, *group.parents) if controllers in ("", "memory") else ():
            folder = _GROUPS / controllers / part
            words = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
            if words and words[0].isdecimal():
                stats = _words(folder / "memory.stat")
                used = dict(zip(stats[::2], stats[1::2], strict=False))
                yield int(words[0]), int(used.get("anon") or used.get("total_rss") or 0)


def available_bytes() -> int:
    """Return the memory that this process can still take, within any container's limit."""
    own = psutil.Process().memory_info().rss
    left = (limit - max(used, own) for limit, used in _limits())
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
