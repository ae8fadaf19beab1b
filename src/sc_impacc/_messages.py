"""Log lines, warnings and progress bars."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TextIO

_PACKAGE = str(Path(__file__).parent)
_record: ContextVar[list[str] | None] = ContextVar("record", default=None)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _console() -> TextIO:
    """Return the stream for messages. In a notebook, text on stderr would be a red box."""
    return sys.stdout if _in_notebook() else sys.stderr


class _Console(logging.Handler):
    """A handler that shows what Scanpy's verbosity asks for."""

    def emit(self, record: logging.LogRecord) -> None:
        # Scanpy is slow to import, and until it is imported its settings are the defaults.
        settings = getattr(sys.modules.get("scanpy"), "settings", None)
        if record.levelno >= (logging.WARNING if settings is None else settings.verbosity.level):
            print(self.format(record), file=_console(), flush=True)


logger = logging.getLogger(__package__)
logger.setLevel(logging.INFO)
logger.addHandler(_Console())
logger.propagate = False

notice = logger.warning
"""Log a call's result, or something that the user may have to act on."""
info = logger.info
"""Log a step, which is shown if Scanpy's verbosity is "info" or higher."""


@contextmanager
def silenced(silent: bool) -> Iterator[None]:
    """Log nothing within this context, if `silent`."""
    before = logger.disabled
    logger.disabled = before or silent
    try:
        yield
    finally:
        logger.disabled = before


@contextmanager
def recorded() -> Iterator[list[str]]:
    """Yield a list that gathers our warnings. It starts with those of an enclosing one."""
    token = _record.set(messages := list(_record.get() or ()))
    try:
        yield messages
    finally:
        _record.reset(token)


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    """Issue a UserWarning that points at the user's own line."""
    if (messages := _record.get()) is not None:
        messages.append(message)
    frame, level = sys._getframe(), 1
    inner = _PACKAGE, contextlib.__file__
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inner):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def some(names: Iterable[object], most: int = 5) -> str:
    """Return the first few names in quotes, for a message."""
    names = list(names)
    quoted = ", ".join(repr(str(name)) for name in names[:most]) or "none"
    return f"{quoted}, ..." if len(names) > most else quoted


def is_watched() -> bool:
    """Return whether someone would see a progress bar."""
    return _in_notebook() or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bars(show: bool | None) -> Iterator[Callable[[str, int], Callable[[int], object]]]:
    """Yield a function that starts a stage's bar in the place of the last, and returns its step."""
    with ExitStack() as shown:

        def start(stage: str, total: int) -> Callable[[int], object]:
            if not (is_watched() if show is None else show):
                return lambda _: None
            with warnings.catch_warnings(action="ignore"):  # without ipywidgets, text serves
                from tqdm.auto import tqdm
            shown.close()
            bar = tqdm(total=total, desc=stage, leave=False, unit="", file=_console())
            return shown.enter_context(bar).update

        yield start
