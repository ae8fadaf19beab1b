"""Marker lists that are text and no table: Garnett's files, and lists as people type them."""

import re

from .fields import GENES, GeneTest, Reading, genes_in, plain_heading
from .marker_rows import MarkerRow

_BULLET = re.compile(r"^\s*([-*\u2022]|\d+[.)])\s+")
_PARTING = re.compile(r"\s*(?::|=|<-|-+>|\u2192)\s*|\s+[-\u2013\u2014]\s+")
_NEGATIVE_KEYS = "notexpressed", "expressedbelow", "negative", "negativemarkers"
_POSITIVE_KEYS = "expressed", "expressedabove", "expressedbetween", "positive", "markers", "genes"


def _listed(text: str) -> list[str]:
    return [gene for gene in genes_in(text) if not re.fullmatch(r"[\d.]+", gene)]


def by_garnett(lines: list[str], test: GeneTest) -> Reading | None:
    """Return the lists of a Garnett marker file, with its subtypes. Other rules are left out."""
    if not any(line.startswith(">") for line in lines) or not any(
        re.match(r"(not )?expressed( \w+)?\s*:", line, re.IGNORECASE) for line in lines
    ):
        return None
    found, kind, key = [], "", ""
    for line in (line.split("#")[0].strip() for line in lines):
        if line.startswith(">"):
            kind, key = line[1:].strip(), ""
            found.append(MarkerRow(kind))
            continue
        if ":" in line:  # otherwise the rule before goes on
            heading, line = line.split(":", 1)
            key = plain_heading(heading)
        if key == "subtypeof":
            found.append(MarkerRow(kind, parent=line.strip()))
        elif key in _NEGATIVE_KEYS + _POSITIVE_KEYS:
            found += [MarkerRow(kind, gene, key in _NEGATIVE_KEYS) for gene in _listed(line)]
    return Reading(found, "Garnett's layout")


def _type_and_genes(line: str, test: GeneTest) -> tuple[str, str] | None:
    """Return the two parts of a line such as "T cell: CD3D, CD3E" or "T cell (CD3D, CD3E)"."""
    pairs = [(line[: own.start()], line[own.end() :]) for own in _PARTING.finditer(line)]
    for name, genes in pairs or re.findall(r"^([^,;]+?) *[(\[]([^()]+)[)\]]\.?$", line):
        name = name.strip("*_\"' ,\t")
        is_name = name and "\t" not in name and (pairs or test.of_field(name) < 1)
        has_phrase = any(test.is_phrase(part) for part in re.split("[,;]", genes))
        if is_name and not has_phrase and test.holds_genes(genes_in(genes)):
            return name, genes
    return None


def by_typed_lines(lines: list[str], test: GeneTest, *, is_grid: bool) -> Reading | None:
    """Return lists of the form "type: genes", or with a type on a line above its genes.

    A title or a remark is passed over if it names no gene. Any other line that is not understood
    is refused. In a grid, some type must have its colon or brackets.
    """
    lines = [_BULLET.sub("", line).strip(",;\t\r\n ") for line in lines]
    if is_grid and not any(line.endswith(":") or _type_and_genes(line, test) for line in lines):
        return None
    found: list[MarkerRow] = []
    kind, unread = "", []
    for number, line in enumerate(lines):
        follows_gap = bool(found) and found[-1].type == kind and not lines[number - 1]
        is_genes = test.of_field(line) >= GENES and all(map(test.of_field, genes_in(line)[:1]))
        if parts := _type_and_genes(line, test):
            key = plain_heading(parts[0])
            kind = kind if kind and key in _NEGATIVE_KEYS + _POSITIVE_KEYS else parts[0]
            found += [MarkerRow(kind, gene, key in _NEGATIVE_KEYS) for gene in _listed(parts[1])]
        elif line.endswith(":") or (follows_gap and test.of_field(line) < 1 and line.isalnum()):
            kind = line.strip("*_: ")
        elif is_genes and kind and not follows_gap:
            found += [MarkerRow(kind, gene) for gene in _listed(line)]
        elif is_genes or sum(test.of_field(word) == 1 for word in genes_in(line)) > 1:
            unread.append(number)
        elif (
            line.isalnum() and found and found[-1].type == kind
        ):  # a type, or a gene not in the data
            unread.append(number)
        elif line:
            kind = line.strip("*_[]> ")
    if found and unread:
        raise ValueError(
            f"Line {unread[0] + 1} of the markers, {lines[unread[0]][:80]!r}, is not understood. "
            "Write each list as in 'T cell: CD3D, CD3E'."
        )
    return Reading(found, "a type, and then its genes")
