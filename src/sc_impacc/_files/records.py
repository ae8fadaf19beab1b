"""The rows of a text file or of a workbook's sheet, as lists of fields."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile


class Record(NamedTuple):
    """One row, with its line in the file."""

    line: int
    fields: list[str]


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    """Yield the records of delimited text."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            yield Record(reader.line_num, fields)
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def filled(records: Iterable[Record]) -> Iterator[Record]:
    """Yield the records that are not empty, without empty fields at their ends."""
    for record in records:
        while record.fields and not record.fields[-1].strip():
            record.fields.pop()
        if record.fields:
            yield record


def _as_text(value: object, decimal: str | None) -> str:
    if isinstance(value, float):  # a true number, whose mark must not look like a thousands mark
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)).replace(".", decimal or ".")
    return "" if value is None else str(value)


def sheet_records(
    path: Path, choose: Callable[[Any], Any], decimal: str | None = None
) -> Iterator[Record]:
    """Yield the records of the sheet that `choose` takes from the workbook."""
    import openpyxl  # slow to import

    with path.open("rb") as file:
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (KeyError, OSError, BadZipFile) as error:
            raise ValueError(
                "it is an archive, but no readable xlsx workbook. Unpack it."
            ) from error
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
        for line, row in enumerate(choose(book).iter_rows(values_only=True), 1):
            yield Record(line, [_as_text(value, decimal) for value in row])
