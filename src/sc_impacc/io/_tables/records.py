"""Finding the numbers in a file: its delimiter, or its sheet."""

from itertools import islice
from pathlib import Path
from typing import Any

from ..._files.records import split_lines
from ..._files.text import TextError, open_text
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


def has_numbers(page: Any) -> bool:
    rows = page.iter_rows(max_row=SAMPLE_LINES, values_only=True)
    return sum(any(looks_numeric(str(value)) for value in row[1:]) for row in rows) > 1
