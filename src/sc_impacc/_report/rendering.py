"""Putting the template, the styles and the script's modules into one file."""

import json
import re
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from .packing import packed

_IMPORT = re.compile(r'^import .* from "\./(\w+\.js)";\n', re.MULTILINE)


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", *name.split("/")).read_text("utf-8")


def _script(entry: str, read: Callable[[str], str]) -> str:
    """Return the modules as one, each after those that it imports.

    A page on disk cannot import. So they share one scope, and their top-level names must differ.
    """
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        source = read(name)
        for imported in _IMPORT.findall(source):
            if imported not in sources:
                add(imported)
        sources[name] = re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)

    add(entry)
    return "\n".join(sources.values())


def rendered(data: dict[str, Any], gene_values: str, **values: Any) -> str:
    """Return the page. `data` and `gene_values` are for its script, and `values` its template."""
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    environment = Environment(
        loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("report.html").render(
        style=_asset("screen.css") + _asset("print.css"),
        script=_script("main.js", lambda name: _asset(f"script/{name}")),
        data=packed(json.dumps(data, separators=(",", ":"), allow_nan=False).encode()),
        gene_values=gene_values,
        **values,
    )
