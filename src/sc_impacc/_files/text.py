"""Text files as people save them: their compression, their encoding, and the names in them."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeVar
from zipfile import BadZipFile

from .._messages import some, warn

Parsed = TypeVar("Parsed")

DAMAGED = (EOFError, gzip.BadGzipFile, zlib.error, BadZipFile)

MAX_TEXT_BYTES = 50e9
MAX_GZIP_BYTES = 5e9
MAX_XLSX_BYTES = 500e6

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MONTH = "(jan|feb|mar|mrz|mär|apr|may|jun|jul|aug|sept?|oct|okt|nov|dec|dez)"
_DATE = re.compile(
    rf"\d{{1,2}}[-./ ]+{_MONTH}([-./ ]+\d+)?|{_MONTH}[-./ ]\d+|\d{{4}}-\d\d-\d\d( [\d:]+)?"
    r"|\d{1,2}[/.]\d{1,2}[/.]\d{2,4}",
    re.IGNORECASE,
)
_MONTHS = (
    "jan|january|feb|february|mar|march|apr|april|may|june?|july?|aug|august|sept?|oct|nov|dec"
)
_NOT_READ_AS_TEXT = re.compile(
    rf"\s*[=+@-].*|[\t\r].*|({_MONTHS})[-/ ]?\d+|\d+[-/ ]?({_MONTHS})([-/ ]\d+)?|true|false"
    r"|0\d+|\d{12,}|\d+(\.\d*)?e[-+]?\d+|\d+([-/:.,]\d+)+",
    re.IGNORECASE | re.DOTALL,
)


class TextError(ValueError):
    """A fault in a file. The reader adds its name."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns a fault in the file into an error that names it."""
    try:
        yield
    except TextError as error:
        raise ValueError(f"Cannot read {path.name}: {error}") from None
    except DAMAGED as error:
        raise ValueError(f"Cannot read {path.name}: it is damaged or cut short.") from error


def starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def is_gzip(path: Path) -> bool:
    return starts_with(path, b"\x1f\x8b")


def is_workbook(path: Path) -> bool:
    return starts_with(path, b"PK\x03\x04")


def check_size(path: Path, remedy: str) -> None:
    limit = (
        MAX_XLSX_BYTES if is_workbook(path) else MAX_GZIP_BYTES if is_gzip(path) else MAX_TEXT_BYTES
    )
    if (size := path.stat().st_size) > limit:
        raise TextError(
            f"at {size / 1e9:,.1f} GB it is over the limit of {limit / 1e9:g} GB for such a file. "
            + remedy
        )


def first_bytes(path: Path, count: int) -> bytes:
    with gzip.open(path) if is_gzip(path) else path.open("rb") as file:
        return file.read(count)


def detect_encoding(path: Path) -> str:
    start = first_bytes(path, 4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in (1, "utf-16-le"), (0, "utf-16-be"):
        if start[offset::2].count(0) > len(start) / 4 > 10 * start[1 - offset :: 2].count(0):
            return encoding
    if start.count(0) > len(start) / 50:
        raise TextError("it is not text, nor another form that is known.")
    return "utf-8"


def open_text(path: Path, encoding: str) -> IO[str]:
    return (
        gzip.open(path, "rt", encoding=encoding) if is_gzip(path) else path.open(encoding=encoding)
    )


def decoded(
    path: Path,
    encoding: str | None,
    parse: Callable[[str], Parsed],
    names_in: Callable[[Parsed], Iterable[str]],
) -> Parsed:
    """`parse(encoding)`, with the one that is stated or marked, or else the first that fits."""
    detected = encoding or detect_encoding(path)
    attempts = [detected] if encoding or detected != "utf-8" else ["utf-8", "cp1252", "latin-1"]
    for attempt in attempts:
        try:
            parsed = parse(attempt)
        except UnicodeError:
            continue
        if attempt != detected and (accented := [n for n in names_in(parsed) if not n.isascii()]):
            warn(
                f"{path.name} is not UTF-8 and was read as Latin-1, giving {some(accented, 3)}. "
                "If those names are wrong, save it as UTF-8, or state the encoding."
            )
        return parsed
    raise TextError(f"it is not valid {detected} text. Save it as UTF-8, or state its encoding.")


def without_marks(lines: Iterable[str]) -> Iterable[str]:
    """An old DOS end mark, or a byte-order mark left by joining files, is no content."""
    return (line.strip("\x1a\ufeff").replace("\0", "") for line in lines)


def clean(name: str) -> str:
    """Without padding, or the ="..." that keeps a spreadsheet from changing it."""
    name = unicodedata.normalize("NFC", name).strip().strip("\u200b\ufeff").strip()
    return name[2:-1] if name.startswith('="') and name.endswith('"') else name


def as_text(value: object) -> object:
    """With an apostrophe in front if a spreadsheet would make it a formula, date or number."""
    return f"'{value}" if isinstance(value, str) and _NOT_READ_AS_TEXT.fullmatch(value) else value


def unguarded(text: str) -> str:
    """Return the text without the apostrophe that `as_text`, or the report, has put in front."""
    is_guarded = text[:1] == "'" and (text[1:2] == "'" or _NOT_READ_AS_TEXT.fullmatch(text[1:]))
    return text[1:] if is_guarded else text


def warn_of_dates(genes: Sequence[str]) -> None:
    """Names that a spreadsheet has made dates, or the serial numbers of dates."""
    numbers = [name for name in genes if name.isdecimal()]
    serials = (
        [n for n in numbers if 36_000 < int(n) < 50_000] if len(numbers) < len(genes) / 2 else []
    )
    if dates := [name for name in genes if _DATE.fullmatch(name)] + serials:
        warn(
            f"{len(dates)} gene names look like dates: {some(dates)}. A spreadsheet has changed "
            "names such as SEPT2 or MARCH1; take them from the original file."
        )
