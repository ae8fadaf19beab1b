"""The `sc-impacc` command. Nothing heavy is imported until there is work to do."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from io import TextIOWrapper

from ._arguments import parser

__all__ = ["main"]

_EXPECTED = (ValueError, TypeError, LookupError, OSError, MemoryError)
_AS_FLAGS = {
    "header=True": "--header yes",
    "header=False": "--header no",
    "use_raw=True": "--use-raw",
    "log=True": "--log yes",
    "log=False": "--log no",
    "Run sc_impacc.tl.impacc first": "Cluster it with 'sc-impacc run' first",
    "leave batch_key out": "pass --no-batch",
    "rng must": "--seed must",
}
_OPTIONS = (
    "genes|decimal|delimiter|encoding|sheet|layer|flavor|n_clusters|n_jobs|mask_var|gene_symbols"
    "|batch_key|genome|consensus|tissue|key|organism|labels"
)


def _one_line(message: object) -> str:
    """With the library's arguments spelt as our flags."""
    text = "\n".join(line.rstrip() for line in str(message).strip().splitlines())
    if "\n  " not in text:  # indented lines are a list, which is meant to be one
        text = " ".join(text.split())
    for argument, flag in _AS_FLAGS.items():
        text = text.replace(argument, flag)
    text = re.sub(rf"\b({_OPTIONS})=", lambda m: f"--{m[1].replace('_', '-')} ", text)
    return re.sub(
        r"\b(n_clusters|n_jobs|batch_key)\b", lambda m: f"--{m[1].replace('_', '-')}", text
    )


def _show_warning(message: object, category: type[Warning], *_: object, **__: object) -> None:
    if category is UserWarning:  # other libraries' deprecations are not the user's concern
        print(f"warning: {_one_line(message)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, TextIOWrapper):  # a name that the encoding lacks must not stop us
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    try:
        os.environ["MPLBACKEND"] = "agg"
        from . import _commands

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            getattr(_commands, arguments.command)(arguments)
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
