"""Marker lists from a dict, a table, a JSON, YAML or GMT file, or an Enrichr library."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from .._download import TIMEOUT_SECONDS
from .._messages import notice, some
from .._records import read_words
from .._text import clean, warn_of_dates
from .built_in import built_in_lists
from .libraries import check_names, load_gene_sets
from .marker_documents import is_document, read_document
from .marker_rows import as_table, single_spaced
from .marker_tables import marker_rows
from .matching import UNKNOWN, hierarchy
from .nested_lists import nested_rows
from .organisms import ORGANISMS
from .synonyms import find_gene

MarkerLists: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame

_SPECIES = {"human": r"human|homo|\bhs|both", "mouse": r"mouse|\bmus|murine|\bmm|both"}


def _frame_rows(frame: pd.DataFrame) -> list[list[str]]:
    if frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)

    def text(value: object) -> str:
        return ",".join(map(str, value)) if pd.api.types.is_list_like(value) else clean(str(value))  # type: ignore[call-overload]

    body = frame.astype(object).where(frame.notna(), "").to_numpy()
    return [[text(value) for value in row] for row in (frame.columns, *body)]


def _every_row(markers: MarkerLists, known: Collection[str]) -> pd.DataFrame:
    if isinstance(markers, pd.DataFrame):
        return marker_rows(_frame_rows(markers), known)
    if isinstance(markers, str | os.PathLike):
        path = Path(markers).expanduser()
        if path.is_file() and is_document(path):
            return _every_row(read_document(path), known)
        if path.is_file() and ".gmt" not in map(str.lower, path.suffixes):
            table = marker_rows(read_words(path), known)
            warn_of_dates(list(table["gene"].unique()))
            return table
        markers = {
            kind: sorted(g) for kind, g in load_gene_sets(markers, "human", TIMEOUT_SECONDS).items()
        }
    if not isinstance(markers, Mapping):
        raise TypeError(
            "markers must be a dict of gene lists, a table, the path of a table or GMT file, or "
            "an Enrichr library's name."
        )
    table = as_table(nested_rows(markers))
    if not table["gene"].any():
        raise ValueError("markers is empty. Give at least one type with its genes.")
    return table


def _of_species(table: pd.DataFrame, organism: str) -> pd.DataFrame:
    """Return the rows for this organism, or all if the table has none: orthologs may serve."""
    species = table["species"].astype(str)
    if organism not in _SPECIES or not species.any():
        return table
    is_own = species.str.contains(_SPECIES[organism], case=False)
    if not is_own.any():
        notice(f"the markers are for {some(species.unique())}, and are used for {organism} genes")
        return table
    kept = is_own | (species == "")
    if n_left := (~kept & (table["gene"] != "")).sum():
        notice(f"left out {n_left:,} markers that are not for the {organism}")
    return table[kept]


def _of_tissue(table: pd.DataFrame, tissue: str | Sequence[str] | None) -> pd.DataFrame:
    tissues = sorted(set(table["tissue"]) - {""})
    if tissue is None:
        if len(tissues) > 1:
            notice(f"the markers span {len(tissues)} tissues; tissue= picks among {some(tissues)}")
        return table
    if not tissues:
        raise ValueError("These markers have no column of tissues. Leave tissue= out.")
    asked = [tissue] if isinstance(tissue, str) else tissue
    wanted = {single_spaced(str(name)).lower() for name in asked}
    if not wanted or not wanted <= {name.lower() for name in tissues}:
        raise ValueError(f"tissue={tissue!r} is not in the table, which has {some(tissues, 40)}.")
    return table[table["tissue"].str.lower().isin(wanted | {""})]


def _check_type_names(types: pd.Index) -> None:
    """Refuse a name that the result keeps for another meaning."""
    names = set(types)
    ties = [name for name in types if " or " in name and names.issuperset(name.split(" or "))]
    if taken := [UNKNOWN] * (UNKNOWN in names) + ties:
        raise ValueError(
            f"A list is named {some(taken)}, but {UNKNOWN!r} is for cells that no list fits, and "
            "'A or B' for those that two fit alike. Rename it."
        )


def load_markers(
    markers: MarkerLists | None,
    tissue: str | Sequence[str] | None,
    known: Collection[str],
    organism: str,
) -> pd.DataFrame:
    """Return the columns of `MarkerRow`, and each gene in `upper` case, without a + or - after it.

    `known` holds the data's symbols in upper case. Lists that cannot name those cells are refused.
    With no `markers`, the built-in lists are loaded.
    """
    if markers is None:
        if tissue is not None:
            raise ValueError("The built-in lists serve every tissue. Leave tissue= out.")
        if organism not in ORGANISMS:
            raise ValueError(
                f"The built-in lists are for human and mouse gene symbols, and these genes, such "
                f"as {some(known, 3)}, seem to be of {organism}. Give markers of your own; or "
                "pass gene_symbols=COLUMN, or organism= if they do have such symbols."
            )
        markers = built_in_lists(organism)
    table = _of_species(_of_tissue(_every_row(markers, known), tissue), organism)
    upper = table["gene"].str.upper()
    upper = upper.where(is_plain := upper.isin(known), upper.str.rstrip("+-"))
    has_minus = ~is_plain & table["gene"].str.endswith("-")
    table = table.assign(upper=upper, is_negative=table["is_negative"] | has_minus)
    _check_type_names(hierarchy(table)[0])
    genes = table[(table["gene"] != "") & ~table["is_negative"]]
    if not any(find_gene(name, known, organism) for name in genes["upper"].unique()):
        check_names(known, {"": set(genes["upper"])})
        raise ValueError(
            f"None of the markers, such as {some(genes['gene'], 3)}, is among the genes, such as "
            f"{some(known, 3)}. Check the species and layout, or pass gene_symbols=COLUMN."
        )
    return table
