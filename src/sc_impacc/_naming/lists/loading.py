"""Marker lists from a dict, a table, a JSON, YAML or GMT file, or an Enrichr library."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..._files.download import TIMEOUT_SECONDS
from ..._files.records import Record
from ..._files.sheets import MAX_SHEET_BYTES, Sheet, check_unpacked_size, read_sheet
from ..._files.text import reading, warn_of_dates
from ..._genes.libraries import check_names, load_gene_sets
from ..._genes.organisms import ORGANISMS
from ..._genes.synonyms import find_gene
from ..._messages import notice, some
from ..._options import option
from .built_in import built_in_lists
from .documents import is_document, read_document
from .fields import GeneTest, Reading, genes_in
from .layouts import recognise
from .marker_rows import TISSUE_MARK, as_table, single_spaced
from .matching import UNKNOWN, hierarchy
from .nested_lists import nested_rows

MarkerLists: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame

_SPECIES = {
    "human": r"human|homo|sapiens|\bhs|\bhu?\b",
    "mouse": r"mouse|mice|\bmus|murine|\bmm|\bms?\b",
    "another": r"\brat|zebrafish|danio|\bfly|drosophila|elegans|\bpig|maca|monkey|chick|arabid",
}


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    """Return a DataFrame as text, with any index that has names as its first columns."""
    if 2 * frame.size > MAX_SHEET_BYTES:
        raise ValueError(f"The table of markers has {frame.size:,} fields. Is it one of counts?")
    if frame.index.dtype.kind not in "iu":
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ""
        return ",".join(map(text, value)) if pd.api.types.is_list_like(value) else str(value)

    rows = frame.columns, *frame.astype(object).where(frame.notna(), "").to_numpy()
    return Sheet.of(Record(line, [*map(text, row)]) for line, row in enumerate(rows, 1))


def _read(markers: MarkerLists, test: GeneTest, source: str = "The table of markers") -> Reading:
    if isinstance(markers, pd.DataFrame):
        return recognise(_frame_sheet(markers), test, source)
    if isinstance(markers, str | os.PathLike):
        path = Path(markers).expanduser()
        if path.is_file() and is_document(path):
            return _read(read_document(path), test, path.name)
        if path.is_file() and ".gmt" not in map(str.lower, path.suffixes):
            return recognise(read_sheet(path), test, path.name)
        if path.is_file():
            with reading(path):
                check_unpacked_size(path)
        markers = {
            kind: sorted(g) for kind, g in load_gene_sets(markers, "human", TIMEOUT_SECONDS).items()
        }
    if not isinstance(markers, Mapping):
        raise TypeError(
            "markers must be a dict of gene lists, a table, the path of a table or GMT file, or "
            "an Enrichr library's name."
        )
    if not any(row.gene for row in nested_rows(markers)):
        raise ValueError("markers is empty. Give at least one type with its genes.")
    return Reading(list(nested_rows(markers)), "")


def _built_in(organism: str) -> Reading:
    """Return the shipped lists, which need no evidence of their layout."""
    table = built_in_lists(organism)
    every = {gene.upper() for genes in table["markers"] for gene in genes_in(genes)}
    return _read(table, GeneTest(every, organism))


def _say_what_was_read(table: pd.DataFrame, markers: MarkerLists, how: str) -> None:
    genes = table[table["gene"] != ""]
    lists = genes[~genes["is_negative"]].groupby("type", sort=False)["gene"].unique()
    first = (
        f"{kind}: {' '.join(own[:4])}" + (" ..." if len(own) > 4 else "")
        for kind, own in lists[:3].items()
    )
    source = f" from {Path(markers).name}" if isinstance(markers, str | os.PathLike) else ""
    notice(
        f"read {len(lists):,} types and {genes['upper'].nunique():,} genes{source}"
        f"{f' ({how})' * bool(how)}: {'; '.join(first)}{'; ...' * (len(lists) > 3)}"
    )


def _of_species(table: pd.DataFrame, organism: str) -> pd.DataFrame:
    """Return the table without the rows that name other organisms alone, unless all do."""
    if organism not in ORGANISMS:
        return table
    species = table["species"].astype(str)
    is_other = species.str.contains("|".join(_SPECIES.values()), case=False)
    is_other &= ~species.str.contains(_SPECIES[organism], case=False)
    if (is_other | (table["gene"] == "")).all():  # their orthologs may serve
        notice(f"the markers are for {some(species.unique())}, and are used for {organism} genes")
        return table
    if is_other.any():
        notice(f"left out the markers for {some(species[is_other].unique())}")
    return table[~is_other]


def _of_tissue(
    table: pd.DataFrame, tissue: str | Sequence[str] | None, *, is_built_in: bool
) -> pd.DataFrame:
    parts = {text: text.split(TISSUE_MARK) for text in table["tissue"].unique()}
    tissues = sorted({name for own in parts.values() for name in own} - {""})
    if tissue is None:
        if len(tissues) > 1 and not is_built_in:
            notice(
                f"the markers span {len(tissues)} tissues; {option('tissue', ...)} picks among "
                f"{some(tissues)}"
            )
        return table
    if not tissues:
        raise ValueError(
            f"These markers have no column of tissues. Leave {option('tissue', ...)} out."
        )
    asked = [tissue] if isinstance(tissue, str) else tissue
    wanted = {single_spaced(str(name)).lower() for name in asked}
    if not wanted or not wanted <= {name.lower() for name in tissues}:
        raise ValueError(
            f"{option('tissue', tissue)} is not in the table, which has {some(tissues, 40)}."
        )
    kept = [text for text, own in parts.items() if not text or wanted & set(map(str.lower, own))]
    return table[table["tissue"].isin(kept)]


def _check_type_names(types: pd.Index) -> None:
    """Refuse a name that the result keeps for another meaning."""
    names = set(types)
    ties = [name for name in types if " or " in name and names.issuperset(name.split(" or "))]
    if taken := ([UNKNOWN] if UNKNOWN in names else []) + ties:
        raise ValueError(
            f"A list is named {some(taken)}, but {UNKNOWN!r} is for cells that no list fits, and "
            "'A or B' for those that two fit alike. Rename it."
        )


def _refuse_glued(names: Iterable[str], known: Collection[str], organism: str) -> None:
    """Refuse two genes in one word, whose hyphen may be a minus or only join them."""
    for name in names:
        parts = name.split("-")
        if len(parts) > 1 and all(find_gene(part, known, organism) for part in parts):
            raise ValueError(
                f"The marker {name!r} is no gene, but several. Part them with commas, as in "
                f"'{parts[0]}-, {parts[1]}+'."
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
        if organism not in ORGANISMS:
            raise ValueError(
                f"The built-in lists are for human and mouse gene symbols, and these genes, such "
                f"as {some(known, 3)}, seem to be of {organism}. Give markers of your own; or "
                f"pass {option('gene_symbols', ...)}, or {option('organism', ...)} if they do have "
                "such symbols."
            )
        found = _built_in(organism)
    else:
        found = _read(markers, GeneTest(known, organism))
    table = _of_species(
        _of_tissue(as_table(found.rows), tissue, is_built_in=markers is None), organism
    )
    upper = table["gene"].str.upper()
    upper = upper.where(is_plain := upper.isin(known), upper.str.rstrip("+-"))
    has_minus = ~is_plain & table["gene"].str.endswith("-")
    table = table.assign(upper=upper, is_negative=table["is_negative"] | has_minus)
    if markers is not None:
        _refuse_glued(upper[~is_plain].unique(), known, organism)
        _say_what_was_read(table, markers, found.how)
        warn_of_dates(list(table["gene"].unique()))
    _check_type_names(hierarchy(table)[0])
    genes = table[(table["gene"] != "") & ~table["is_negative"]]
    if not any(find_gene(name, known, organism) for name in genes["upper"].unique()):
        check_names(known, {"": set(genes["upper"])})
        raise ValueError(
            f"None of the markers, such as {some(genes['gene'], 3)}, is among the genes, such as "
            f"{some(known, 3)}. Check the species and layout, or pass "
            f"{option('gene_symbols', ...)}."
        )
    return table
