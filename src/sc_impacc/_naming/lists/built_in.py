"""The marker lists that ship with the package."""

import pandas as pd

from ..._genes.organisms import ORGANISMS
from ..._genes.shipped import read_shipped
from ..._genes.synonyms import mouse_symbol
from ..._options import check_choice


def built_in_lists(organism: str) -> pd.DataFrame:
    """Return a row for each type, with its markers in that organism's symbols."""
    check_choice("organism", organism, ORGANISMS)
    table = read_shipped("cell_types.tsv")

    def symbols(shared: str, own: str = "") -> str:
        genes = shared.split() if organism == "human" else map(mouse_symbol, shared.split())
        return ", ".join(dict.fromkeys([*genes, *own.split()]))

    return table.assign(
        markers=list(map(symbols, table["markers"], table[organism])),
        negative=list(map(symbols, table["negative"])),
    ).drop(columns=list(ORGANISMS))
