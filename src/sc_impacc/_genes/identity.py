"""One way to identify a gene: by any symbol that it has had, its Ensembl id, or its ortholog.

Ensembl's table is read only when two names do not agree as they are.
"""

import re
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .shipped import read_shipped

ENSEMBL_ID = re.compile(r"ENS[A-Z]*G\d+(\.\d+)?")
_GENOME_PREFIX = re.compile(r"^(GRC[hm]\d+|hg\d+|mm\d+)_+", re.IGNORECASE)
_ID_PREFIXES = {"human": "ENSG", "mouse": "ENSMUSG"}


@cache
def ensembl_genes() -> pd.DataFrame:
    """Return Ensembl's human and mouse genes, with the `number` of each one's id."""
    table = read_shipped("ensembl.tsv.xz")
    return table.assign(number=table["step"].astype(int).groupby(table["species"]).cumsum())


@cache
def _symbols_of_ids() -> dict[str, str]:
    rows = ensembl_genes()[["species", "number", "symbol"]].to_numpy()
    return {f"{_ID_PREFIXES[species]}{number:011}": symbol for species, number, symbol in rows}


@cache
def _renamed() -> dict[str, str]:
    """Return, in upper case, the present human symbol for earlier symbols and for mouse genes."""
    genes = ensembl_genes()
    present = set(genes["symbol"][genes["species"] == "human"].str.upper())
    known = genes[genes["old_symbols"] != ""]
    pairs = known.assign(old=known["old_symbols"].str.upper().str.split("|")).explode("old")
    pairs = pairs.drop_duplicates(["old", "symbol"]).drop_duplicates(["old", "species"], keep=False)
    renamed = dict(zip(pairs["old"][::-1], pairs["symbol"].str.upper()[::-1], strict=True))
    for kind, name, symbols in read_shipped("gene_names.tsv").map(str.upper).to_numpy()[::-1]:
        if kind == "FORMER" and name not in present:
            renamed[name] = symbols
        elif kind != "PROTEIN":  # mouse genes, and symbols that are newer than Ensembl's table
            renamed |= dict.fromkeys(symbols.split(), name)
    return {
        old: new if new in present else str(renamed.get(new, new))
        for old, new in renamed.items()
        if old not in present
    }


def symbol_of(name: object) -> str:
    """Return a name without a genome's prefix, and the symbol if it is a known Ensembl id."""
    text = _GENOME_PREFIX.sub("", str(name).strip())
    if ENSEMBL_ID.fullmatch(text.upper()):
        return _symbols_of_ids().get(bare := text.upper().partition(".")[0], bare)
    return text


@lru_cache(2**17, typed=True)
def gene_key(name: object) -> str:
    """Return the text that all names of one gene have in common."""
    upper = symbol_of(name).upper()
    return _renamed().get(upper, upper).replace(".", "-")  # R makes a dot of each hyphen


def positions(names: Any, among: Any) -> np.ndarray:
    """Return where each name lies in `among`, or -1. Repeats of a name are matched in turn."""
    names, among = pd.Index(names, dtype=object), pd.Index(among, dtype=object)
    if len(names) == len(among) and names.equals(among):
        return np.arange(len(names))
    if names.is_unique and among.is_unique:
        return among.get_indexer(names)

    def numbered(values: pd.Index) -> pd.MultiIndex:
        series = pd.Series(values.to_numpy(object))
        return pd.MultiIndex.from_arrays([series, series.groupby(series, dropna=False).cumcount()])

    return numbered(among).get_indexer(numbered(names))


def match_genes(names: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return where each gene lies in `among`, or -1: by its very name, or else by any other."""
    found = positions(names, among)
    left, free = np.flatnonzero(found < 0), np.setdiff1d(np.flatnonzero(pd.notna(among)), found)
    if len(left) and len(free):
        again = positions([*map(gene_key, names[left])], [*map(gene_key, among[free])])
        found[left] = np.append(free, -1)[again]
    return found
