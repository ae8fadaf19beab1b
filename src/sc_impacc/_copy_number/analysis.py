"""The copy number of a stored result's cells, as fields for its AnnData."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.arguments import loaded
from .._inputs.batches import BatchKey, batch_keys
from .._inputs.counts import samples_of
from .._inputs.marks import QC_KEY
from .._numerics.threads import Threads
from .._result import StoredResult
from .._result.writer import Fields, spread
from .calling import Caller
from .comparison import LEAST_GENES
from .record import ploidy_fields, profiles
from .values import Values

_SCALED = "the values are scaled, and no layer of counts or .raw has others"
_NOT_PLACED = f"the data have fewer than {LEAST_GENES:,} known genes of the human or the mouse"
_LEFT_OUT = "they are marked by quality control, or took no part in the run"


@dataclass(frozen=True)
class Analysis:
    """One analysis of `stored.cells`, whose steps are taken only when they are needed."""

    stored: StoredResult
    values: Values | None
    normal_types: Callable[[], np.ndarray]
    """Returns, for each cell, the name of its type if that is normal as a rule, and else ""."""
    threads: Threads
    sample_key: BatchKey = None
    is_given: bool = False
    """Whether the user has named the normal cells."""

    @property
    def _sample_keys(self) -> list[str]:
        """The columns that name the samples: as given, or else as an earlier step had them."""
        of_qc = loaded(self.stored.adata.uns.get(QC_KEY, {})).get("keys", ())
        earlier = [key for key in self.stored.params.batch_keys or of_qc if key in self.stored.obs]
        return batch_keys(self.sample_key, "sample_key") or earlier

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's kind, the kinds' names, and whether each cell's is normal as a rule."""
        types, stored = self.normal_types(), self.stored
        clusters = np.array([f"cluster {name}" for name in stored.names], object)[stored.labels]
        return *pd.factorize(np.where(types != "", types, clusters), sort=True), types != ""

    @cached_property
    def _caller(self) -> Caller | None:
        if self.values is None or len(self.values.genome.columns) < LEAST_GENES:
            return None
        samples = samples_of(self.stored.obs.iloc[self.stored.cells], self._sample_keys or None)
        kinds, _, is_known = self._kinds
        codes = samples.codes.astype(np.int64)
        return Caller(self.values, kinds, codes, is_known, self.is_given, self.threads)

    @property
    def has_clones(self) -> bool:
        """Whether any cell is aneuploid."""
        return self._caller is not None and self._caller.clones.max() >= 0

    def fields(self) -> Fields:
        """Return the columns of `obs` and the entry of `uns`."""
        cells, adata = self.stored.cells, self.stored.adata
        entry: dict[str, Any] = {
            "keys": np.array(self._sample_keys, object),
            "is_given": self.is_given,
        }
        if (caller := self._caller) is None:
            clones = np.full(len(cells), -1)
            doubts = np.full(len(cells), _NOT_PLACED if self.values else _SCALED, object)
        else:
            clones, doubts = caller.clones, caller.doubts
            entry |= profiles(caller, self._kinds[1])
        clones = spread(clones, cells, adata.n_obs, -1)
        return ploidy_fields(adata, clones, spread(doubts, cells, adata.n_obs, _LEFT_OUT), entry)
