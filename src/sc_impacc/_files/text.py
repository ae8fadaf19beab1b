"""Text files as people save them: their compression, their encoding, and the names in them."""

import re
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile

from charset_normalizer import from_bytes
from isal import igzip
from isal.igzip_lib import IsalError

from .._messages import some, warn

MAX_BYTES = {"text": 50e9, "gzip": 5e9, "xlsx": 500e6}
_ENCODINGS = ["utf_8", "utf_16", "cp1252", "utf_16_le", "utf_16_be"]
_JUDGED_BYTES = 20_000_000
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


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a fault in the file into a ValueError that names it."""
    try:
        yield
    except UnicodeError as error:
        raise ValueError(
            f"Cannot read {path.name}: {error}. Save it as UTF-8, or state its encoding."
        ) from None
    except ValueError as error:
        raise ValueError(f"Cannot read {path.name}: {str(error).rstrip('.')}.") from error
    except PermissionError:
        raise
    except (EOFError, OSError, KeyError, zlib.error, IsalError, BadZipFile) as error:  # type: ignore[misc]
        raise ValueError(
            f"Cannot read {path.name}: it is damaged or cut short ({error}). Get it again."
        ) from error


def packing(path: Path) -> str:
    """Return "gzip", "xlsx" or "text", by the file's first bytes."""
    with path.open("rb") as file:
        start = file.read(4)
    return "gzip" if start[:2] == b"\x1f\x8b" else "xlsx" if start == b"PK\x03\x04" else "text"


def unpacked(path: Path, mode: str = "rb", encoding: str | None = None) -> IO[Any]:
    """Open a file that may be gzipped."""
    opener: Any = igzip.open if packing(path) == "gzip" else open
    return opener(path, mode, encoding=encoding)


def check_size(path: Path, remedy: str) -> None:
    """Refuse a file of counts that is too large to read."""
    if (size := path.stat().st_size) > (limit := MAX_BYTES[packing(path)]):
        raise ValueError(
            f"at {size / 1e9:,.1f} GB it is over the limit of {limit / 1e9:g} GB for such a file. "
            + remedy
        )


def encoding_of(path: Path) -> str:
    """Return the first of the usual encodings that charset-normalizer finds to fit."""
    with unpacked(path) as file:
        start = file.read(_JUDGED_BYTES)
    found = from_bytes(start, cp_isolation=_ENCODINGS, threshold=0.5, enable_fallback=False)
    if not (names := [name for match in found for name in match.could_be_from_charset]):
        raise ValueError("it is not text in UTF-8, UTF-16 or Latin-1, nor another known form.")
    return min(names, key=_ENCODINGS.index)


def text_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Yield a file's lines, without byte-order marks or the end mark of DOS."""
    with unpacked(path, "rt", encoding or encoding_of(path)) as file:
        yield from (line.strip("\x1a\ufeff").replace("\0", "") for line in file)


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
