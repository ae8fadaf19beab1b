"""Marker lists that are text and no table: Garnett's files, and lists as people type them."""

import re

from .fields import GeneTest, Reading, genes_in, plain_heading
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
    """Return the two parts of a line such as "T cell: CD3D, CD3E"."""
    for parting in _PARTING.finditer(line):
        name, genes = line[: parting.start()].strip("*_\"' ,\t"), line[parting.end() :]
        words = genes_in(genes)
        is_list = test.holds_genes(words) and (test.of_field(words[0]) or parting[0].strip() == ":")
        if name and is_list and "\t" not in name:
            return name, genes
    return None


def by_typed_lines(lines: list[str], test: GeneTest, *, is_grid: bool) -> Reading | None:
    """Return lists of the form "type: genes", or with a type on a line above its genes.

    Titles and remarks hold no genes, and are passed over. In a grid, a type needs its colon.
    """
    found, kind, n_parted, n_other = [], "", 0, 0
    for line in (_BULLET.sub("", line).strip(",;\t ") for line in lines):
        if not kind and genes_in(line) == [line] and test.of_field(line):
            return None  # a column of genes, with no type above it
        if parts := _type_and_genes(line, test):
            key, n_parted = plain_heading(parts[0]), n_parted + 1
            if not (kind and key in _NEGATIVE_KEYS + _POSITIVE_KEYS):
                kind = parts[0]
            found += [MarkerRow(kind, gene, key in _NEGATIVE_KEYS) for gene in _listed(parts[1])]
        elif (
            kind
            and not line.endswith(":")
            and test.of_field(line) >= 0.5
            and all(map(test.of_field, genes_in(line)[:1]))
        ):
            found += [MarkerRow(kind, gene) for gene in _listed(line)]
        elif (
            line.endswith(":")
            or len(genes := genes_in(line)) < 2
            or not re.search("[,;\t]", line)
            or not test.holds_genes(genes)
        ):
            kind = line.strip("*_:[]> ")
            n_parted += line.endswith(":")
        else:
            n_other += bool(found) or test.of_field(line) > 0.5  # no title, but a table's row
    if n_other or not found or (is_grid and not n_parted and len({row.type for row in found}) < 2):
        return None
    if not n_parted and len({row.type for row in found}) > len(found) / 2:
        return None  # one column of genes, some of which the data lack
    return Reading(found, "a type, and then its genes")
