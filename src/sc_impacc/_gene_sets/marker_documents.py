"""Marker lists that were saved from a program, as JSON or YAML."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from .._text import TextError, check_size, decoded, open_text, reading


def is_document(path: Path) -> bool:
    return bool({".json", ".yaml", ".yml"} & set(map(str.lower, path.suffixes[-2:])))


def _parsed(text: str) -> Any:
    import yaml

    try:
        return json.loads(text)
    except json.JSONDecodeError:
        pass
    try:
        return yaml.load(text, yaml.BaseLoader)  # all text, or the gene NO would be False
    except yaml.YAMLError as error:
        raise TextError(f"it is neither JSON nor YAML: {' '.join(str(error).split())}") from None


def read_document(path: Path) -> dict[str, Any] | pd.DataFrame:
    """Each type's genes, or a table from a list of records."""

    def text(encoding: str) -> str:
        with open_text(path, encoding) as file:
            return file.read()

    with reading(path):
        check_size(path, "Check that it is the right file.")
        content = _parsed(decoded(path, None, text, str.split))
    if isinstance(content, list) and all(isinstance(record, dict) for record in content):
        return pd.DataFrame(content)
    if isinstance(content, dict):
        return content
    raise ValueError(
        f'{path.name} must map each type to its genes, as in {{"T cell": ["CD3D", "CD3E"]}}, or '
        "list records with a type and a gene."
    )
