"""Marker lists from a dict, a table, a JSON, YAML or GMT file, or an Enrichr library."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from .._download import TIMEOUT_SECONDS
from .._messages import notice, some
from .._records import read_words
from .._text import clean, warn_of_dates
from .libraries import check_names, load_gene_sets
from .marker_documents import is_document, read_document
from .marker_tables import COLUMNS, genes_in, marker_rows, single_spaced

MarkerLists: TypeAlias = str | os.PathLike[str] | Mapping[str, Iterable[str]] | pd.DataFrame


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
    if not isinstance(markers, Mapping) or not all(
        isinstance(genes, Iterable) and not isinstance(genes, Mapping) for genes in markers.values()
    ):
        raise TypeError(
            "markers must be a dict of gene lists, a table, the path of a table or GMT file, or "
            "an Enrichr library's name."
        )
    rows = [
        (str(kind), str(gene).strip(), False, "")
        for kind, genes in markers.items()
        for gene in (genes_in(genes) if isinstance(genes, str) else genes)
        if not pd.isna(gene)
    ]
    if not rows:
        raise ValueError("markers is empty. Give at least one type with its genes.")
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object)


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
    return table[table["tissue"].str.lower().isin(wanted)]


def load_markers(
    markers: MarkerLists, tissue: str | Sequence[str] | None, known: Collection[str]
) -> pd.DataFrame:
    """A row for each `gene` of a `type`, with `is_negative`, and `upper` as in `known`."""
    table = _of_tissue(_every_row(markers, known), tissue)
    upper = table["gene"].str.upper()
    upper = upper.where(is_plain := upper.isin(known), upper.str.rstrip("+-"))
    has_minus = ~is_plain & table["gene"].str.endswith("-")
    table = table.assign(upper=upper, is_negative=table["is_negative"].astype(bool) | has_minus)
    check_names(known, {"": set(table["upper"])})
    if not table["upper"][~table["is_negative"]].isin(known).any():
        raise ValueError(
            f"None of the markers, such as {some(table['gene'], 3)}, is among the genes, such as "
            f"{some(known, 3)}. Check the species and layout, or pass gene_symbols=COLUMN."
        )
    return table
