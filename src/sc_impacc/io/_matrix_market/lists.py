"""The lists of genes and barcodes beside a matrix: with or without a header, in any order."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ..._files.records import split_lines
from ..._files.text import check_size, clean, reading, text_lines
from ..._genes.features import has_gene_type
from .._tables.names import heading_kind, is_annotation, names_kind
from .._tables.numbers import numbers_the_rows

ROWS_TO_JUDGE = 5000
_STABLE_ID = re.compile(r"(\w+_)?(ENS[A-Z]*[GT]|FBgn|WBGene|AT[\dCM]G)\d+|\d+$")
_FEATURE_TYPE = re.compile(r"Gene Expression|Peaks|Custom|.* (Capture|Probe|Codeword)")
_MOST_TYPES = 12
# What R and pandas write for want of a heading. Unlike a true one, it may also be a name.
_PLACEHOLDER = re.compile(r"|x|V\d|\d|index|names?|id|Unnamed: \d", re.IGNORECASE)


def _rows(lines: tuple[str, ...]) -> list[list[str]]:
    """Return the fields of each filled line."""
    start = lines[:20]
    fitting = (mark for mark in "\t,;" if all(mark in line for line in start[1:] or start))
    spaced = all(re.fullmatch(r'("[^"]*"|ENS\S+) +\S+.*\s*', line) for line in start[1:])
    delimiter = next(fitting, " " if spaced and start[1:] else "\t")
    rows = ([*map(clean, row.fields)] for row in split_lines(lines, delimiter))
    return [row for row in rows if any(row)]


_gene_rows = lru_cache(1)(_rows)  # every sample of a study lists the same genes


@dataclass(frozen=True)
class NameList:
    """A file of genes or barcodes. Two are equal if their lines are."""

    lines: tuple[str, ...]
    path: Path = field(compare=False)
    rows: list[list[str]] = field(compare=False)

    @classmethod
    def read(cls, path: Path, *, of_genes: bool = False) -> "NameList":
        with reading(path):
            check_size(path, "Check that it is the list.")
            lines = tuple(filter(str.strip, text_lines(path)))
            if not (rows := (_gene_rows if of_genes else _rows)(lines)):
                raise ValueError("it is empty.")
        return cls(lines, path, rows)

    @property
    def lengths(self) -> list[int]:
        """How many names it may hold, as its first line may be a header."""
        first, n_rows = self.rows[0], len(self.rows)
        if any(heading_kind(name) or is_annotation(name) for name in first):
            return [n_rows - 1]
        rest = self.rows[1:ROWS_TO_JUDGE]
        digits = len(rest) > 1 and all(re.search(r"\d|[ACGT]{8}", row[0]) for row in rest)
        odd = digits and not re.search(r"\d|[ACGT]{8}", first[0])
        doubtful = odd or len(first) < len(self.rows[-1]) or all(map(_PLACEHOLDER.fullmatch, first))
        return [n_rows, n_rows - 1] if doubtful else [n_rows]

    def table(self, length: int) -> pd.DataFrame:
        """Columns are named by the header or by their place. Row numbers are left out."""
        table = pd.DataFrame(self.rows[-length:], dtype=object).fillna("")
        if length < len(self.rows):
            header = [""] * (table.shape[1] - len(self.rows[0])) + self.rows[0]
            table.columns = [name or place for place, name in zip(table, header, strict=False)]
        table = table.loc[:, (table != "").any() & ~table.columns.duplicated()]
        is_numbered = table.shape[1] > 1 and numbers_the_rows(table.iloc[:, 0])
        return table.iloc[:, int(is_numbered) :]


def _first(table: pd.DataFrame, *tests: Callable[[str, list[str]], object]) -> str | int | None:
    """The first column to pass the first test that any passes, given its heading and values."""
    samples = {name: list(table[name][:: len(table) // ROWS_TO_JUDGE + 1]) for name in table}
    passing = (name for test in tests for name in table if test(str(name), samples[name]))
    return next(passing, None)


def _mostly(pattern: re.Pattern[str], values: list[str]) -> bool:
    return sum(bool(pattern.match(value)) for value in values) > len(values) / 2


def _varied(values: list[str]) -> bool:
    return len(set(values)) > len(values) / 2


def _annotations(table: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """The columns that have a heading, as numbers where they are."""
    kept = table[
        [name for name in table if isinstance(name, str) and not _PLACEHOLDER.fullmatch(name)]
    ]
    kept = kept.set_axis(pd.Index(names.to_numpy(), dtype=object))
    for name in kept:
        numbers = pd.to_numeric(kept[name], errors="coerce")
        if (numbers.notna() | kept[name].isin(["", "NA"])).all():
            kept[name] = numbers
    return kept


def as_obs(table: pd.DataFrame) -> pd.DataFrame:
    unique = table.loc[:, [table[name].is_unique for name in table]]
    column = _first(
        unique if unique.shape[1] else table,
        lambda heading, _: heading_kind(heading) == "cells",
        lambda _, values: names_kind(values) == "cells",
        lambda *_: True,
    )
    return _annotations(table.drop(columns=[column]), table[column])


def _types_column(table: pd.DataFrame) -> str | int | None:
    """One known type is enough, since peaks or controls may outnumber the genes."""
    for name in table.columns if table.shape[1] > 1 else ():
        kinds = table[name].unique()
        if len(kinds) <= _MOST_TYPES and any(map(_FEATURE_TYPE.fullmatch, kinds)):
            return name
    return None


def _ids_and_symbols(rest: pd.DataFrame) -> list[str | int]:
    """Among columns with no heading they come first, before any place in the genome."""
    unnamed = [name for name in rest if not isinstance(name, str)]
    rest = rest.drop(columns=[name for name in unnamed[2:] if rest[name].str.isdecimal().all()])
    symbols = _first(
        rest,
        lambda heading, _: heading_kind(heading) and re.search("name|symbol", heading, re.I),
        lambda _, values: names_kind(values, ids=False) == "genes",
    )
    ids = _first(
        rest.drop(columns=[] if symbols is None or rest.shape[1] == 1 else [symbols]),
        lambda heading, _: re.search("ids?$|ensembl", heading, re.I),
        lambda _, values: _mostly(_STABLE_ID, values) and _varied(values),
        lambda _, values: _varied(values),
    )
    if symbols is None:  # Cell Ranger's order is the id, and then the symbol
        others = rest.drop(columns=[] if ids is None else [ids])
        symbols = _first(
            others, lambda _, values: _varied(values) and not _mostly(_STABLE_ID, values)
        )
    return [
        next(name for name in (*order, rest.columns[0]) if name is not None)
        for order in ((ids, symbols), (symbols, ids))
    ]


@lru_cache(1)
def as_var(genes: NameList, length: int) -> pd.DataFrame:
    """Return the genes by symbol, with `gene_ids` and any `feature_types`. Change only a copy."""
    kinds = _types_column(table := genes.table(length))
    rest = table if kinds is None else table.drop(columns=[kinds])
    is_gene = np.zeros(0, bool) if kinds is None else has_gene_type(table[kinds])
    ids, symbols = _ids_and_symbols(rest[is_gene] if is_gene.any() else rest)
    names = table[symbols].where(~table[symbols].isin(["", "NA"]), table[ids])
    var = _annotations(rest.drop(columns=list({ids, symbols})), names)
    var = var.assign(gene_ids=table[ids].to_numpy())
    return var if kinds is None else var.assign(feature_types=table[kinds].to_numpy())
