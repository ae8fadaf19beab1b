"""Which of a table's first rows is its header, among titles, comments and data."""

from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from ..._files.records import Record
from ..._files.text import clean
from ..._options import option
from .names import heading_kind
from .numbers import is_missing, looks_numeric

_COLUMNS_TO_JUDGE = 64


def is_marked(fields: list[str]) -> bool:
    return fields[0].lstrip().startswith(("#", "//", "%"))


def is_comment(fields: list[str], width: int) -> bool:
    """A line with a comment sign that is not a full row of numbers."""
    return is_marked(fields) and not (len(fields) == width and looks_numeric(fields[-1]))


def n_filled(fields: list[str]) -> int:
    return sum(bool(field.strip()) for field in fields)


def _judged(row: Record) -> list[str]:
    return row.fields[1:][-_COLUMNS_TO_JUDGE:]


def _n_numbers(row: Record) -> int:
    return sum(map(looks_numeric, _judged(row)))


@dataclass(frozen=True)
class _Shape:
    """What the usual row of data looks like."""

    width: int
    n_numbers: int
    indent: int
    """Empty fields at the start of every row."""

    @classmethod
    def of(cls, rows: list[Record]) -> "_Shape":
        numeric = [row for row in rows if _n_numbers(row) and not is_marked(row.fields)]
        if not numeric:
            raise ValueError("it holds no rows of numbers.")
        shapes = Counter((len(row.fields), _n_numbers(row)) for row in reversed(numeric))
        indent = min(len(list(takewhile(lambda field: not field, row.fields))) for row in numeric)
        return cls(*shapes.most_common(1)[0][0], indent)

    def is_spanned_by(self, row: Record) -> bool:
        least = max(self.width - self.indent - 1, 1)
        return n_filled(row.fields) >= least and len(row.fields) <= self.width + 1

    def is_data(self, row: Record) -> bool:
        """With a few faulty fields allowed: they are named later."""
        n_texts = sum(not (looks_numeric(field) or is_missing(field)) for field in _judged(row))
        allowed = min(self.width - 1, _COLUMNS_TO_JUDGE) - self.n_numbers + self.n_numbers // 4
        has_numbers = _n_numbers(row) > 0 and n_texts <= allowed
        return has_numbers and self.is_spanned_by(row) and not is_comment(row.fields, self.width)


def find_header(rows: list[Record], header: bool | None) -> tuple[Record | None, list[Record]]:
    """The header, and the rows after it. `header` says whether a first row of numbers is one."""
    shape = _Shape.of(rows)
    start = next((i for i, row in enumerate(rows) if shape.is_data(row)), None)
    if start is None:
        raise ValueError("its rows of numbers have no common width.")
    if header is False:
        return None, rows[start:]
    first = rows[start]
    corner = clean(first.fields[shape.indent])
    wide = [row for row in rows[:start] if shape.is_spanned_by(row)]
    above = [row for row in wide if not is_marked(row.fields)]
    if not above and not (header or heading_kind(corner)):
        above = wide[-1:]  # a header may carry a comment sign
    while len(above) > 1 and 2 * _n_numbers(above[-1]) > shape.n_numbers:
        above.pop()  # data with faulty fields
    if len(above) > 1 and shape.width - shape.indent > 2:
        raise ValueError(
            f"lines {above[-2].line} and {above[-1].line} both look like a header, or the second "
            "holds text in place of numbers. Keep one line of names above the numbers."
        )
    if above:
        return above[-1], [row for row in rows if row.line > above[-1].line]
    if header or not corner or heading_kind(corner) or len(first.fields) == shape.width - 1:
        return first, rows[start + 1 :]
    raise ValueError(
        f"no line above line {first.line} names its {shape.width} columns. Say whether that line "
        f"does: {option('header', True)} if its numbers are names, {option('header', False)} if it "
        "is data."
    )
