"""Where the data's genes lie on the chromosomes."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from .._genes.identity import match_genes
from .._genes.shipped import read_shipped


@cache
def _positions(organism: str) -> pd.DataFrame:
    """Return that organism's genes in order, with what `Genome` needs of each."""
    table = read_shipped("positions.tsv.xz").astype({"position": int, "length": int})
    table = table[table["species"] == organism]
    upper = table["symbol"].str.upper()
    place = (pd.factorize(table["arm"])[0] * 10**6 + table["position"]).to_numpy()
    neighbours = np.searchsorted(place, place + 3000) - np.searchsorted(place, place - 3000)
    family = table.groupby([table["arm"], upper.str.extract("^([A-Z]{0,3})")[0]])["arm"]
    table = table.assign(density=neighbours, weight=1 / family.transform("size"))
    return table[~upper.str.match(r"RP[LS][\dAP]")]  # ribosomal proteins rise and fall as one


@dataclass(frozen=True)
class Genome:
    """The data's protein-coding, autosomal genes. Each array has an item for each, in order."""

    columns: np.ndarray
    """Where each gene lies in the matrix."""
    arms: pd.Categorical
    weights: np.ndarray
    """A family on one arm, such as the HLA or histone genes, shares a weight of 1."""
    traits: np.ndarray
    """The (genes, 2) logarithms of gene density and length, which expression also follows."""

    @classmethod
    def of(cls, symbols: np.ndarray, organism: str) -> "Genome":
        """Return those of the genes with these `symbols` whose position is known."""
        table = _positions(organism)
        columns = match_genes(table["symbol"].to_numpy(object), symbols)
        table = table[columns >= 0]
        arms = pd.Categorical(table["arm"], pd.Index(table["arm"].unique(), dtype=object))
        traits = np.log(table[["density", "length"]].to_numpy(np.float32))
        return cls(columns[columns >= 0], arms, table["weight"].to_numpy(np.float32), traits)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first gene of each arm."""
        return np.searchsorted(self.arms.codes, np.arange(len(self.arms.categories)))

    def by_arm(self, values: np.ndarray) -> np.ndarray:
        """Return the (rows, arms) sums of (rows, genes) values."""
        return np.add.reduceat(values, self.starts, axis=1)
