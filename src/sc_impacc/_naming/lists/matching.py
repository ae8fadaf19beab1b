"""Marker lists matched to the genes of one data set, as the matrices that naming takes."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ..._genes.identity import ENSEMBL_ID, gene_key
from ..._genes.shipped import read_shipped
from ..._genes.symbols import GeneNames
from ..._genes.synonyms import find_gene, spellings
from ..._messages import info, notice, some, warn
from ..type_lists import TypeLists

UNKNOWN = "unknown"
_NAMES_A_STATE = re.compile(
    r"cycl|prolif|replic|divid|mito[st]|amplif|\bTA\b|phase|\bG[12]|\bS\b|ki-?67|isg|ifn|interferon"
    r"|stim|stress|shock|hsp|activ",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class MatchedLists:
    """Lists whose genes are those of the data. Arrays have an item for each type or each gene."""

    types: np.ndarray
    terms: np.ndarray
    """Each type's Cell Ontology id, or ""."""
    lists: TypeLists
    columns: np.ndarray
    """Each gene's position among the data's symbols."""
    missing: list[str]
    """The listed genes that the data lack, as the lists spell them."""


@cache
def _state_genes() -> frozenset[str]:
    genes = " ".join(read_shipped("state_genes.tsv")["genes"]).split()
    return frozenset(s for gene in genes for group in spellings(gene, "mouse") for s in group)


def _one_each(table: pd.DataFrame, column: str, types: pd.Index) -> pd.Series:
    """Return each type's only value in that column, or "" if it has none."""
    pairs = table.loc[(table[column] != "") & (table[column] != table["type"]), ["type", column]]
    pairs = pairs.drop_duplicates()
    if column == "parent" and (twice := pairs["type"].duplicated(keep=False)).any():
        kind = pairs["type"][twice].iloc[0]
        raise ValueError(
            f"{kind!r} has several parents: {some(pairs[column][pairs['type'] == kind])}. Give it "
            "one, or give each of those subtypes a name of its own."
        )
    pairs = pairs.drop_duplicates("type", keep=False)
    return pairs.set_index("type")[column].reindex(types, fill_value="")


def hierarchy(table: pd.DataFrame) -> tuple[pd.Index, np.ndarray]:
    """Return all types, and each one's parent among them or -1. A circle is refused."""
    types = pd.Index([*table["type"], *table["parent"]], dtype=object).unique().drop("", "ignore")
    parents = types.get_indexer(_one_each(table, "parent", types))
    above = parents
    for _ in range(len(types).bit_length()):  # each round doubles the steps taken
        above = np.where(above < 0, -1, above[above])
    if (above >= 0).any():
        raise ValueError(
            f"{some(types[np.unique(above[above >= 0])])} are their own ancestors. Remove the "
            "parent of the broadest."
        )
    return types, parents


def _without_states(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table without genes that any lineage may switch on, except in a state's list."""
    is_state = table["upper"].isin(_state_genes()) & ~table["is_negative"]
    is_state &= ~table["type"].map(lambda kind: bool(_NAMES_A_STATE.search(kind))).astype(bool)
    if is_state.any():
        info(
            "genes of the cell cycle, stress or interferon name no lineage, so these do not "
            f"count: {some(table['gene'][is_state].unique(), 8)}"
        )
        others = table[~is_state & ~table["is_negative"]]
        if emptied := sorted(set(table["type"][is_state]) - set(others["type"])):
            warn(
                f"{some(emptied)} list only genes of the cell cycle, stress or interferon, so no "
                "cell gets that name. If you mean a state, say so in the name, as in 'cycling'."
            )
    return table[~is_state]


def _report(table: pd.DataFrame, symbols: np.ndarray, *, of_missing: bool) -> list[str]:
    """Say which genes were translated and which are missing, and return the missing ones."""
    genes = table.drop_duplicates("upper")
    found = genes[genes["column"] >= 0]
    found = found[~found["upper"].str.match(ENSEMBL_ID)]
    pairs = zip(found["upper"], found["gene"], symbols[found["column"].to_numpy()], strict=True)
    if changed := [f"{old} as {new}" for upper, old, new in pairs if upper != new.upper()]:
        info(f"found {len(changed)} genes under other names: {some(changed, 12)}")
    missing = list(genes["gene"][genes["column"] < 0])
    if missing and of_missing:
        notice(
            f"{len(missing):,} of {len(genes):,} marker genes are not in the data: "
            f"{some(missing, 8)}"
        )
        positive = table[~table["is_negative"]]
        usable = (positive["column"] >= 0).groupby(positive["type"], sort=False).any()
        if not usable.all():
            warn(
                f"No marker of {some(usable.index[~usable])} is in the data, so no cell can get "
                "that name. Check that the lists use the data's gene symbols."
            )
    return missing


def match_lists(
    table: pd.DataFrame, names: GeneNames, levels: np.ndarray, organism: str, *, is_given: bool
) -> MatchedLists:
    """Match a table of `load_markers` to the data's genes.

    Where a name stands for several genes, the one of the highest of `levels` is taken. Missing
    genes are reported only if the user gave the lists.
    """
    types, parents = hierarchy(table)
    terms = _one_each(table, "term", types).to_numpy(object)
    symbols, places = names.symbols, names.places(levels)

    def place(name: str) -> int:
        family = (places[symbol] for symbol in find_gene(name, places, organism))
        return max(family, key=levels.__getitem__, default=-1)

    table = table[table["gene"] != ""]
    columns = {name: place(name) for name in table["upper"].unique()}
    table = table.assign(column=table["upper"].map(columns).astype(int))
    missing = _report(table, symbols, of_missing=is_given)
    spelt = {name: symbols[at].upper() if at >= 0 else name for name, at in columns.items()}
    table = _without_states(table.assign(upper=table["upper"].map(spelt)))

    table = table[table["column"] >= 0]  # a gene that the data lack is no evidence
    # Sorted, so that neither the lists' order nor the genes' spelling acts as a seed.
    genes = table.drop_duplicates("upper").sort_values("upper", key=lambda own: own.map(gene_key))
    sides = np.zeros((2, len(types), len(genes)), bool)
    cells = types.get_indexer(table["type"]), pd.Index(genes["upper"]).get_indexer(table["upper"])
    sides[table["is_negative"].to_numpy(int), *cells] = True
    lists = TypeLists(sides[0], sides[1] & ~sides[0], parents)
    return MatchedLists(types.to_numpy(object), terms, lists, genes["column"].to_numpy(), missing)
