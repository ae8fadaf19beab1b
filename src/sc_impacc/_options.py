"""Checking an option, and naming it in a message as a keyword argument or as the command's flag."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from numbers import Integral, Real
from typing import Any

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


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise a ValueError unless `value` is one of `choices`, and of the same type."""
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_number(
    name: str, value: Any, low: float, high: float = inf, *, above: bool = False
) -> None:
    """Raise a ValueError unless `value` is a finite number from `low`, or `above` it, to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value < inf and not (above and value == low)):
        bounds = f"{'(' if above else '['}{low}, {high}{')' if high == inf else ']'}"
        raise ValueError(f"{name} must be a number in {bounds}; got {value!r}.")


def check_count(name: str, value: Any, low: int, high: float = inf) -> None:
    """Raise a ValueError unless `value` is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        bounds = f"of at least {low}" if high == inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {bounds}; got {value!r}.")
