"""The rows of a text file or a sheet, as lists of fields."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import BadZipFile

from ._numbers import looks_numeric

MAX_TEXT_BYTES = 50e9
MAX_GZIP_BYTES = 5e9
MAX_XLSX_BYTES = 500e6
SAMPLE_LINES = 200
DAMAGED = (EOFError, gzip.BadGzipFile, zlib.error, BadZipFile)

_DELIMITERS = "\t;,| "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Record(NamedTuple):
    line: int
    fields: list[str]


class TableError(ValueError):
    """A fault in a table. The reader adds the file's name."""


def starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def is_gzip(path: Path) -> bool:
    return starts_with(path, b"\x1f\x8b")


def is_workbook(path: Path) -> bool:
    return starts_with(path, b"PK\x03\x04")


def check_size(path: Path) -> None:
    limit = (
        MAX_XLSX_BYTES if is_workbook(path) else MAX_GZIP_BYTES if is_gzip(path) else MAX_TEXT_BYTES
    )
    if (size := path.stat().st_size) > limit:
        raise TableError(
            f"at {size / 1e9:,.1f} GB it is over the limit of {limit / 1e9:g} GB for such a table. "
            "Convert it to h5ad or 10x mtx, which store only the non-zeros."
        )


def detect_encoding(path: Path) -> str:
    with gzip.open(path) if is_gzip(path) else path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in (1, "utf-16-le"), (0, "utf-16-be"):
        if start[offset::2].count(0) > len(start) / 4 > 10 * start[1 - offset :: 2].count(0):
            return encoding
    if start.count(0) > len(start) / 50:
        raise TableError("it is not text. Use h5ad, zarr, 10x h5 or mtx, csv, tsv or xlsx.")
    return "utf-8"


def _open(path: Path, encoding: str) -> IO[str]:
    return (
        gzip.open(path, "rt", encoding=encoding) if is_gzip(path) else path.open(encoding=encoding)
    )


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Record]:
    # An old DOS end mark, or a byte-order mark left by joining files, is no content.
    lines = (line.strip("\x1a\ufeff").replace("\0", "") for line in lines)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            yield Record(reader.line_num, fields)
    except csv.Error as error:
        raise TableError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _detect_delimiter(lines: list[str]) -> str:
    """The one that leaves the most numbers standing alone."""

    def numbers(delimiter: str) -> int:
        try:
            rows = _split((line[:20_000] for line in lines), delimiter)
            return sum(looks_numeric(field) for row in rows for field in row.fields[1:])
        except TableError:
            return 0

    counts = {delimiter: numbers(delimiter) for delimiter in _DELIMITERS}
    if not any(counts.values()):
        raise TableError(
            "it holds no columns of numbers separated by tabs, commas, semicolons or spaces. "
            "If it is a count table, state its delimiter."
        )
    # Spaces also stand in titles and as padding, so they must win clearly.
    counts[" "] //= 2 if max(counts[d] for d in _DELIMITERS[:-1]) else 1
    return max(counts, key=counts.__getitem__)


def delimiter_of(path: Path, encoding: str, delimiter: str | None) -> str:
    if delimiter is None:
        with _open(path, encoding) as file:
            delimiter = _detect_delimiter(list(islice(filter(str.strip, file), SAMPLE_LINES)))
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1:
        raise TableError(f"delimiter must be one character, or 'tab'; got {delimiter!r}.")
    return delimiter


def text_records(
    path: Path, encoding: str, delimiter: str, _decimal: str | None
) -> Iterator[Record]:
    """As `sheet_records`, though text has its decimal marks already."""
    with _open(path, encoding) as file:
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
            raise TableError(
                "it is an archive, but no readable xlsx workbook. Unpack it."
            ) from error
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state a wrong size
        if sheet is None:
            filled = [page.title for page in book.worksheets if _has_numbers(page)]
            if not filled:
                raise TableError("no sheet holds rows of numbers.")
            if len(filled) > 1:
                raise TableError(f"{len(filled)} sheets hold numbers: {filled}. State the sheet.")
            sheet = filled[0]
        if sheet not in book.sheetnames:
            raise TableError(f"there is no sheet {sheet!r}. The sheets are {book.sheetnames}.")
        for line, row in enumerate(book[sheet].iter_rows(values_only=True), 1):
            yield Record(line, [_as_text(value, decimal) for value in row])


def _has_numbers(page: Any) -> bool:
    rows = page.iter_rows(max_row=SAMPLE_LINES, values_only=True)
    return sum(any(looks_numeric(str(value)) for value in row[1:]) for row in rows) > 1
