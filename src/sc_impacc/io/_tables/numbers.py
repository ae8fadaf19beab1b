"""Numbers as people write them, with either decimal mark and with or without grouping."""

import re
from collections.abc import Iterable

import numpy as np

_SPACES = " \u00a0\u202f\u2009'\u2019"
_NUMERIC = re.compile(
    rf"[-+\u2212]?(\d{{1,3}}([.,{_SPACES}]\d{{3}})+|\d+|(?=[.,]\d))([.,]\d*)?([eE][-+]?\d+)?"
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = {"", "na", "nan", "n/a", "#n/a", "null", "none", "-", "?", "."}
OTHER_MARK = {".": ",", ",": "."}


def is_missing(field: str) -> bool:
    return field.strip().lower() in _MISSING


def looks_numeric(field: str) -> bool:
    return bool(_NUMERIC.fullmatch(field.strip()))


def decimal_mark_in(field: str) -> str | None:
    """The decimal mark that a number proves, if it proves one: "1,234" does not."""
    field = field.strip()
    marks = [character for character in field if character in OTHER_MARK]
    if not marks or not looks_numeric(field) or _EITHER_WAY.fullmatch(field):
        return None
    return OTHER_MARK[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]


def parse(field: str, decimal: str) -> float:
    """NaN if it is no number with this decimal mark."""
    field = field.strip().replace("\u2212", "-")
    whole, _, fraction = field.partition(decimal)
    grouping = OTHER_MARK[decimal] + _SPACES
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+", whole):
        field = re.sub(f"[{grouping}]", "", whole) + decimal + fraction
    stray_marks = set(field) & set(grouping) or field.count(decimal) > 1
    return np.nan if stray_marks or not looks_numeric(field) else float(field.replace(decimal, "."))


def parse_row(fields: list[str], joined: str, decimal: str) -> np.ndarray:
    """`parse` on each field. `joined` is the fields in one string, which is quick to search."""
    if OTHER_MARK[decimal] not in joined and "_" not in joined:
        plain = joined.replace(",", ".").split("\n") if "," in joined else fields
        try:
            if len(plain) == len(fields):
                return np.array(plain, np.float64)
        except ValueError:
            pass
    return np.array([parse(field, decimal) for field in fields])


def numbers_the_rows(column: Iterable[str]) -> bool:
    """Whether a column only counts its rows, from 0 or from 1."""
    fields = list(column)
    numbers = list(map(str, range(len(fields) + 1)))
    return fields in (numbers[:-1], numbers[1:])
