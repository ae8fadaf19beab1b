"""Small tables that people keep by hand, such as marker lists and names, in text or xlsx."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from .._messages import notice
from .records import Record, filled, sheet_records, split_lines
from .text import clean, packing, reading, text_lines, unguarded, unpacked

MAX_SHEET_BYTES = 50_000_000
MOST_TITLE_ROWS = 12  # above a header
_FIRST_LINES = 50
# Comments, Excel's hint and Markdown's rules. A spreadsheet's error, such as #N/A, is content.
_NO_CONTENT = re.compile(r'"?#(?!N/A|[A-Z/0]+[!?])|sep=|```|\|?[ :]*-{3,}[-|: ]*$')


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, all of one length."""

    rows: list[list[str]]
    numbers: list[int]
    """Each row's line in the file."""
    lines: list[str]
    """Every line as text, for the layouts that are no tables."""

    @classmethod
    def of(cls, records: Iterable[Record], lines: list[str] | None = None) -> "Sheet":
        """Return the filled records, without the empty columns at either end."""
        kept = list(filled(records))
        line, widest = max(kept, key=lambda record: len(record.fields), default=(0, []))
        if 2 * len(widest) * len(kept) > MAX_SHEET_BYTES:
            raise ValueError(f"line {line} reaches far to the right of the table. Delete that end.")
        start = next((i for i in range(len(widest)) if any(any(f[i : i + 1]) for _, f in kept)), 0)
        rows = [
            [unguarded(clean(field)) for field in fields[start:]]
            + [""] * (len(widest) - len(fields))
            for _, fields in kept
        ]
        numbers = [line for line, _ in kept]
        if lines is None:
            texts = {n: ", ".join(filter(None, row)) for n, row in zip(numbers, rows, strict=True)}
            lines = [texts.get(n + 1, "") for n in range(max(numbers, default=0))]
        return cls(rows, numbers, lines)


def check_unpacked_size(path: Path, most_bytes: int = MAX_SHEET_BYTES) -> None:
    """Refuse a file that has over so many bytes once it is unpacked."""
    if packing(path) == "xlsx":
        with ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    else:
        with unpacked(path) as file:
            size = len(file.read(most_bytes + 1))
    if size > most_bytes:
        raise ValueError(
            f"it holds over {most_bytes / 1e6:g} MB, which is the limit for such a file. Check "
            "that it is the right one, or keep only the rows that are needed."
        )


def _delimiter(lines: list[str]) -> str:
    """Return the mark that most lines have equally often. One that joins a list's genes varies."""
    start = [re.sub(r'"[^"]*"', '"', line).strip("\r\n ") for line in lines if line.strip()]

    def steadiness(mark: str) -> int:
        return max(Counter(filter(None, (line.count(mark) for line in start))).values(), default=0)

    best = max("\t;,|", key=steadiness)
    # R's default. Spaces also lie within names, so they count only where nothing else parts fields.
    is_spaced = steadiness(" ") >= max(len(start) - 1, 1) and 2 * steadiness(best) < len(start)
    has_values = all(re.search(r'"| [-+.\de]+$|( .*){3}', line) for line in start[1:])
    return " " if is_spaced and has_values else best


def _first_filled(book: Any) -> Any:
    """Return the first sheet of a workbook that holds anything."""
    sheets = [own for own in book.worksheets if any(map(any, own.iter_rows(values_only=True)))]
    if len(sheets) > 1:
        notice(f"read the sheet {sheets[0].title!r}, which is the first of {len(sheets)}")
    return (sheets or book.worksheets)[0]


def read_sheet(path: Path) -> Sheet:
    """Read a text file, or the first filled sheet of a workbook."""
    with reading(path):
        check_unpacked_size(path)
        if packing(path) == "xlsx":
            return Sheet.of(sheet_records(path, _first_filled))
        lines = ["" if _NO_CONTENT.match(line) else line for line in text_lines(path)]
        return Sheet.of(split_lines(lines, _delimiter(lines[:_FIRST_LINES])), lines)
