"""What each cell was when its result was written, which follows it through any subsetting."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.numerics.threads import Threads

_STAMPED_CELLS = 1000


class Cut(NamedTuple):
    """The clusters as they were last cut, whatever the user calls them now."""

    labels: np.ndarray
    names: np.ndarray
    marks: np.ndarray
    """For each important gene, the name of its cluster."""
    tested: pd.DataFrame | None
    """For each cluster of the enrichment, its name there, and that among `names`."""


@dataclass(frozen=True)
class Origin:
    table: np.ndarray
    """A row for each cell: a stamp of its run, its leaf, its cluster and its total."""
    entry: dict[str, Any]

    @property
    def cut(self) -> Cut:
        names, marks = self.entry["origin"]["clusters"], self.entry["genes"]["cluster"]
        labels, tested = self.table[:, 2].astype(np.int64), self.entry.get("kegg_clusters")
        return Cut(labels, np.asarray(names, object), np.asarray(marks, object), tested)

    @property
    def leaves(self) -> np.ndarray:
        return self.table[:, 1].astype(np.int64)

    @property
    def totals(self) -> np.ndarray:
        """Over all clustered genes, of which some may be gone."""
        return self.table[:, 3]

    def empty(self, threads: Threads) -> np.ndarray:
        return self.table[:, 3] == 0

    def leaves_and_merges(self, threads: Threads) -> tuple[np.ndarray, np.ndarray]:
        return self.leaves, self.entry["origin"]["merges"]


def stamp(votes: np.ndarray) -> int:
    """Tells apart the cells of runs that are joined later. Float32 holds it."""
    return zlib.crc32(votes[:_STAMPED_CELLS].tobytes()) % 2**24


def gene_stamp(genes: Any) -> int:
    """Likewise for the rows of a gene table."""
    return stamp(np.asarray(genes["score"], np.float64)[None])
