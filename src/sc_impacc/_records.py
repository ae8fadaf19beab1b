"""The rows of a text file or a sheet, as lists of fields."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ._text import (
    DAMAGED,
    TextError,
    check_size,
    clean,
    decoded,
    is_workbook,
    open_text,
    reading,
    without_marks,
)

_FIRST_LINES = 50


class Record(NamedTuple):
    line: int
    fields: list[str]


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    lines = without_marks(lines)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            yield Record(reader.line_num, fields)
    except csv.Error as error:
        raise TextError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def text_records(
    path: Path, encoding: str, delimiter: str, _decimal: str | None
) -> Iterator[Record]:
    """As `sheet_records`, though text has its decimal marks already."""
    with open_text(path, encoding) as file:
        yield from split_lines(file, delimiter)


def _as_text(value: object, decimal: str | None) -> str:
    if isinstance(value, float):  # a true number, whose mark must not look like a thousands mark
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)).replace(".", decimal or ".")
    return "" if value is None else str(value)


def sheet_records(
    path: Path, sheet: str | None, wanted: str, holds: Callable[[Any], bool], decimal: str | None
) -> Iterator[Record]:
    """Of that `sheet`, or of the only one that `holds` what is `wanted`."""
    import openpyxl  # slow to import

    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (KeyError, OSError, *DAMAGED) as error:
            raise TextError(
                "it is an archive, but no readable xlsx workbook. Unpack it."
            ) from error
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state a wrong size
        if sheet is None:
            filled = [page.title for page in book.worksheets if holds(page)]
            if not filled:
                raise TextError(f"no sheet holds rows of {wanted}.")
            if len(filled) > 1:
                raise TextError(f"{len(filled)} sheets hold {wanted}: {filled}. State the sheet.")
            sheet = filled[0]
        if sheet not in book.sheetnames:
            raise TextError(f"there is no sheet {sheet!r}. The sheets are {book.sheetnames}.")
        for line, row in enumerate(book[sheet].iter_rows(values_only=True), 1):
            yield Record(line, [_as_text(value, decimal) for value in row])


def _steadiness(counts: list[int]) -> int:
    return max(Counter(filter(None, counts)).values(), default=0)


def _text_rows(path: Path, encoding: str) -> list[list[str]]:
    with open_text(path, encoding) as file:
        lines = [line for line in without_marks(file) if not line.startswith(("#", "sep="))]
    start = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()][:_FIRST_LINES]
    # A mark that only joins the genes of a list is missing from the header, or varies by line.
    delimiter = max("\t;,|", key=lambda mark: _steadiness([line.count(mark) for line in start]))
    return [record.fields for record in split_lines(lines, delimiter)]


def _is_first_filled(page: Any) -> bool:
    filled = (
        own for own in page.parent.worksheets if any(map(any, own.iter_rows(values_only=True)))
    )
    return page is next(filled, None)


def read_words(path: Path) -> list[list[str]]:
    """A small table of names, in text or xlsx, as rows of one length, without the empty ones."""
    with reading(path):
        check_size(path, "Check that it is the right file.")
        if is_workbook(path):
            sheets = sheet_records(path, None, "names", _is_first_filled, None)
            rows = [record.fields for record in sheets]
        else:
            rows = decoded(path, None, partial(_text_rows, path), chain.from_iterable)
    rows = [row for fields in rows if any(row := [clean(field) for field in fields])]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]
