"""Log lines, warnings and progress bars."""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self

_PACKAGE = str(Path(__file__).parent)
_WARNING, _INFO = 1, 2
_REDRAW_SECONDS = 0.1


_silent = ContextVar("silent", default=False)
_record: ContextVar[list[str] | None] = ContextVar("record", default=None)


@contextmanager
def silenced(silent: bool) -> Iterator[None]:
    token = _silent.set(silent)
    try:
        yield
    finally:
        _silent.reset(token)


def _log(message: str, level: int) -> None:
    # Scanpy is slow to import, and until it is imported its settings are the defaults.
    settings = getattr(sys.modules.get("scanpy"), "settings", None)
    if not _silent.get() and level <= (_WARNING if settings is None else settings.verbosity):
        print(message, file=sys.stdout if _in_notebook() else sys.stderr, flush=True)


def info(message: str) -> None:
    """A log line, shown if Scanpy's verbosity is "info" or higher."""
    _log(message, _INFO)


def notice(message: str) -> None:
    """A choice made for the user, shown unless Scanpy's verbosity is "error"."""
    _log(message, _WARNING)


@contextmanager
def recorded() -> Iterator[list[str]]:
    """Keeps our warnings as well as showing them. It starts with those of an enclosing one."""
    token = _record.set(messages := list(_record.get() or ()))
    try:
        yield messages
    finally:
        _record.reset(token)


def warn(message: str) -> None:
    """A UserWarning that points at the caller's line."""
    if (messages := _record.get()) is not None:
        messages.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    names = list(names)
    return (
        ", ".join(repr(str(name)) for name in names[:most]) + (", ..." * (len(names) > most))
        or "none"
    )


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    return _in_notebook() or bool(sys.stderr and sys.stderr.isatty())


class _NotebookBar:
    """One output that is redrawn, and then emptied. Text on stderr would leave a red box."""

    def __init__(self) -> None:
        from IPython.display import display

        self._output = display({"text/html": "", "text/plain": ""}, raw=True, display_id=True)
        self._stage, self._done, self._drawn = "", 0, 0.0
        self.total = 0

    def start(self, stage: str, total: int) -> None:
        self._stage, self.total = stage, total
        self.reset()

    def reset(self) -> None:
        self._done, self._drawn = 0, 0.0
        self.update(0)

    def update(self, steps: int) -> None:
        self._done += steps
        if time.monotonic() - self._drawn > _REDRAW_SECONDS:
            self._drawn, known = time.monotonic(), f' value="{self._done}" max="{self.total}"'
            self._draw(f"<progress{known * bool(self.total)}></progress> {self._stage}")

    def _draw(self, html: str) -> None:
        if self._output is not None:
            self._output.update({"text/html": html, "text/plain": ""}, raw=True)

    def close(self) -> None:
        self._draw("")


class ProgressBars:
    """One bar at a time, each cleared when the next stage starts or the work ends."""

    def __init__(self, show: bool | None) -> None:
        self._show = is_watched() if show is None else show
        self.bar: Any = None

    def __call__(self, stage: str, total: int) -> Callable[[int], object]:
        if not self._show:
            return lambda _: None
        if _in_notebook():
            self.bar = self.bar or _NotebookBar()
            self.bar.start(stage, total)
        else:
            from tqdm import tqdm

            self.__exit__()
            self.bar = tqdm(total=total, desc=stage, leave=False, unit="")
        return self.bar.update

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
