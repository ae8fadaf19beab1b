"""Where a table's header, names, annotations and numbers lie, judged from its first rows."""

from collections import Counter
from dataclasses import dataclass

from ._names import clean, heading_kind, is_annotation
from ._numbers import looks_numeric
from ._records import Record, TableError

_COLUMNS_TO_JUDGE = 64
_MISSING = {"", "na", "nan", "n/a", "#n/a", "null", "none", "-", "?", "."}


def trimmed(fields: list[str]) -> list[str]:
    """Without empty fields at the end."""
    width = len(fields)
    while width and not fields[width - 1].strip():
        width -= 1
    return fields if width == len(fields) else fields[:width]


def _numbers_in(fields: list[str]) -> int:
    return sum(map(looks_numeric, fields[1:][-_COLUMNS_TO_JUDGE:]))


def is_comment(fields: list[str], width: int) -> bool:
    """A line with a comment sign that is not a full row of numbers."""
    marked = fields[0].lstrip().startswith(("#", "//", "%"))
    return marked and not (len(fields) == width and looks_numeric(fields[-1]))


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    """One for each field of a row."""
    first_line: int
    name_column: int
    annotations: list[int]
    values: list[int]


def _filled(fields: list[str]) -> int:
    return sum(bool(field.strip()) for field in fields)


def _find_header(rows: list[Record], header: bool | None) -> tuple[Record | None, list[Record]]:
    """The header, and the rows of data after it."""
    numeric = [row for row in rows if _numbers_in(row.fields) and not is_comment(row.fields, -1)]
    if not numeric:
        raise TableError("it holds no rows of numbers.")
    shapes = Counter((len(row.fields), _numbers_in(row.fields)) for row in reversed(numeric))
    width, usual = shapes.most_common(1)[0][0]
    margin = min(len(r.fields) - len("\t".join(r.fields).lstrip("\t").split("\t")) for r in numeric)

    def spans_table(row: Record) -> bool:
        return _filled(row.fields) >= max(width - margin - 1, 1) and len(row.fields) <= width + 1

    def is_data(row: Record) -> bool:
        rest = [
            field
            for field in row.fields[1:][-_COLUMNS_TO_JUDGE:]
            if field.strip().lower() not in _MISSING
        ]
        texts = len(rest) - sum(map(looks_numeric, rest))
        usual_texts = min(width - 1, _COLUMNS_TO_JUDGE) - usual
        return (
            _numbers_in(row.fields) > 0
            and texts <= usual_texts + usual // 4
            and not is_comment(row.fields, width)
        )

    start = next((i for i, row in enumerate(rows) if is_data(row) and spans_table(row)), None)
    if start is None:
        raise TableError("its rows of numbers have no common width.")
    above = [row for row in rows[:start] if spans_table(row)]
    above = [row for row in above if not is_comment(row.fields, -1)] or above[-1:]
    if header is False:
        return None, rows[start:]
    while len(above) > 1 and 2 * _numbers_in(above[-1].fields) > usual:
        above.pop()  # data with a faulty field, which will be named
    if len(above) > 1 and width - margin > 2:
        raise TableError(
            f"lines {above[-2].line} and {above[-1].line} both look like a header, or the second "
            "holds text in place of numbers. Keep one line of names above the numbers."
        )
    if above:
        return above[-1], [row for row in rows if row.line > above[-1].line]
    corner = clean(rows[start].fields[margin])
    if header or not corner or heading_kind(corner) or len(rows[start].fields) == width - 1:
        return rows[start], rows[start + 1 :]
    raise TableError(
        f"no line above line {rows[start].line} names its {width} columns. Say whether that line "
        "does: header=True if its numbers are names, header=False if it is data."
    )


def _is_text(column: list[str]) -> bool:
    present = [field for field in column if field.strip().lower() not in _MISSING]
    return 2 * sum(map(looks_numeric, present)) < len(present)


def find_layout(sample: list[Record], header: bool | None) -> Layout:
    """`sample` holds the first rows that are not empty, trimmed."""
    head, body = _find_header(sample, header)
    widths = Counter(len(row.fields) for row in body if not is_comment(row.fields, -1))
    width = max(widths, key=widths.__getitem__, default=0)
    full = [
        row.fields for row in body if len(row.fields) == width and not is_comment(row.fields, width)
    ]
    if not full:
        raise TableError("it has a header but no rows of numbers.")
    headings = [str(number) if number else "" for number in range(width)]
    if head:
        headings = [clean(field) for field in head.fields]
        if len(headings) == width - 1:  # R's way: the column of names has no heading
            if (
                is_annotation(headings[0])
                and not _is_text([row[1] for row in full])
                and heading_kind(headings[0])
            ):
                raise TableError(f"line {head.line} has no name for the last column. Add one.")
            headings.insert(0, "")
        if len(headings) < width:
            raise TableError(
                f"line {head.line} names {len(headings)} columns, but rows have {width}."
            )

    columns = [list(column) for column in zip(*full[:20], strict=True)]
    columns += [[] for _ in headings[width:]]
    # Columns left empty, heading and all, are only spacing.
    present = [i for i, column in enumerate(columns) if headings[i] or _filled(column)]
    texts = [i for i in present if _is_text(columns[i])]
    first = present[0]
    numbered = [field.strip() for field in columns[first]] in (
        [str(number + start) for number in range(len(columns[first]))] for start in (0, 1)
    )
    name_column = first
    if first not in texts:
        if numbered and len(present) > 1 and present[1] in texts:
            name_column = present[1]
        elif (
            headings[first]
            and not heading_kind(headings[first])
            and headings[first].lower() not in ("id", "name")
        ):
            if not texts:
                raise TableError(
                    f"its first column, {headings[first]!r}, holds numbers, so the rows have no "
                    "names. Add a column of names or, if these are ids, head it 'gene' or 'cell'."
                )
            name_column = texts[0]
    if is_annotation(headings[name_column]) and not heading_kind(headings[name_column]):
        name_column = next((i for i in texts if heading_kind(headings[i])), name_column)
    others = [
        i
        for i in present
        if i != name_column and not (numbered and i == first and name_column != first)
    ]
    annotations = [i for i in others if i in texts or is_annotation(headings[i])]
    values = sorted(set(others) - set(annotations))
    if not values:
        raise TableError("it has no columns of numbers.")
    if inside := [
        i for i in annotations if values[0] < i < values[-1] and not is_annotation(headings[i])
    ]:
        raise TableError(
            f"column {headings[inside[0]]!r} holds text such as {columns[inside[0]][0]!r} among "
            "columns of numbers. Correct it, or move annotations to the left of the counts."
        )
    if unnamed := [i for i in values if not headings[i]]:
        raise TableError(f"column {unnamed[0] + 1} holds numbers but has no name. Add one.")
    return Layout(headings, body[0].line, name_column, annotations, values)
