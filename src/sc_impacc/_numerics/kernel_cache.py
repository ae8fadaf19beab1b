"""Keeping the kernels' machine code on disk. It rests on private parts of numba.

numba judges a cached kernel by its own file alone, though it holds constants and other
kernels from elsewhere, and a failed write can leave its index naming an old file. Here each
file is named for the source of all kernels and for its signature, and there is no index.
"""

import hashlib
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

KERNEL_ROOMS = "_numerics", "_clustering", "_embedding"


def _digest(*parts: object) -> str:
    """Return a short hash of some values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _source_digest() -> str | None:
    """Return a hash of the rooms that have kernels, or None in a frozen program."""
    rooms = (Path(__file__).parents[1] / room for room in KERNEL_ROOMS)
    try:
        sources = [path.read_bytes() for room in rooms for path in sorted(room.rglob("*.py"))]
    except OSError:
        return None
    return _digest(sources) if sources else None


# Taken on import, so that it describes the code that runs even if the files change later.
_SOURCE = _source_digest()
_TOOLS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__


class _KernelFiles:
    """One kernel's machine code, in a file for each signature and processor."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{_SOURCE}.{_digest(key, _TOOLS)}.nbc"

    def load(self, key: object) -> object:
        """Return the machine code for this signature and processor, or raise if there is none."""
        stored_key, code = pickle.loads(self._path(key).read_bytes())
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        """Write the machine code whole or not at all, and delete that of other source."""
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if f".{_SOURCE}." not in path.name:
                with suppress(OSError):
                    path.unlink()
        partial = self._folder / f"{secrets.token_hex(8)}.partial"
        try:
            partial.write_bytes(dumps((key, code)))
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)


class _Cache(FunctionCache):
    """A cache of one kernel, in which any failure costs a compile and no more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _KernelFiles(Path(self.cache_path), name)

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(Exception):  # a damaged pickle may raise anything
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, code: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, code)


def keep_on_disk(compiled: Any) -> None:
    """Give a numba dispatcher our cache, if the source is at hand."""
    if _SOURCE is not None:
        compiled._cache = _Cache(compiled.py_func)
