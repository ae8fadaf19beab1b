"""Tables with no known headings: a grid of ticks, or a row or a column for each type."""

import re
from itertools import chain

from .fields import GeneTest, Reading, genes_in, plain_heading
from .marker_rows import MarkerRow
from .statistics import N_RANKED

Grid = list[list[str]]

_YES = re.compile(
    r"\++|x|y|yes|true|t|wahr|ja|pos(itive)?|high|hi|[\u2713\u2714\u221a\u2611\u2022\u25cf*]"
)
_NO = re.compile(r"|n|no|false|f|falsch|nein|na|n/a|nan|none|null|\.|\?|\+/-|\u00b1|[\u2717\u2718]")
_MINUS = re.compile(r"-+|neg(ative)?|low|lo")
_LARGEST_TICK, _MOST_TICKED = 5, 0.7
_CLEARLY = 0.25  # between two scores, for one side to be the genes and the other the types
_RANKED_ROWS = 200
_TOTALS = "total", "sum", "count"


def _turned(grid: Grid) -> Grid:
    return [list(column) for column in zip(*grid, strict=True)]


def _without_margins(rows: Grid) -> Grid:
    """Return the grid without a title, a footer, empty columns and row numbers."""
    rows = [row for row in rows if plain_heading(row[0]) not in _TOTALS] or rows
    counts = [sum(map(bool, row)) for row in rows]
    start, end = 0, len(rows)
    while end - start > 2 and rows[start][0] and counts[start] == 1 < max(counts[start + 1 :]):
        start += 1
    while end - start > 2 and counts[end - 1] == 1 and rows[end - 1][0].count(" ") > 2:
        end -= 1
    columns = [column for column in _turned(rows[start:end]) if any(column)]
    below = columns[0][1:]
    is_counted = below in ([str(n + first) for n in range(len(below))] for first in (0, 1))
    # Clusters are numbered too, but then their genes follow, also in the first row.
    has_corner = not columns[0][0].isdecimal()
    return _turned(
        columns[1:] if below and is_counted and has_corner and len(columns) > 1 else columns
    )


def _tick(text: str) -> float | None:
    """Return over 0 for a marker, under 0 for a negative one, 0 for none, and None for no tick."""
    text = re.sub("[\u2212\u2013\u2014]", "-", text.lower())
    for pattern, value in (_NO, 0), (_YES, 1), (_MINUS, -1):
        if pattern.fullmatch(text):
            return value
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _tick_lists(types: list[str], genes: list[str], ticks: list[list[float]]) -> list[MarkerRow]:
    """`ticks` are genes by types. In a grid with no blanks, a minus only says no."""
    has_blanks = any(0 in row for row in ticks)
    return [
        MarkerRow(kind, gene, tick < 0)
        for kind, column in zip(types, zip(*ticks, strict=True), strict=True)
        for field, tick in zip(genes, column, strict=True)
        for gene in genes_in(field)
        if tick > 0 or (tick and has_blanks)
    ]


def _refuse_stray_text(header: list[str], body: Grid) -> None:
    """Refuse a column of ticks with something else in it, which would be dropped as remarks."""
    for name, column in list(zip(header, _turned(body), strict=True))[1:]:
        strays = [
            (row[0], text) for row, text in zip(body, column, strict=True) if _tick(text) is None
        ]
        if strays and len(strays) < sum(map(bool, column)) / 2:
            raise ValueError(
                f"The column {name!r} holds ticks, but {strays[0][1]!r} in the row "
                f"{strays[0][0]!r} is none. Write 1, x, + or yes for a marker, and else 0 or no."
            )


def by_ticks(rows: Grid, test: GeneTest) -> Reading | None:
    """Return the lists of a grid of genes and types, either way round, with ticks."""
    header, *body = _without_margins(rows)
    is_short = not header[-1] and all(header[:-1]) and any(row[-1] for row in body)
    if is_short and all(_tick(row[-1]) is not None for row in body):  # as R writes row names
        header = ["", *header[:-1]]
    values = [[_tick(field) for field in column] for column in _turned(body)]
    kept = [i for i, own in enumerate(values) if header[i] and None not in own and any(own)]
    kept = kept[kept[:1] == [0] and not any(test.holds_genes(c) for c in _turned(body)) :]  # types
    kept = [i for i in kept if plain_heading(header[i]) not in _TOTALS]
    ticks: list[list[float]] = [[values[i][row] or 0 for i in kept] for row in range(len(body))]
    every = list(chain.from_iterable(ticks))
    if not every or max(map(abs, every)) > _LARGEST_TICK:
        return None
    is_full = sum(tick > 0 for tick in every) > _MOST_TICKED * len(every)
    if is_full and not set(every) <= {-1, 0, 1}:
        return None  # mean expression or scores, of which every gene has one
    across = [header[i] for i in kept]
    down = max(
        (c for i, c in enumerate(_turned(body)) if i not in kept), key=test.score, default=[]
    )
    lead = test.score(down) - test.score(across)
    if abs(lead) < _CLEARLY:  # types that are named after genes
        lead = (len(down) >= 2 * len(across)) - (len(across) >= 2 * len(down))
    if lead > 0 and test.holds_genes(down):
        _refuse_stray_text(header, body)
        return Reading(_tick_lists(across, down, ticks), "ticks, with genes as rows")
    if lead < 0 and test.holds_genes(across):
        _refuse_stray_text(header, body)
        turned = [list(column) for column in zip(*ticks, strict=True)]
        types = [row[0] for row in body]
        return Reading(_tick_lists(types, across, turned), "ticks, with genes as columns")
    return None


