"""Compiling kernels with numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, keep the machine code on disk, and release the GIL."""
    # No kernel is passed to C as a pointer, and that wrapper would be compiled too.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with suppress(Exception):  # no folder is writable, or numba's private cache has changed
        from .kernel_cache import keep_on_disk

        keep_on_disk(compiled)
    return cast(Function, compiled)


def summing_kernel(function: Function) -> Function:
    """Compile as `kernel` does, but let sums be reordered, so that they can be vectorised."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})
