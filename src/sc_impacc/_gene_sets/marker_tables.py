"""Tables of marker genes as people keep them, as a row for each gene of a type."""

import re
from collections.abc import Collection, Iterable

import pandas as pd

from .._messages import some
from .marker_rows import MarkerRow, as_table

# Without case or punctuation, and the likeliest first.
_HEADINGS = {
    "type": "cellname celltype celltypes annotation population type label name "
    "cluster group source",
    "gene": "genesymbolmore1 officialgenesymbol genesymbol symbol gene genes genename marker "
    "markers markergene markergenes positive positivemarkers positivegenes target names",
    "negative": "genesymbolmore2 negative negativemarkers negativegenes",
    "sign": "sign direction weight avglog2fc avglogfc logfoldchanges log2foldchange",
    "tissue": "tissuetype tissue organ tissueclass",
    "parent": "parent parenttype parentcelltype subtypeof",
    "term": "ontologytermid celltypeontologytermid cellontologyid ontologyid clid",
    "species": "species speciestype organism",
}
_NEGATIVE = re.compile(r"-|neg|down|low", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+|true|false|x|", re.IGNORECASE)
_RUNNING_ON = re.compile(r"|(gene|marker)[ ._]?\d+|unnamed: \d+", re.IGNORECASE)
_NO_GENE = {"", "NA", "NAN", "NONE", "NULL", "-"}


def genes_in(text: str) -> list[str]:
    return [gene for gene in re.split(r"[,;|/\s]+", text) if gene.upper() not in _NO_GENE]


def _share(texts: Iterable[str], known: Collection[str]) -> float:
    """Of the texts that name something, those that name a `known` gene."""
    found = [
        any(g.upper().rstrip("+-") in known for g in genes) for t in texts if (genes := genes_in(t))
    ]
    return sum(found) / max(len(found), 1)


def _headed(header: list[str]) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", name).lower() for name in header]
    plain = ["gene" if name in ("gene1", "marker1") else name for name in plain]
    places = {
        role: [plain.index(name) for name in names.split() if name in plain]
        for role, names in _HEADINGS.items()
    }
    return {role: found[0] for role, found in places.items() if found}


def _by_headings(header: list[str], body: list[list[str]]) -> Iterable[tuple]:
    kind, places = "", _headed(header)
    end = places["gene"] + 1  # genes may run on, into cells with no heading or a numbered one
    while end < len(header) and _RUNNING_ON.fullmatch(header[end]):
        end += 1
    for row in body:
        own = {role: row[place] for role, place in places.items()}
        own["gene"] = ",".join(row[places["gene"] : end])
        kind = own["type"] or kind  # a spreadsheet's merged cells name it once
        is_negative = bool(_NEGATIVE.match(own.get("sign", "")))
        about = [own.get(role, "") for role in MarkerRow._fields[3:]]
        yield kind, "", False, *about
        for role, sign in ("gene", is_negative), ("negative", True):
            yield from ((kind, g, sign, *about) for g in genes_in(own.get(role, "")))


def _by_ticks(header: list[str], body: list[list[str]]) -> Iterable[tuple]:
    """Genes by types, with a number or a tick where a gene marks a type."""
    for gene, *ticks in body:
        for kind, tick in zip(header[1:], ticks, strict=True):
            if tick.strip("0.,").lower() not in ("", "false"):
                yield kind, gene, tick.startswith("-")


def _by_lines(lines: Iterable[Iterable[str]]) -> Iterable[tuple]:
    """Each is a type and then its genes."""
    for kind, *fields in lines:
        yield from ((kind, g) for g in genes_in(",".join(fields)) if not g.isdecimal())


def _entries(rows: list[list[str]], known: Collection[str]) -> Iterable[tuple]:
    for number, header in enumerate(rows):
        if {"type", "gene"} <= _headed(header).keys():
            return _by_headings(header, rows[number + 1 :])
        if number > 10:
            break
    if all(re.search(r":\s", row[0]) for row in rows):  # as in "T cell: CD3D, CD3E"
        return _by_lines([*row[0].split(":", 1), *row[1:]] for row in rows)
    while len(rows) > 2 and sum(map(bool, rows[0])) == 1 < min(
        sum(map(bool, r)) for r in rows[1:3]
    ):
        if not rows[0][0]:
            break
        rows = rows[1:]  # a title
    columns = [c for c in map(list, zip(*rows, strict=True)) if any(c)]
    if len(columns) > 1 and all(map(str.isdecimal, columns[0][1:])):
        columns = columns[1:]  # row numbers
    header, *body = rows = [list(row) for row in zip(*columns, strict=True)]
    if len(columns) > 1 and body and all(_NUMBER.fullmatch(t) for row in body for t in row[1:]):
        if _share(header[1:], known) > _share(columns[0][1:], known):
            header, *body = columns
        return _by_ticks(header, body)
    shares = [_share(column[1:] or column, known) for column in columns]
    if len(columns) == 2 and shares[1] < shares[0] / 2 and all(columns[1]):
        return _by_lines(row[::-1] for row in rows)
    if len(columns) > 1 and shares[0] < max(shares[1:]) / 2 and all(columns[0][1:]):
        return _by_lines(rows)
    return _by_lines(columns)


def marker_rows(rows: list[list[str]], known: Collection[str]) -> pd.DataFrame:
    """`known` genes, in upper case, tell names from genes where the headings do not."""
    entries = _entries(rows, known) if any(map(any, rows)) else ()
    table = as_table(MarkerRow(*entry) for entry in entries)
    if not table["gene"].any():
        raise ValueError(
            f"The table of markers, which starts with {some(rows[0] if rows else ())}, holds no "
            "genes of a type. Give it columns named 'cell_type' and 'gene', or one for each type."
        )
    return table