def _lists(lines: Grid, test: GeneTest) -> list[MarkerRow]:
    """Each line is a type and then its genes. With no type, it goes on with the one before."""
    found, kind = [], ""
    for name, *fields in lines:
        kind = name or kind
        fields = [field for field in fields if " " not in field or test.of_field(field)]  # remarks
        found += [MarkerRow(kind, g) for g in genes_in(",".join(fields)) if not g.isdecimal()]
    return found


def _by_rows(rows: Grid, test: GeneTest, *, has_header: bool) -> Reading | None:
    types, *columns = _turned(rows[has_header:])
    if not (columns := [column for column in columns if test.holds_genes(column)]):
        return None
    return Reading(
        _lists(_turned([types, *columns]), test), "types in the first column, and then genes"
    )


def _by_columns(rows: Grid, test: GeneTest) -> Reading | None:
    columns = [column for column in _turned(rows) if column[0] and test.holds_genes(column[1:])]
    how = "a column for each type"
    if (
        len(columns) > 1
        and len(rows) > _RANKED_ROWS
        and len({frozenset(c[1:]) for c in columns}) == 1
    ):
        columns = [column[: N_RANKED + 1] for column in columns]
        how += f"; each ranks the same genes, so its first {N_RANKED} were kept"
    return Reading(_lists(columns, test), how) if len(columns) > 1 else None


def _are_lists_of_types(rows: Grid) -> bool:
    """Return whether first fields act as types, though they look like genes."""
    names = [row[0] for row in rows]
    lists_itself = sum(row[0].upper() in genes_in(",".join(row[1:]).upper()) for row in rows)
    if len(rows[0]) > 2:
        return lists_itself > len(rows) / 2
    n_joined = sum(len(genes_in(genes)) > len(genes_in(name)) for name, genes in rows)
    return max(lists_itself, n_joined) > len(rows) / 2 or len(set(names)) <= len(names) / 2


def _end_in_blanks(rows: Grid) -> bool:
    """Return whether no row has a blank inside, as lists of unequal length have none."""
    return all(all(row[: sum(map(bool, row))]) for row in rows)


def by_lines_of_a_grid(rows: Grid, test: GeneTest) -> Reading | None:
    """Return the lists of a grid that has a row, or a column, for each type."""
    rows = _without_margins(rows)
    has_colons = any(test.of_field(row[0].partition(":")[2]) for row in rows)
    if len(rows[0]) < 2 or has_colons:
        return None
    columns = _turned(rows)
    if len(rows) == 1:
        return None if test.of_field(rows[0][0]) else _by_rows(rows, test, has_header=False)
    if (
        len(columns) == 2
        and test.holds_genes(columns[0][1:])
        and not test.holds_genes(columns[1][1:])
    ):
        names = columns[1][1:]
        if (
            not all(names)
            or len(set(names)) > len(names) / 2 + 1
            or any("." in n and _tick(n) is not None for n in names)
        ):
            return None  # remarks or numbers, which do not repeat as types would
        start = not test.of_field(rows[0][0])
        return Reading(
            _lists([row[::-1] for row in rows[start:]], test), "genes, and then their types"
        )
    down = test.score(columns[0][1:])
    across = test.score(column[0] for column in columns[1:] if test.holds_genes(column[1:]))
    is_down_genes, is_across_genes = test.holds_genes(columns[0][1:]), across >= _CLEARLY
    if not is_down_genes or across - down >= _CLEARLY:
        return _by_rows(rows, test, has_header=not is_across_genes)
    if not is_across_genes or down - across >= _CLEARLY:
        has_types = len(rows) > 2 and _are_lists_of_types(rows[1:])
        return _by_rows(rows, test, has_header=True) if has_types else _by_columns(rows, test)
    # The types are named after genes, so only the shape can tell. If it does not, nothing is read.
    as_rows, as_columns = (2 * _are_lists_of_types(g) + _end_in_blanks(g) for g in (rows, columns))
    if as_rows == as_columns:
        return None
    return (
        _by_rows(rows, test, has_header=False) if as_rows > as_columns else _by_columns(rows, test)
    )
