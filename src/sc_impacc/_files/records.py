"""The rows of a text file or a sheet, as lists of fields."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .text import DAMAGED, TextError, open_text, without_marks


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
