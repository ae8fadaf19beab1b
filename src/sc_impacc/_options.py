"""Naming an option in a message, as a keyword argument or as the command's flag."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_uses_flags = ContextVar("uses_flags", default=False)
_NAME_ONLY = object()
_FLAG_NAMES = {"rng": "seed"}
_SWITCHES = {("use_raw", True): "--use-raw", ("batch_key", None): "--no-batch"}


@contextmanager
def options_as_flags() -> Iterator[None]:
    """Within this context, messages name the command's flags."""
    token = _uses_flags.set(True)
    try:
        yield
    finally:
        _uses_flags.reset(token)


def is_in_command() -> bool:
    """Return whether the command is running, and not a program that uses the library."""
    return _uses_flags.get()


def option(name: str, value: object = _NAME_ONLY) -> str:
    """Return `layer='counts'`, or `--layer 'counts'` as a flag. `...` leaves the value open."""
    if not _uses_flags.get():
        return name if value is _NAME_ONLY else f"{name}={'' if value is ... else repr(value)}"
    flag = "--" + _FLAG_NAMES.get(name, name).replace("_", "-")
    if value is _NAME_ONLY or value is ...:
        return flag
    if value is None or isinstance(value, bool):
        return _SWITCHES.get((name, value)) or f"{flag} {'yes' if value else 'no'}"
    return f"{flag} {value!r}"


def clustering_call() -> str:
    """Return the function, or the command, that clusters cells."""
    return "'sc-impacc run'" if _uses_flags.get() else "sc_impacc.tl.impacc"
