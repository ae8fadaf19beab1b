"""Checking a clustering call, and the first pass over its matrix."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.consensus.views import require_whole
from .._clustering.input_cells import Matrix
from .._clustering.job import Factors
from .._clustering.pool import random_cells
from .._clustering.settings import MIN_CELLS, MIN_GENES, Settings
from .._genes.features import SHARED_COLUMN
from .._messages import info, notice, some, warn
from .._numerics import memory
from .._numerics.matrix.expression import UNLOGGED, Transform, survey
from .._numerics.matrix.rows import Rows
from .._numerics.threads import Threads
from .._options import option
from .arguments import Restriction, in_memory
from .batches import Batches, BatchKey, batch_keys
from .diagnosis import diagnose, further_genes, genes_only, unscaled_source
from .empties import are_empty, empties_by_sample
from .marks import EMPTY, QC_KEY, are_marked
from .source import Source
from .use_rep import given_embedding

_MANY_REPEATS = 0.01  # of the cells; very shallow ones are alike by chance
_SCALES = {
    "counts": "are counts",
    "linear": "look unlogged (TPM or the like)",
    "logged": "look logged already",
    "scaled": "include negative ones, so they look scaled",
}


def _check_size(count: int, what: str, least: int) -> None:
    if count < least:
        raise ValueError(
            f"Too few {what}: there are {count}, and clustering needs at least {least}. "
            "Check the filters, and that cells are rows."
        )


@dataclass(frozen=True)
class Selection:
    """The cells and genes that a call asks to cluster."""

    adata: AnnData
    source: Source
    mask: np.ndarray
    restriction: Restriction | None
    rows: Rows
    batches: Batches | None
    embedding: np.ndarray | None = None
    use_rep: str | None = None
    further: np.ndarray | None = None
    """The rows of the gene table that make no clusters, but may be markers."""
    raw_only: Any = ()
    """The names of the genes that `.raw` alone has. Their rows follow those of `source`."""

    @classmethod
    def of(
        cls,
        adata: AnnData,
        settings: Settings,
        layer: str | None = None,
        use_raw: bool = False,
        mask_var: Any = None,
        restrict_to: Any = None,
        batch_key: BatchKey = None,
        use_rep: str | None = None,
    ) -> "Selection":
        """Return what these arguments of `impacc` select, unless it cannot be clustered."""
        is_free = settings.log == "auto" and layer is None and not use_raw
        source = unscaled_source(adata) if is_free else Source.of(adata, layer, use_raw)
        mask, further, raw_only = genes_only(source, mask_var), np.arange(0), np.array([], object)
        if mask_var is None:
            is_shared = source.var.get(SHARED_COLUMN, pd.Series(True, source.var.index))
            raw_only, is_partial = further_genes(source, adata), mask & ~is_shared.to_numpy(bool)
            further = np.r_[np.flatnonzero(is_partial), len(mask) + np.arange(len(raw_only))]
            mask = mask & ~is_partial
        restriction = None
        if restrict_to is not None:
            restriction = Restriction.of(in_memory(adata.obs), restrict_to)
        # The paper flavour cannot label a cell without learning from it.
        marks = (EMPTY,) if settings.flavor == "vote" else ()
        if (is_out := are_marked(in_memory(adata.obs), *marks)).any():
            restriction = Restriction.without(restriction, is_out)
        cells = restriction.cells if restriction else None
        n_cells = adata.n_obs if cells is None else len(cells)
        _check_size(n_cells, "cells", MIN_CELLS)
        _check_size(mask.sum(), "genes", MIN_GENES)
        if settings.flavor == "paper":
            require_whole(
                n_cells,
                f"{option('flavor', 'paper')} holds all {n_cells:,} x {n_cells:,} pairs of cells, "
                "which",
                f"Use {option('flavor', 'vote')}, which is linear in cells, or fewer cells.",
            )
        if settings.consensus == "dense":
            what = f"{option('consensus', 'dense')}, for {adata.n_obs:,} cells,"
            remedy = "Leave it out, and take a block of S from get.consensus."
            memory.require(4 * adata.n_obs**2, what, remedy)
        rows = source.rows(mask, cells)
        for name, value in ("batch_key", batch_key), ("use_rep", use_rep):
            if value is not None and not settings.has_space:
                raise ValueError(
                    f"{option(name)} acts on the second round, which needs "
                    f"{option('flavor', 'vote')} and "
                    f"n_components above 0. Change those, or leave {option(name)} out."
                )
        keys = batch_keys(batch_key)
        batches = Batches.checked(in_memory(adata.obs), keys, cells) if keys else None
        embedding = None if use_rep is None else given_embedding(adata, use_rep, cells)
        return cls(
            adata, source, mask, restriction, rows, batches, embedding, use_rep, further, raw_only
        )

    @classmethod
    def of_query(
        cls, adata: AnnData, layer: str | None, use_raw: bool, keys: list[str]
    ) -> "Selection":
        """Return all cells and genes of a query, however few, in the batches that `keys` name."""
        source = Source.of(adata, layer, use_raw)
        mask = genes_only(source)
        batches = Batches.checked(in_memory(adata.obs), keys, None) if keys else None
        return cls(adata, source, mask, None, source.rows(mask), batches)

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that say where the values and the batches were, as a result stores them."""
        keys = list(self.batches.columns) if self.batches else []
        return {
            "layer": self.source.layer,
            "use_raw": self.source.use_raw,
            "batch_key": np.array(keys, object) if len(keys) > 1 else next(iter(keys), None),
            "use_rep": self.use_rep,
        }

    @property
    def codes(self) -> np.ndarray | None:
        """Of the batches, if there are several."""
        return self.batches.codes if self.batches and self.batches.codes.any() else None

    @property
    def factors(self) -> Factors:
        return self.batches.factors if self.batches else ()

    def read(self, settings: Settings, seed: int, threads: Threads) -> Matrix:
        """Make the first pass over the values, and choose their transform."""
        cells = random_cells(self.rows.shape[0], self.codes, settings, seed)
        summary, sample = survey(self.rows, cells, threads)
        if settings.log is True and summary.lowest < 0:
            raise ValueError(
                f"{option('log', True)} needs values of 0 or more, but the lowest is "
                f"{summary.lowest:g}. The data look scaled: pass {option('log', False)}, or name a "
                "layer of counts."
            )
        transform = Transform.choose(summary, settings.log, settings.normalize)
        marked = are_marked(in_memory(self.adata.obs))
        marked = marked if self.rows.cells is None else marked[self.rows.cells]
        if (~marked).sum() < MIN_CELLS:  # the user has picked out the marked cells, to look at them
            marked[:] = False
        sampled = cells, sample
        return Matrix(self.rows, summary, transform, sampled, marked, self.codes, self.embedding)

    def _without_empties(self, matrix: Matrix) -> "Selection":
        """Return the selection less any empty droplets, unless `pp.qc` has judged the barcodes."""
        if matrix.summary.scale != "counts" or QC_KEY in self.adata.obs:
            return self
        samples = np.zeros(self.rows.shape[0], int) if self.codes is None else self.codes
        # A total over a few chosen genes says little of a droplet.
        if self.mask.mean() < 0.5:
            return self
        is_empty = are_empty(empties_by_sample(self.rows, matrix.summary.totals, samples), samples)
        if not is_empty.any():
            return self
        warn(
            f"{is_empty.sum():,} of {len(is_empty):,} barcodes are empty droplets, and get no "
            "label. To mark them, and doublets and damaged cells too, run pp.qc first."
        )
        is_out = np.zeros(self.adata.n_obs, bool)
        is_out[slice(None) if self.rows.cells is None else self.rows.cells] = is_empty
        kept = Restriction.without(self.restriction, is_out)
        _check_size(len(kept.cells), "cells", MIN_CELLS)
        keys = list(self.batches.columns) if self.batches else []
        return replace(
            self,
            restriction=kept,
            rows=replace(self.rows, cells=kept.cells),
            batches=Batches.of(in_memory(self.adata.obs), keys, kept.cells) if keys else None,
            embedding=None if self.embedding is None else self.embedding[~is_empty],
        )

    def examine(
        self, settings: Settings, seed: int, threads: Threads
    ) -> tuple["Selection", Matrix]:
        """Return the selection less any empty droplets, with its values, and report on those."""
        matrix = self.read(settings, seed, threads)
        if (kept := self._without_empties(matrix)) is not self:
            matrix = kept.read(settings, seed, threads)
        kept._report(matrix, settings)
        return kept, matrix

    def _report(self, matrix: Matrix, settings: Settings) -> None:
        """Tell the user what matters about the values that were read."""
        summary, transform = matrix.summary, matrix.transform
        action = "using them as they are"
        if transform.log:
            depth = (
                f"scaling cells to a total of {transform.depth:,.0f}, then "
                if transform.depth
                else ""
            )
            action = f"{depth}taking log2(1+x)"
        is_judged = settings.log == "auto" and summary.scale not in UNLOGGED
        say = notice if is_judged else info  # values that are taken as logged may not be
        say(f"the values {_SCALES[summary.scale]}: {action}")
        if transform.log and summary.scale == "logged":
            warn(f"The values look logged already. If they are, use {option('log', 'auto')}.")
        diagnose(self.adata, self.rows, summary, settings.log)
        if not self.source.var.index.is_unique:
            warn("Gene names repeat, so gene lists are ambiguous. Call var_names_make_unique().")
        if 0 < (n_empty := int((summary.detected == 0).sum())) < len(summary.detected):
            warn(
                f"{n_empty} empty cells have no expression to go by. They get a label with "
                "confidence 0; remove them with scanpy.pp.filter_cells."
            )
        if n_repeats := int(matrix.repeats.sum()):
            first = np.flatnonzero(matrix.repeats)[:3]
            names = self.adata.obs_names[
                first if self.rows.cells is None else self.rows.cells[first]
            ]
            effect = "are learnt from once, but count in the clusters' sizes"
            if settings.flavor == "paper":
                effect = "can form clusters of their own"
            (warn if n_repeats >= _MANY_REPEATS * len(matrix.repeats) else notice)(
                f"{n_repeats:,} cells repeat others exactly, such as {some(names)}. They {effect}. "
                "If a sample was joined twice, or cells were resampled, drop the copies."
            )
