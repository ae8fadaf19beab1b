"""The rows of a text file or a sheet, as lists of fields."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..._text import DAMAGED, TextError, open_text, without_marks
from .numbers import looks_numeric

SAMPLE_LINES = 200

_DELIMITERS = "\t;,| "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


class Record(NamedTuple):
    line: int
    fields: list[str]


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    lines = without_marks(lines)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            yield Record(reader.line_num, fields)
    except csv.Error as error:
        raise TextError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _detect_delimiter(lines: list[str]) -> str:
    """The one that leaves the most numbers standing alone."""

    def numbers(delimiter: str) -> int:
        try:
            rows = _split((line[:20_000] for line in lines), delimiter)
            return sum(looks_numeric(field) for row in rows for field in row.fields[1:])
        except TextError:
            return 0

    counts = {delimiter: numbers(delimiter) for delimiter in _DELIMITERS}
    if not any(counts.values()):
        raise TextError(
            "it holds no columns of numbers separated by tabs, commas, semicolons or spaces. "
            "If it is a count table, state its delimiter."
        )
    # Spaces also stand in titles and as padding, so they must win clearly.
    counts[" "] //= 2 if max(counts[d] for d in _DELIMITERS[:-1]) else 1
    return max(counts, key=counts.__getitem__)


def delimiter_of(path: Path, encoding: str, delimiter: str | None) -> str:
    if delimiter is None:
        with open_text(path, encoding) as file:
            delimiter = _detect_delimiter(list(islice(filter(str.strip, file), SAMPLE_LINES)))
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1:
        raise TextError(f"delimiter must be one character, or 'tab'; got {delimiter!r}.")
    return delimiter


def text_records(
    path: Path, encoding: str, delimiter: str, _decimal: str | None
) -> Iterator[Record]:
    """As `sheet_records`, though text has its decimal marks already."""
    with open_text(path, encoding) as file:
        yield from _split(file, delimiter)


def _as_text(value: object, decimal: str | None) -> str:
    if isinstance(value, float):  # a true number, whose mark must not look like a thousands mark
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)).replace(".", decimal or ".")
    return "" if value is None else str(value)


def sheet_records(path: Path, sheet: str | None, decimal: str | None) -> Iterator[Record]:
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
            filled = [page.title for page in book.worksheets if _has_numbers(page)]
            if not filled:
                raise TextError("no sheet holds rows of numbers.")
            if len(filled) > 1:
                raise TextError(f"{len(filled)} sheets hold numbers: {filled}. State the sheet.")
            sheet = filled[0]
        if sheet not in book.sheetnames:
            raise TextError(f"there is no sheet {sheet!r}. The sheets are {book.sheetnames}.")
        for line, row in enumerate(book[sheet].iter_rows(values_only=True), 1):
            yield Record(line, [_as_text(value, decimal) for value in row])


def _has_numbers(page: Any) -> bool:
    rows = page.iter_rows(max_row=SAMPLE_LINES, values_only=True)
    return sum(any(looks_numeric(str(value)) for value in row[1:]) for row in rows) > 1
