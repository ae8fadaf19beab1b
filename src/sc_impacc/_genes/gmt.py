"""GMT files as people save them: a line for each set, of a name, a description and genes."""

import re
from collections import Counter
from pathlib import Path

from .._files.text import clean, reading, text_lines, warn_of_dates
from .._messages import notice, some, warn

_SYMBOL = re.compile(r"\w[\w.@'-]*(,[\d.]+)?")
_FILLERS = re.compile(r"na|n\.a\.?|nan|null|none|desc(ription)?|info|source|url", re.IGNORECASE)
_HEADING = re.compile(
    r"(gene.?set|set|term|pathway|name|id)[^\t]{0,6}\t(description|genes?|members)", re.IGNORECASE
)
_WEIGHT = re.compile(r",\s*[-+]?\d*\.\d+$|,\s*1$")  # which Enrichr may append to a gene

Lines = list[tuple[int, list[str]]]


def _unquoted(field: str) -> str:
    field = clean(field)
    is_quoted = len(field) > 1 and field[0] == field[-1] == '"'
    return clean(field[1:-1].replace('""', '"')) if is_quoted else field


def _lines(path: Path) -> Lines:
    """Return the fields of each line that is no comment, with its number."""
    rows = [(n, [*map(_unquoted, line.split("\t"))]) for n, line in enumerate(text_lines(path), 1)]
    rows = [row for row in rows if any(row[1]) and not row[1][0].startswith(("#", "//", "sep="))]
    if rows and rows[0][1][0].startswith("<"):
        raise ValueError("it is a web page, and not GMT.")
    indent = min((next(i for i, f in enumerate(fields) if f) for _, fields in rows), default=0)
    return [(number, fields[indent:]) for number, fields in rows]


def _describes(name: str, second: str) -> bool:
    return second == name or not _SYMBOL.fullmatch(second) or bool(_FILLERS.fullmatch(second))


def _genes(fields: list[str]) -> list[str]:
    listed = (re.split(r"[,;]|\s+", _WEIGHT.sub("", field)) for field in fields)
    return [gene for genes in listed for gene in genes if gene]


def _sets(lines: Lines) -> dict[str, list[str]]:
    if bare := [number for number, fields in lines if len(fields) < 2]:
        raise ValueError(
            f"Line {bare[0]} of it is not GMT: it needs a name and genes, separated by tabs."
        )
    if unnamed := [number for number, fields in lines if not fields[0]]:
        raise ValueError(f"Line {unnamed[0]} has genes but no name. Name or delete it.")
    if len(lines) > 1 and _HEADING.fullmatch("\t".join(lines[0][1][:2])):
        lines = lines[1:]
    described = [_describes(*fields[:2]) and any(fields[2:]) for _, fields in lines]
    # One word may be a description or a gene. Taken for a gene, it matters only if it is one.
    if sum(described) > len(lines) / 2:
        described = [True] * len(lines)
    elif any(
        not known and any(fields[2:]) for known, (_, fields) in zip(described, lines, strict=True)
    ):
        notice("the gene sets seem to have no descriptions, so each second field counts as a gene")
    sets: dict[str, list[str]] = {}
    for has_description, (_, (name, *fields)) in zip(described, lines, strict=True):
        sets.setdefault(name, []).extend(_genes(fields[has_description:]))
    if not any(sets.values()):
        raise ValueError("it holds no gene sets.")
    if repeats := [name for name, n in Counter(row[0] for _, row in lines).items() if n > 1]:
        warn(f"{len(repeats)} set names repeat: {some(repeats)}. Their genes were joined.")
    warn_of_dates(sorted({gene for _, fields in lines for gene in fields[2:]}))
    return sets


def read_gmt(path: Path) -> dict[str, list[str]]:
    """Return each set's genes."""
    with reading(path):
        if {".gmx", ".xlsx", ".xls"} & {suffix.lower() for suffix in path.suffixes}:
            raise ValueError("it is not GMT. Save it as text with tabs, with a line for each set.")
        return _sets(_lines(path))
