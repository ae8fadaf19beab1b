"""Marker lists that were saved from a program, as JSON or YAML."""

import json
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ..._files.sheets import check_unpacked_size
from ..._files.text import reading, text_lines
from ..._messages import warn
from .fields import plain_heading

_MAX_BYTES = 5_000_000
_ABOUT_THE_FILE = {
    *("title", "name", "description", "version", "source", "author", "date"),
    *("species", "organism", "tissue", "comment", "comments", "reference"),
}
_WRAPPERS = {"markers", "markergenes", "celltypes", "types", "lists"}


def is_document(path: Path) -> bool:
    """Return whether the file is named as JSON or YAML."""
    return bool({".json", ".yaml", ".yml"} & set(map(str.lower, path.suffixes[-2:])))


def _joined(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Return a dict in which a key that is given twice has both values, and not just the last."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str) or key == "<<":
            raise ValueError(f"{key!r} stands where a name should. Write the lists out.")
        if key in found:
            warn(f"The file of markers gives {key!r} twice. Their genes were joined.")
        found[key] = [found[key], value] if key in found else value
    return found


class _Loader(yaml.BaseLoader):
    """A loader that leaves each value as text, or the gene NO would be False."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        return _joined(self.construct_pairs(node, deep))


def _parsed(text: str) -> Any:
    """Return the content of JSON or YAML."""
    with suppress(json.JSONDecodeError):
        return json.loads(text, object_pairs_hook=_joined)
    content = yaml.load(text, _Loader)
    if any(n > _MAX_BYTES for n in accumulate(map(len, json.JSONEncoder().iterencode(content)))):
        raise ValueError("it is over the limit of size once its aliases are written out.")
    return content


def read_document(path: Path) -> dict[str, Any] | pd.DataFrame:
    """Return each type's genes, or a table from a list of records."""
    with reading(path):
        check_unpacked_size(path, _MAX_BYTES)
        try:
            content = _parsed("".join(text_lines(path)))
        except (yaml.YAMLError, RecursionError) as error:
            raise ValueError(f"it is neither JSON nor YAML of lists: {error}") from None
    if isinstance(content, dict):
        content = {
            key: value
            for key, value in content.items()
            if plain_heading(key) not in _ABOUT_THE_FILE or isinstance(value, dict | list)
        }
        if len(content) == 1 and plain_heading(next(iter(content))) in _WRAPPERS:
            (content,) = content.values()
    if isinstance(content, list) and all(isinstance(record, dict) for record in content):
        if all(len(record) > 1 and record.keys() & content[0].keys() for record in content):
            return pd.DataFrame(content)
        content = _joined(pair for record in content for pair in record.items())
    if not isinstance(content, dict):
        raise ValueError(
            f'{path.name} must map each type to its genes, as in {{"T cell": ["CD3D", "CD3E"]}}, '
            "or list records with a type and a gene."
        )
    return content
