"""Finding the numbers in a file: its delimiter, or its sheet."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from ..._files.records import split_lines
from ..._messages import some
from .numbers import looks_numeric

SAMPLE_LINES = 200

_DELIMITERS = "\t;,| "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def _detect_delimiter(lines: list[str]) -> str:
    """The one that leaves the most numbers standing alone."""

    def numbers(delimiter: str) -> int:
        try:
            rows = split_lines((line[:20_000] for line in lines), delimiter)
            return sum(looks_numeric(field) for row in rows for field in row.fields[1:])
        except ValueError:
            return 0

    counts = {delimiter: numbers(delimiter) for delimiter in _DELIMITERS}
    if not any(counts.values()):
        raise ValueError(
            "it holds no columns of numbers separated by tabs, commas, semicolons or spaces. "
            "If it is a count table, state its delimiter."
        )
    # Spaces also stand in titles and as padding, so they must win clearly.
    counts[" "] //= 2 if max(counts[d] for d in _DELIMITERS[:-1]) else 1
    return max(counts, key=counts.__getitem__)


def delimiter_of(lines: Iterable[str], stated: str | None) -> str:
    """Return the delimiter that is `stated`, or else the one that the first lines show."""
    if stated is None:
        return _detect_delimiter(list(islice(filter(str.strip, lines), SAMPLE_LINES)))
    if len(delimiter := _DELIMITER_NAMES.get(stated, stated)) != 1:
        raise ValueError(f"delimiter must be one character, or 'tab'; got {stated!r}.")
    return delimiter


def sheet_of_numbers(stated: str | None, book: Any) -> Any:
    """Return the sheet of a workbook that is `stated`, or else the only one that holds numbers."""

    def has_numbers(name: str) -> bool:
        rows = book[name].iter_rows(max_row=SAMPLE_LINES, values_only=True)
        return sum(any(looks_numeric(str(value)) for value in row[1:]) for row in rows) > 1

    if stated is not None and stated not in book.sheetnames:
        raise ValueError(f"there is no sheet {stated!r}. The sheets are {book.sheetnames}.")
    names = [stated] if stated else [own.title for own in book.worksheets if has_numbers(own.title)]
    if len(names) != 1:
        raise ValueError(f"{len(names)} sheets hold numbers: {some(names)}. State the sheet.")
    return book[names[0]]
