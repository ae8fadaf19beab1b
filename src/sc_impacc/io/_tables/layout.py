"""Which of a table's columns hold names, annotations and numbers, judged from its first rows."""

from collections import Counter
from dataclasses import dataclass

from ..._files.records import Record
from ..._files.text import clean
from ..._messages import some
from .header import find_header, is_comment, is_marked, n_filled
from .names import heading_kind, is_annotation, is_cell_number, is_field, names_kind
from .numbers import is_missing, looks_numeric, numbers_the_rows

_ROWS_TO_JUDGE = 20


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    """One for each field of a row."""
    first_line: int
    name_column: int
    annotations: list[int]
    values: list[int]

    @property
    def name_heading(self) -> str:
        return self.headings[self.name_column]

    @property
    def value_headings(self) -> list[str]:
        return [self.headings[i] for i in self.values]


def _is_text(column: list[str]) -> bool:
    present = [field for field in column if not is_missing(field)]
    return 2 * sum(map(looks_numeric, present)) < len(present)


def _headings(head: Record | None, columns: list[list[str]]) -> list[str]:
    if head is None:
        return ["", *map(str, range(1, len(columns)))]
    headings = [clean(field) for field in head.fields]
    if len(headings) == len(columns) - 1:
        if heading_kind(headings[0]) == "genes" and not _is_text(columns[1]):
            raise ValueError(f"line {head.line} has no name for the last column. Add one.")
        return ["", *headings]  # R's way: the column of names has no heading
    if len(headings) < len(columns):
        raise ValueError(
            f"line {head.line} names {len(headings)} columns, but rows have {len(columns)}."
        )
    return headings


def _name_column(headings: list[str], present: list[int], texts: list[int]) -> int:
    first, heading = present[0], headings[present[0]]
    if any(is_field(headings[i]) for i in present) and (
        of_cells := [i for i in present if heading_kind(headings[i]) == "cells"]
    ):
        return next((i for i in of_cells if i in texts), of_cells[0])
    if heading_kind(heading) or heading.lower() in ("", "id", "name"):
        return first
    if first in texts and not is_annotation(heading):
        return first
    if not texts:
        raise ValueError(
            f"its first column, {heading!r}, holds numbers, so the rows have no names. Add a "
            "column of names or, if these are ids, head it 'gene' or 'cell'."
        )
    return next((i for i in texts if heading_kind(headings[i])), texts[0])


def _annotation_columns(
    headings: list[str], candidates: list[int], texts: list[int], genes: str | None
) -> list[int]:
    named = {i for i in candidates if is_annotation(headings[i], genes)}
    if any(is_field(heading) or heading_kind(heading) == "genes" for heading in headings):
        named |= {i for i in candidates if is_cell_number(headings[i])}
    # "GC" is also a gene, so it is an annotation only beside another.
    named |= {i for i in candidates if headings[i].upper() == "GC" and named & {i - 1, i + 1}}
    return sorted(named | (set(texts) & set(candidates)))


def find_layout(sample: list[Record], header: bool | None, genes: str | None) -> Layout:
    """`sample` holds the first rows that are not empty, without empty fields at their ends."""
    head, body = find_header(sample, header)
    widths = Counter(len(row.fields) for row in body if not is_marked(row.fields))
    width = max(widths, key=widths.__getitem__, default=0)
    full = [fields for _, fields in body if len(fields) == width and not is_comment(fields, width)]
    if not full:
        raise ValueError("it has a header but no rows of numbers.")
    columns = [list(column) for column in zip(*full[:_ROWS_TO_JUDGE], strict=True)]
    headings = _headings(head, columns)
    columns += [[] for _ in headings[width:]]

    # Columns left empty, heading and all, are only spacing.
    present = [i for i, column in enumerate(columns) if headings[i] or n_filled(column)]
    texts = [i for i in present if _is_text(columns[i])]
    if numbers_the_rows(map(str.strip, columns[present[0]])) and texts and texts[0] == present[1]:
        del present[0]
    name_column = _name_column(headings, present, texts)
    present.remove(name_column)
    annotations = _annotation_columns(headings, present, texts, genes)
    values = sorted(set(present) - set(annotations))
    if not values and genes is None and names_kind(columns[name_column]) == "genes":
        return find_layout(sample, header, "rows")
    if not values:
        described = some(headings[i] for i in annotations)
        raise ValueError(f"it has no columns of counts, only annotations: {described}.")
    for i in texts:
        if values[0] < i < values[-1] and i != name_column and not is_annotation(headings[i]):
            raise ValueError(
                f"column {headings[i]!r} holds text such as {columns[i][0]!r} among columns of "
                "numbers. Correct it, or move annotations to the left of the counts."
            )
    if unnamed := [i for i in values if not headings[i]]:
        raise ValueError(f"column {unnamed[0] + 1} holds numbers but has no name. Add one.")
    return Layout(headings, body[0].line, name_column, annotations, values)
