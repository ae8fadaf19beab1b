"""Recognising the layout of a table or a text of marker genes, or refusing it."""

from collections.abc import Iterator

from ..._files.sheets import Sheet
from .fields import GeneTest, Reading, plain_heading
from .grids import by_lines_of_a_grid, by_ticks
from .headed import by_headings
from .lines import by_garnett, by_typed_lines

_LAYOUTS = (
    "columns named like 'cell_type' and 'gene', as from Seurat, Scanpy, presto, PanglaoDB, "
    "CellMarker, CellTypist or ScType",
    "a row or a column for each type, with its name first",
    "genes by types, with 1, x, + or yes for a marker",
    "lines such as 'T cell: CD3D, CD3E'",
    "a Garnett, GMT, JSON or YAML file",
)
_NO_TYPES = {"gene", "genes", "marker", "markers", "feature", "symbol"}  # but misread headings
_SHOWN_ROWS, _SHOWN_WIDTH, _MOST_TYPED_LINES = 4, 80, 20_000


def _readings(sheet: Sheet, test: GeneTest) -> Iterator[Reading | None]:
    """Yield what each layout makes of the sheet, from the one that asks for most evidence."""
    rows, lines = sheet.rows, sheet.lines if len(sheet.lines) <= _MOST_TYPED_LINES else []
    yield by_garnett(lines, test)
    yield by_headings(rows, test)
    yield by_ticks(rows, test)
    yield by_typed_lines(lines, test, is_grid=len(rows[0]) > 1)
    yield by_lines_of_a_grid(rows, test)


def recognise(sheet: Sheet, test: GeneTest, source: str) -> Reading:
    """Return the lists in the first layout that fits. `source` names the table, for a refusal."""
    for found in _readings(sheet, test) if sheet.rows else ():
        types = {plain_heading(row.type) for row in found.rows if row.gene} if found else set()
        if found and types and not types & _NO_TYPES:
            return found
    first = (" | ".join(row).rstrip(" |")[:_SHOWN_WIDTH] for row in sheet.rows[:_SHOWN_ROWS])
    raise ValueError(
        f"{source} holds no genes of a type in a layout that is known, or could be read either way "
        "round. It starts with:\n"
        + "".join(f"    {row}\n" for row in first)
        + "Put the lists in one of these layouts, with the data's gene symbols:\n"
        + "\n".join(f"  - {layout};" for layout in _LAYOUTS).removesuffix(";")
        + "."
    )
