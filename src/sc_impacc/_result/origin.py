"""What each cell was when its result was written, which follows it through any subsetting."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._numerics.threads import Threads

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
    """Each cell's stored leaf, cluster and total, with the entry that explains them."""

    table: np.ndarray
    """The (cells, 4) stamp of each cell's run, its leaf, its cluster and its total."""
    entry: dict[str, Any]

    @property
    def cut(self) -> Cut:
        """The clusters as they were last cut."""
        names, marks = self.entry["origin"]["clusters"], self.entry["genes"]["cluster"]
        labels, tested = self.table[:, 2].astype(np.int64), self.entry.get("kegg_clusters")
        return Cut(labels, np.asarray(names, object), np.asarray(marks, object), tested)

    @property
    def leaves(self) -> np.ndarray:
        """The (cells,) leaf of each cell."""
        return self.table[:, 1].astype(np.int64)

    @property
    def totals(self) -> np.ndarray:
        """Each cell's total over all clustered genes, of which some may be gone."""
        return self.table[:, 3]

    def empty(self, threads: Threads) -> np.ndarray:
        """Return whether each cell had no value but zero."""
        return self.table[:, 3] == 0

    def leaves_and_merges(self, threads: Threads) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's leaf, and the (merges, 2) merges."""
        return self.leaves, self.entry["origin"]["merges"]


def stamp(votes: np.ndarray) -> int:
    """Return a checksum that tells apart runs that are joined later. Float32 holds it exactly."""
    return zlib.crc32(votes[:_STAMPED_CELLS].tobytes()) % 2**24


def gene_stamp(genes: Any) -> int:
    """Return the like checksum of a gene table."""
    return stamp(np.asarray(genes["score"], np.float64)[None])
