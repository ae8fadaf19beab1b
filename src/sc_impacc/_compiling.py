"""Telling the user why a first call is slow."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from ._messages import notice

_MESSAGE = "compiling kernels that this call needs, for up to 30 s; each is then kept on disk"


class _Announcer(event.Listener):
    has_spoken = False  # once in a process is enough

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(f"{__package__}.") and not _Announcer.has_spoken:
            _Announcer.has_spoken = True
            notice(_MESSAGE)

    def on_end(self, ended: Any) -> None:
        """Do nothing, though numba requires the method."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say so if one of our kernels is compiled, and not loaded from disk, within this context."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
