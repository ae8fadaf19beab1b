"""Finding the genes' symbols in `var`, where its index may hold ids instead."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .identity import ENSEMBL_ID, gene_key, symbol_of

_ID = re.compile(rf"(\w+_)?{ENSEMBL_ID.pattern}|\d+", re.IGNORECASE)
_USUAL_COLUMN = re.compile(
    r"(external|official|hgnc|mgi)?(gene|feature)?(short)?(symbol|name|id)s?|genes?|features?"
    r"|hugo|hgnc|ensembl(gene)?(id)?|index"
)
_SAMPLED_NAMES = 500


def usual_columns(tables: Iterable[pd.DataFrame]) -> list[str]:
    """Return the columns of those `var` tables whose headings speak of gene names or ids."""
    names = dict.fromkeys(name for table in tables for name in table.columns)
    return [n for n in names if _USUAL_COLUMN.fullmatch(re.sub(r"[\W_]", "", str(n).lower()))]


def _are_ids(names: np.ndarray) -> bool:
    sample = names[:: len(names) // _SAMPLED_NAMES + 1]
    return sum(bool(_ID.fullmatch(str(name))) for name in sample) > len(sample) / 2


@dataclass(frozen=True)
class GeneNames:
    """Each gene's symbol, and other names that it has in `var`. Arrays have an item a gene."""

    given: np.ndarray
    """The names from which the symbols come."""
    others: list[np.ndarray]
    column: str | None
    """The column that supplied the symbols, if it was found and not asked for."""

    @classmethod
    def of(cls, names: np.ndarray, others: Mapping[str, np.ndarray]) -> "GeneNames":
        """Take `names` as the symbols, unless they are ids. Then `others` or Ensembl has them."""
        column = None
        if _are_ids(names):
            column = next((key for key in others if key and not _are_ids(others[key])), None)
        return cls(names if column is None else others[column], list(others.values()), column)

    @cached_property
    def symbols(self) -> np.ndarray:
        """Each gene's symbol."""
        return np.array([symbol_of(name) for name in self.given], object)

    def places(self, expression: np.ndarray | None = None) -> dict[str, int]:
        """Return the gene of each name and key in upper case: of namesakes, the most expressed."""
        order = (
            np.arange(len(self.symbols))
            if expression is None
            else np.argsort(-expression, kind="stable")
        )
        places: dict[str, int] = {}
        for names in self.symbols, *self.others, np.array([*map(gene_key, self.symbols)], object):
            for place, name in zip(order.tolist(), names[order], strict=True):
                text = str(name).upper()
                places.setdefault(text.partition(".")[0] if text.startswith("ENS") else text, place)
        return places

    @cached_property
    def every(self) -> list[str]:
        """All names of all genes, as they are spelt."""
        return [str(name) for names in (self.symbols, *self.others) for name in names]
