"""Tables with no known headings: a grid of ticks, or a row or a column for each type."""

import re
from functools import lru_cache

import pandas as pd

from ..._genes.features import are_ribosomal
from .fields import GeneTest, Reading, genes_in, plain_heading
from .marker_rows import MarkerRow
from .statistics import N_RANKED

Grid = list[list[str]]
_TICKS = {
    1: r"1([.,]0+)?|\++|x|y|yes|true|t|wahr|ja|pos(itive)?|high|hi|[\u2713\u2714\u221a\u2022*]",
    0: r"|0([.,]0+)?|n|no|false|f|falsch|nein|na|n/a|nan|none|null|\.|\?|\+/-|[\u00b1\u2717\u2718]",
    -1: r"[-\u2212\u2013\u2014]+(1([.,]0+)?)?|neg(ative)?|low|lo",
}
_CLEARLY = 0.25  # between two scores, for one side to be the genes and the other the types
_TOTALS = "total", "sum", "count"


def _turned(grid: Grid) -> Grid:
    return [list(column) for column in zip(*grid, strict=True)]


def _without_margins(rows: Grid) -> Grid:
    """Return the grid without a title, a footer, totals, empty columns and row numbers."""
    rows = [row for row in rows if plain_heading(row[0]) not in _TOTALS] or rows
    while len(rows) > 2 and rows[0][0] and not any(rows[0][1:]) and len(rows[0]) > 1:
        rows = rows[1:]
    while len(rows) > 2 and not any(rows[-1][1:]) and rows[-1][0].count(" ") > 2:
        rows = rows[:-1]
    columns = [own for own in _turned(rows) if any(own) and plain_heading(own[0]) not in _TOTALS]
    corner, *below = columns[0]
    is_counted = not corner and below == [str(n) for n in range(len(below))] and len(columns) > 1
    return _turned(columns[1:] if is_counted else columns)


@lru_cache(1000)
def _tick(text: str) -> int | None:
    """Return 1 for a marker, -1 for a minus, 0 for a no, and None for what is no tick."""
    return next((tick for tick, own in _TICKS.items() if re.fullmatch(own, text.lower())), None)


def by_ticks(rows: Grid, test: GeneTest) -> Reading | None:
    """Return the lists of a grid of genes and types, either way round, with ticks."""
    header, *body = _without_margins(rows)
    if not header[-1] and all(header[:-1]):  # as R writes row names
        header = ["", *header[:-1]]
    down, ticks = [row[0] for row in body], {}
    for name, column in zip(header[1:], _turned(body)[1:], strict=False):
        strays = [row for row, text in enumerate(column) if _tick(text) is None]
        if strays and len(strays) < sum(bool(_tick(text)) for text in column):
            raise ValueError(
                f"The column {name!r} holds ticks, but {column[strays[0]]!r} in the row "
                f"{down[strays[0]]!r} is none. Write 1, x, + or yes for a marker, and else 0 or no."
            )
        if strays and column[strays[0]][0].isdecimal():  # counts, means or scores
            return None
        if not strays:
            ticks[name] = list(map(_tick, column))
    lead = test.score(down) - test.score(ticks)
    if abs(lead) < _CLEARLY:  # types that are named after genes
        lead = (len(down) >= 2 * len(ticks)) - (len(ticks) >= 2 * len(down))
    if not (ticks and lead and test.holds_genes(down if lead > 0 else ticks)):
        return None
    has_blanks = any(0 in own for own in ticks.values())  # without them, a minus only says no
    found = [
        MarkerRow(across if lead > 0 else name, gene, tick == -1)
        for across, column in ticks.items()
        for name, tick in zip(down, column, strict=True)
        for gene in genes_in(name if lead > 0 else across)
        if tick == 1 or (tick and has_blanks)
    ]
    return Reading(found, f"ticks, with genes as {'rows' if lead > 0 else 'columns'}")


def _lists(lines: Grid, test: GeneTest) -> list[tuple[str, list[str]]]:
    """Return each line's name and genes, or nothing unless genes follow every name directly.

    Remarks may end a line or fill the last, and the first line may be a header.
    """
    lists = []
    for number, (name, *fields) in enumerate(lines):
        while fields and (not fields[-1] or test.is_phrase(fields[-1])):
            fields.pop()
        if not fields or not (number or test.holds_genes(fields)):
            continue
        are_words = any(map(str.islower, fields)) and not test.score(fields)
        if are_words and number == len(lines) - 1:
            continue
        if are_words or any(map(test.is_phrase, fields)):
            return []
        lists.append((name, genes_in(",".join(fields))))
    firsts = [gene for _, genes in lists for gene in genes[:1]]
    return lists if lists and lists[0][0] and test.holds_genes(firsts) else []


def _could_be_types(lists: list[tuple[str, list[str]]], n_lines: int) -> bool:
    """Return whether every line has one name that looks like a gene, and a list without repeats."""
    return len(lists) == n_lines > 1 and all(
        len(genes_in(name)) == 1 and len(set(genes)) == len(genes) for name, genes in lists
    )


def by_lines_of_a_grid(rows: Grid, test: GeneTest) -> Reading | None:
    """Return the lists of a grid that has a row, or a column, for each type."""
    rows = _without_margins(rows)
    ways = {"row": _lists(rows, test), "column": _lists(_turned(rows), test)}
    if len(ways["column"]) < 2:  # a single one is the genes of a long table
        ways["column"] = []
    if len(rows[0]) == 2 and 2 * len({row[1] for row in rows[1:]}) < len(rows):
        ways["row"] = ways["row"] or _lists([row[::-1] for row in rows], test)  # genes, then types
    ways = {way: own for way, own in ways.items() if own}
    # Where the types are named after genes, only the shape can tell which way round it is.
    named = [way for way, own in ways.items() if test.score(dict(own)) < _CLEARLY]
    n_lines = {"row": len(rows), "column": len(rows[0])}
    named = named or [way for way, own in ways.items() if _could_be_types(own, n_lines[way])]
    if len(named) != 1:
        return None
    lists, how = ways[named[0]], f"a {named[0]} for each type"
    if len(lists) > 1 and len({frozenset(genes) for _, genes in lists}) == 1:
        ranked = ((name, pd.Index(genes, dtype=object)) for name, genes in lists)
        lists = [(name, list(own[~are_ribosomal(own)][:N_RANKED])) for name, own in ranked]
        how += f"; each ranks the same genes, so its first {N_RANKED} were kept"
    found, kind = [], ""
    for name, genes in lists:
        kind = name or kind  # merged cells name it once
        found += [MarkerRow(kind, gene) for gene in genes]
    return Reading(found, how)
