"""Small tables that people keep by hand, such as marker lists and names, in text or xlsx."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from .._messages import notice
from .records import Record, sheet_records, split_lines
from .text import (
    TextError,
    clean,
    decoded,
    is_workbook,
    open_text,
    reading,
    unguarded,
    without_marks,
)

_FIRST_LINES = 50
_COUNT_COLUMNS, _LARGEST_TICK = 50, 5
_STRAY_DISTANCE = 20  # empty columns; a cell beyond them is no part of the table
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)


class Limits(NamedTuple):
    """What a file of one kind may hold at most, once it is unpacked."""

    kind: str
    megabytes: int
    fields: int

    def exceeded(self, what: str) -> TextError:
        return TextError(
            f"it has over {what}, which is the limit for {self.kind}. Check that it is the right "
            "file, or keep only the rows that are needed."
        )


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, all of one length."""

    rows: list[list[str]]
    numbers: list[int]
    """Each row's line in the file."""
    lines: list[str]
    """The same content as text, for the layouts that are no tables."""

    @classmethod
    def of(cls, records: Iterable[Record], lines: list[str] | None = None) -> "Sheet":
        """Return the filled records, without the empty columns at either end."""
        kept = [record for record in records if any(record.fields)]
        filled = sorted({i for _, fields in kept for i, field in enumerate(fields) if field})
        gaps = (a for a, b in pairwise(filled) if b - a > _STRAY_DISTANCE)
        start, end = min(filled, default=0), next(gaps, max(filled, default=-1)) + 1
        if stray := [line for line, fields in kept if any(fields[end:])]:
            notice(f"left out what lies far to the right of the table, as on line {stray[0]}")
            kept = [record for record in kept if any(record.fields[:end])]
        rows = [fields[start:end] + [""] * (end - max(len(fields), start)) for _, fields in kept]
        if lines is None:
            lines = [", ".join(filter(None, row)) for row in rows]
        return cls(rows, [line for line, _ in kept], lines)


def limited_text(path: Path, limits: Limits, encoding: str) -> str:
    """Return the text of a file, which may be gzipped, unless it is longer than the limit."""
    with open_text(path, encoding) as file:
        text = file.read(limits.megabytes * 10**6 + 1)
    if len(text) > limits.megabytes * 10**6:
        raise limits.exceeded(f"{limits.megabytes} MB of text")
    return text


def _delimiter(lines: list[str]) -> str:
    """Return the mark that most lines have equally often. One that joins a list's genes varies."""
    start = [re.sub(r'"[^"]*"', '"', line).strip("\r\n ") for line in lines if line.strip()]

    def steadiness(mark: str) -> int:
        return max(Counter(filter(None, (line.count(mark) for line in start))).values(), default=0)

    best = max("\t;,|", key=steadiness)
    # R's default. Spaces also lie within names, so they count only where nothing else parts fields.
    is_spaced = steadiness(" ") >= max(len(start) - 1, 1) and 2 * steadiness(best) < len(start)
    has_values = all('"' in line or _NUMBER.fullmatch(line.split()[-1]) for line in start[1:])
    return " " if is_spaced and (has_values or all(line.count(" ") > 2 for line in start)) else best


def _refuse_counts(records: list[Record]) -> None:
    """Refuse a table of expression by its first rows, since all of it would take long to read."""
    numbers = [[f for f in fields if _NUMBER.fullmatch(f)] for _, fields in records[1:]]
    wide = [row for row in numbers if len(row) >= _COUNT_COLUMNS]
    values = {abs(float(field.replace(",", "."))) for row in wide for field in row}
    if len(wide) > len(numbers) / 2 and (len(values) > 3 or max(values) > _LARGEST_TICK):
        raise TextError(
            "it holds many columns of numbers, as a table of counts does. Check the path."
        )


def _within(records: Iterator[Record], limits: Limits) -> Iterator[Record]:
    """Yield the records with clean fields, and without empty ones at their ends."""
    count = 0
    first = list(islice((record for record in records if any(record.fields)), _FIRST_LINES))
    _refuse_counts(first)
    for line, fields in chain(first, records):
        while fields and not fields[-1]:
            fields.pop()
        if (count := count + len(fields)) > limits.fields:
            raise limits.exceeded(f"{limits.fields:,} fields")
        yield Record(line, [field and unguarded(clean(field)) for field in fields])


def _content(lines: Iterable[str]) -> list[str]:
    """Return the lines with comments and Markdown's rules blanked, to keep their numbers."""
    skipped = re.compile(r'"?#(?!N/A|[A-Z/0]+[!?])|sep=|```|\|?[ :]*-{3,}[-|: ]*$')
    return ["" if skipped.match(line) else line for line in without_marks(lines)]


def _text_sheet(path: Path, limits: Limits, encoding: str) -> Sheet:
    with open_text(path, encoding) as file:
        start = _content(islice(iter(partial(file.readline, 10**6), ""), _FIRST_LINES))
    delimiter = _delimiter(start)
    _refuse_counts([record for record in split_lines(start, delimiter) if record.fields])
    lines = _content(limited_text(path, limits, encoding).splitlines(keepends=True))
    records = list(_within(split_lines(lines, delimiter), limits))
    _check_area(records, limits)
    return Sheet.of(records, [line.strip() for line in lines if line.strip()])


def _check_area(records: list[Record], limits: Limits) -> None:
    width = max((sum(map(bool, fields)) for _, fields in records), default=0)
    if width * sum(any(fields) for _, fields in records) > limits.fields:
        raise limits.exceeded(f"{limits.fields:,} fields")


def _is_first_filled(page: Any) -> bool:
    pages = page.parent.worksheets
    filled = [own for own in pages if any(map(any, own.iter_rows(values_only=True)))]
    if filled[:1] == [page] and len(filled) > 1:
        notice(f"read the sheet {page.title!r}, which is the first of {len(filled)}")
    return filled[:1] == [page]


def _workbook_sheet(path: Path, limits: Limits) -> Sheet:
    with ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.megabytes * 10**6:
            raise limits.exceeded(f"{limits.megabytes} MB once it is unpacked")
    records = list(_within(sheet_records(path, None, "names", _is_first_filled, None), limits))
    _check_area(records, limits)
    return Sheet.of(records)


def read_sheet(path: Path, limits: Limits) -> Sheet:
    """Read a text file, or the first filled sheet of a workbook."""
    with reading(path):
        if is_workbook(path):
            return _workbook_sheet(path, limits)
        read = partial(_text_sheet, path, limits)
        return decoded(path, None, read, lambda sheet: chain.from_iterable(sheet.rows))
