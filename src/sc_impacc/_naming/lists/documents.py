"""Marker lists that were saved from a program, as JSON or YAML."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..._files.sheets import Limits, limited_text
from ..._files.text import TextError, decoded, reading
from ..._messages import some, warn
from .fields import plain_heading

_LIMITS = Limits("marker lists in JSON or YAML", megabytes=50, fields=2_000_000)
_MOST_DEPTH = 70
_TOO_DEEP = f"its brackets nest over {_MOST_DEPTH} deep. Check that it is the right file."
_ABOUT_THE_FILE = {
    *("title", "name", "description", "version", "source", "author", "date"),
    *("species", "organism", "tissue", "comment", "comments", "reference"),
}
_WRAPPERS = {"markers", "markergenes", "celltypes", "types", "lists"}


def is_document(path: Path) -> bool:
    return bool({".json", ".yaml", ".yml"} & set(map(str.lower, path.suffixes[-2:])))


def _joined(repeated: list[str], pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a dict in which a key that is given twice has both values, and is noted."""
    found: dict[str, list[Any]] = {}
    for key, value in pairs:
        own = value.items() if key == "<<" and isinstance(value, dict) else [(key, value)]
        for name, content in own:
            found.setdefault(name, []).append(content)
    repeated += [key for key, values in found.items() if len(values) > 1]
    return {key: values if len(values) > 1 else values[0] for key, values in found.items()}


class _YamlReader:
    """Builds plain text, lists and dicts from YAML's events, and counts what aliases repeat."""

    def __init__(self, text: str, repeated: list[str]) -> None:
        import yaml

        self._events: Iterator[Any] = yaml.parse(
            text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)
        )
        self._repeated, self._count = repeated, 0
        self._anchors: dict[str, tuple[Any, int]] = {}

    def documents(self) -> list[Any]:
        starts = (e for e in self._events if type(e).__name__ == "DocumentStartEvent")
        return [self._node(next(self._events), 0) for _ in starts]

    def _node(self, event: Any, depth: int) -> Any:
        kind, before = type(event).__name__, self._count
        if depth > _MOST_DEPTH:
            raise TextError(_TOO_DEEP)
        if kind == "AliasEvent":
            if event.anchor not in self._anchors:
                raise TextError(f"the alias *{event.anchor} has no anchor before it. Write it out.")
            value, size = self._anchors[event.anchor]
        elif kind == "ScalarEvent":
            value, size = event.value, 1  # always text, or the gene NO would be False
        else:
            value, size = [], 1
            while not type(item := next(self._events)).__name__.endswith("EndEvent"):
                value.append(self._node(item, depth + 1))
            if kind == "MappingStartEvent":
                if not all(isinstance(key, str) for key in value[::2]):
                    raise TextError("a list stands where a type's name should. Give it a name.")
                value = _joined(self._repeated, list(zip(value[::2], value[1::2], strict=True)))
        self._count += size
        if self._count > _LIMITS.fields:
            raise _LIMITS.exceeded(f"{_LIMITS.fields:,} entries once its aliases are written out")
        if event.anchor and kind != "AliasEvent":
            self._anchors[event.anchor] = value, self._count - before
        return value


def _parsed(text: str, repeated: list[str]) -> Any:
    import yaml

    try:
        return json.loads(text, object_pairs_hook=partial(_joined, repeated))
    except RecursionError:
        raise TextError(_TOO_DEEP) from None
    except json.JSONDecodeError:
        repeated.clear()
    try:
        documents = _YamlReader(text, repeated).documents()
    except yaml.YAMLError as error:
        raise TextError(f"it is neither JSON nor YAML: {' '.join(str(error).split())}") from None
    return documents[0] if len(documents) == 1 else documents


def _check_depth(content: Any) -> None:
    level = [content]
    for _ in range(_MOST_DEPTH):
        nested = (
            own.values() if isinstance(own, dict) else own
            for own in level
            if isinstance(own, dict | list)
        )
        if not (level := list({id(item): item for own in nested for item in own}.values())):
            return
    raise TextError(_TOO_DEEP)


def _unwrapped(content: Any) -> Any:
    """Return the lists without what the file says of itself, or a key that only holds them."""
    if not isinstance(content, dict):
        return content
    lists = {
        key: value
        for key, value in content.items()
        if plain_heading(key) not in _ABOUT_THE_FILE or isinstance(value, dict | list)
    }
    if len(lists) == 1 and plain_heading(next(iter(lists))) in _WRAPPERS:
        return next(iter(lists.values()))
    return lists


def read_document(path: Path) -> dict[str, Any] | pd.DataFrame:
    """Return each type's genes, or a table from a list of records."""
    repeated: list[str] = []
    with reading(path):
        text = decoded(path, None, partial(limited_text, path, _LIMITS), str.split)
        _check_depth(content := _parsed(text, repeated))
    content = _unwrapped(content)
    if isinstance(content, list) and all(isinstance(record, dict) for record in content):
        is_table = all(len(record) > 1 and record.keys() & content[0].keys() for record in content)
        if is_table:
            return pd.DataFrame(content)
        content = _joined(repeated, [pair for record in content for pair in record.items()])
    if not isinstance(content, dict):
        raise ValueError(
            f'{path.name} must map each type to its genes, as in {{"T cell": ["CD3D", "CD3E"]}}, '
            "or list records with a type and a gene."
        )
    if repeated:
        warn(f"{path.name} gives {some(dict.fromkeys(repeated))} twice. Their genes were joined.")
    return content
