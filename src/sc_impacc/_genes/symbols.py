"""Finding the genes' symbols in `var`, where its index may hold ids instead."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

ENSEMBL_ID = re.compile(r"ENS[A-Z]*G\d+(\.\d+)?")
_ID = re.compile(rf"{ENSEMBL_ID.pattern}|\d+", re.IGNORECASE)
_USUAL_COLUMN = re.compile(
    r"(external|official|hgnc|mgi)?(gene|feature)?(short)?(symbol|name|id)s?|genes?|features?"
    r"|hugo|hgnc|ensembl(gene)?(id)?|index"
)
_GENOME_PREFIX = re.compile(r"^(GRC[hm]\d+|hg\d+|mm\d+)_+")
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

    symbols: np.ndarray
    others: list[np.ndarray]
    column: str | None
    """The column that supplied the symbols, if it was found and not asked for."""

    @classmethod
    def of(cls, names: np.ndarray, others: Mapping[str, np.ndarray]) -> "GeneNames":
        """Take `names` as the symbols, unless they are ids and one of the `others` is not."""
        column = None
        if _are_ids(names):
            column = next((key for key in others if key and not _are_ids(others[key])), None)
        symbols = [str(name).strip() for name in (names if column is None else others[column])]
        return cls(np.array(symbols, object), list(others.values()), column)

    def places(self, expression: np.ndarray | None = None) -> dict[str, int]:
        """Return each name in upper case with its gene. Of namesakes, the most expressed wins."""
        order = (
            np.arange(len(self.symbols))
            if expression is None
            else np.argsort(-expression, kind="stable")
        )
        places: dict[str, int] = {}
        for names in self.symbols, *self.others:
            for place, name in zip(order.tolist(), names[order], strict=True):
                places.setdefault(text := _GENOME_PREFIX.sub("", str(name)).upper(), place)
                if "." in text:  # an id's version, or what R makes of a hyphen
                    is_id = text.startswith("ENS")
                    places.setdefault(
                        text.split(".")[0] if is_id else text.replace(".", "-"), place
                    )
        return places

    @cached_property
    def every(self) -> list[str]:
        """All names of all genes, as they are spelt."""
        return [str(name) for names in (self.symbols, *self.others) for name in names]
