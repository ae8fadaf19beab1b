"""Working out each cell's leaf and first cluster for results that did not store them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._clustering.clusters.groups import best_group
from .._clustering.clusters.partition import Partitioner
from .._clustering.consensus.views import Consensus, require_whole
from .._numerics.matrix.rows import Rows
from .._numerics.threads import Threads
from .current import CurrentFields
from .group_profiles import highest_clusters
from .origin import Cut
from .sources import require_expression


@dataclass
class RecoveredOrigin:
    """What `Origin` holds, worked out from the other fields."""

    stored: CurrentFields

    def _is_as_cut(self) -> bool:
        """Return whether the labels seem to be those of the run, perhaps of fewer cells."""
        now = pd.Series(np.bincount(self.stored.labels), self.stored.names)
        if "clusters" not in self.stored.entry:  # a projection
            return bool(now.index.str.fullmatch(r"(.+,)?\d+").all())
        then = self.stored.cluster_table["n_cells"]
        return bool(now.index.isin(then.index).all() and (now <= then[now.index]).all())

    @cached_property
    def cut(self) -> Cut:
        """The present clusters, to which the old names are traced by the genes that they mark."""
        stored = self.stored
        marks, tested = stored.genes["cluster"].to_numpy(object), stored.entry.get("kegg_clusters")
        if self._is_as_cut():
            return Cut(stored.labels, stored.names, marks, tested)
        pairs = pd.DataFrame(
            {"then": marks, "now": highest_clusters(stored, stored.labels, stored.names)}
        )
        now = pairs[(pairs != "").all(axis=1)].groupby("then")["now"].agg(lambda own: own.mode()[0])
        if tested is None:
            tested = pd.DataFrame({"tested": now.index, "cut": now.index})
        tested = tested.assign(cut=tested["cut"].map(now))
        return Cut(stored.labels, stored.names, pairs["now"].to_numpy(object), tested)

    def empty(self, threads: Threads) -> np.ndarray:
        """Return whether each cell has no value but zero, by reading the values."""
        expression = require_expression(self.stored)
        rows = Rows(expression.source.matrix, self.stored.cells, expression.counted)
        return rows.stack(lambda block: (np.diff(block.indptr) == 0,), threads)[0]

    def leaves_and_merges(self, threads: Threads) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's leaf and the (merges, 2) merges, from the votes."""
        stored = self.stored
        if (hierarchy := stored.entry.get("hierarchy")) is not None and len(stored.levels) == 1:
            return best_group(stored.votes, hierarchy["table"], threads), hierarchy["merges"]
        consensus, params = Consensus.of(stored.votes, threads), stored.params
        if not consensus.places_any_cell:
            what = f"The tree of a paper-flavour result of {len(stored.cells):,} cells"
            require_whole(len(stored.cells), what, "Take a subset of the cells.")
        options = "hierarchical", params.final_linkage, params.rng, len(stored.names)
        return Partitioner(consensus, *options).leaves_and_merges
