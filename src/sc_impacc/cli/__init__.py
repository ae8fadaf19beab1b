"""The `sc-impacc` command. Nothing heavy is imported until there is work to do."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from io import TextIOWrapper
from types import ModuleType

from .._options import options_as_flags
from ._arguments import parser

__all__ = ["main"]

_EXPECTED = (ValueError, TypeError, LookupError, OSError, MemoryError)


def _one_line(message: object) -> str:
    """Return a message on one line, unless it holds a list."""
    text = "\n".join(line.rstrip() for line in str(message).strip().splitlines())
    if "\n  " not in text:  # indented lines are a list, which is meant to be one
        text = " ".join(text.split())
    return text


def _show_warning(message: object, category: type[Warning], *_: object, **__: object) -> None:
    # Other libraries' deprecations are not the user's concern.
    if category.__module__.startswith("sc_impacc") or category is UserWarning:
        print(f"warning: {_one_line(message)}", file=sys.stderr)


def _import_commands() -> ModuleType:
    """Import the scientific stack, whose objects the garbage collector need never visit."""
    if (name := f"{__name__}._commands") not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            import_module(name)
            gc.freeze()
        finally:
            gc.enable()
    return import_module(name)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, TextIOWrapper):  # a name that the encoding lacks must not stop us
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    try:
        os.environ["MPLBACKEND"] = "agg"
        commands = _import_commands()
        with warnings.catch_warnings(), options_as_flags():
            warnings.showwarning = _show_warning
            getattr(commands, arguments.command)(arguments)
    except KeyboardInterrupt:
        print("sc-impacc: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if arguments.traceback:
            raise
        text = error.args[0] if isinstance(error, KeyError) and error.args else error
        if not isinstance(error, _EXPECTED) or not str(text):
            text = f"{type(error).__name__}: {text} (--traceback shows where)"
        print(f"sc-impacc: error: {_one_line(text)}", file=sys.stderr)
        return 1
    return 0
