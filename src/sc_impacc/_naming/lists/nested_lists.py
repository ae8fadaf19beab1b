"""Marker lists in a dict, which may nest subtypes within their types."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .fields import genes_in
from .marker_rows import MarkerRow

_MOST_DEPTH = 30
# Keys that describe a type, where any other key names a subtype.
_FIELDS = {
    **dict.fromkeys(("", "markers", "marker", "markergenes", "genes", "positive"), "positive"),
    **dict.fromkeys(("negative", "negativemarkers", "negativegenes", "notexpressed"), "negative"),
    **dict.fromkeys(("subtypes", "children", "subsets"), "subtypes"),
    **dict.fromkeys(("id", "ontologyid", "ontologytermid", "cellontologyid"), "term"),
    **dict.fromkeys(("description", "reference", "references", "note", "notes"), "remark"),
    "parent": "parent",
}


def _gene_rows(kind: str, content: Any, is_negative: bool, depth: int) -> Iterator[MarkerRow]:
    """Yield the rows of a type's content: a text of genes, a dict, or a list of either."""
    if depth > _MOST_DEPTH:
        raise ValueError(f"The lists nest over {_MOST_DEPTH} deep, at {kind!r}. Flatten them.")
    if isinstance(content, Mapping):
        for key, value in content.items():
            yield from _field_rows(kind, str(key), value, depth + 1)
    elif isinstance(content, str):
        yield from (MarkerRow(kind, gene, is_negative) for gene in genes_in(content))
    elif pd.api.types.is_list_like(content):
        for item in sorted(content) if isinstance(content, set | frozenset) else content:
            if pd.api.types.is_list_like(item):
                yield from _gene_rows(kind, item, is_negative, depth + 1)
            elif not pd.isna(item):  # a name with spaces is one gene, unless it is a list
                names = genes_in(text) if re.search("[,;]", text := str(item)) else [text.strip()]
                yield from (MarkerRow(kind, name, is_negative) for name in names)
    elif content is not None:
        raise TypeError(
            f"markers must be a dict of gene lists, but {kind!r} has {content!r}. Give it a list "
            "of gene symbols."
        )


def _field_rows(kind: str, key: str, value: Any, depth: int) -> Iterator[MarkerRow]:
    """Yield the rows of one entry in a type's dict."""
    field = "positive" if key == kind else _FIELDS.get(re.sub(r"[\s_-]", "", key.lower()))
    if field is None:
        yield MarkerRow(key, parent=kind)
        yield from _gene_rows(key, value, False, depth)
    elif field in ("term", "parent"):
        for own in value if isinstance(value, list) else [value]:
            yield MarkerRow(kind)._replace(**{field: str(own or "")})  # type: ignore[arg-type]
    elif field != "remark":
        yield from _gene_rows(kind, value, field == "negative", depth)


def nested_rows(lists: Mapping[Any, Any]) -> Iterator[MarkerRow]:
    """Yield a row for each type and for each of its genes, at any depth."""
    for kind, content in lists.items():
        yield MarkerRow(str(kind))
        yield from _gene_rows(str(kind), content, False, 0)
