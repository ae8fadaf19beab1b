"""The one form that every layout of marker lists is read into."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

TISSUE_MARK = " | "
"""Joins the names of a row's tissue, where a table has a broad one and a finer one."""


class MarkerRow(NamedTuple):
    """One gene of one type. A row without a gene only places its type in the hierarchy."""

    type: str
    gene: str = ""
    is_negative: bool = False
    parent: str = ""
    term: str = ""
    """The type's Cell Ontology id."""
    tissue: str = ""
    species: str = ""


def single_spaced(name: str) -> str:
    return " ".join(name.split())


def as_table(rows: Iterable[MarkerRow]) -> pd.DataFrame:
    """Return the rows as a table, in which a name has one spelling of its spaces and case."""
    table = pd.DataFrame([row for row in rows if row.type], columns=MarkerRow._fields, dtype=object)
    for columns in ["type", "parent"], ["tissue"]:
        names = pd.Series(table[columns].to_numpy().ravel("F"), dtype=object).map(single_spaced)
        names = names.groupby(names.map(str.lower)).transform("first")
        table[columns] = names.to_numpy(object).reshape(len(columns), -1).T
    return table.astype({"is_negative": bool})
