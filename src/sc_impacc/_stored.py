"""Reading a result back from an AnnData, which may have been reloaded or subset."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ._core.clusters.merging import Hierarchy
from ._core.matrix.expression import Scale, Transform, summarise
from ._core.matrix.rows import Rows
from ._inputs import Source, check_adata, in_memory, positions
from ._report import some

FORMAT_VERSION = 2
_CELLS_TO_JUDGE = 2000


def is_result(entry: object) -> bool:
    return isinstance(entry, dict) and {"format_version", "params", "genes"} <= entry.keys()


@dataclass
class Stored:
    adata: AnnData
    key: str

    def __post_init__(self) -> None:
        check_adata(self.adata)
        if not is_result(self.adata.uns.get(self.key)):
            others = [key for key, entry in self.adata.uns.items() if is_result(entry)]
            hint = f" Or pass key=, one of {some(others)}." if others else ""
            raise KeyError(f"No result under {self.key!r}. Run sc_impacc.tl.impacc first.{hint}")
        if (version := self.uns["format_version"]) > FORMAT_VERSION:
            raise ValueError(
                f"uns[{self.key!r}] has format {version}, and this sc_impacc reads up to "
                f"{FORMAT_VERSION}. Upgrade sc_impacc."
            )

    @property
    def uns(self) -> dict[str, Any]:
        return self.adata.uns[self.key]

    @property
    def params(self) -> dict[str, Any]:
        return self.uns["params"]

    def part(self, name: str, remedy: str = "Run sc_impacc.tl.impacc on these cells.") -> Any:
        if name not in self.uns:
            raise KeyError(f"uns[{self.key!r}] holds no {name!r}. {remedy}")
        return self.uns[name]

    def field(self, slot: str, suffix: str = "") -> Any:
        name, holder = self.key + suffix, getattr(self.adata, slot)
        if name not in holder:
            raise KeyError(f"{slot}[{name!r}] is missing. Run sc_impacc.tl.impacc again.")
        return holder[name]

    @cached_property
    def all_votes(self) -> np.ndarray:
        return np.ascontiguousarray(self.field("obsm", "_votes"))

    @cached_property
    def cells(self) -> np.ndarray:
        """The cells that took part: all but those that `restrict_to` left out."""
        cells = np.flatnonzero(self.all_votes.max(axis=1, initial=-1) >= 0)
        if not len(cells):
            raise ValueError(
                f"None of these cells took part in {self.key!r}. Choose some that did."
            )
        return cells

    @cached_property
    def votes(self) -> np.ndarray:
        whole = len(self.cells) == len(self.all_votes)
        return self.all_votes if whole else self.all_votes[self.cells]

    @cached_property
    def points(self) -> np.ndarray | None:
        """`cells` in the learnt space, if the result has one."""
        if (name := self.params.get("space_key")) is None:
            return None
        if name not in self.adata.obsm:
            raise KeyError(f"obsm[{name!r}] is missing. Run sc_impacc.tl.impacc again.")
        points = np.asarray(self.adata.obsm[name], np.float32)
        return points if len(points) == len(self.cells) else points[self.cells]

    @cached_property
    def clusters(self) -> pd.Categorical:
        """The present labels of `cells`, which the user may have renamed or merged."""
        clusters = pd.Categorical(self.field("obs"))[self.cells].remove_unused_categories()
        if clusters.isna().any():
            raise ValueError(f"obs[{self.key!r}] has missing labels. Drop those cells, or recut.")
        return clusters

    @property
    def labels(self) -> np.ndarray:
        return self.clusters.codes.astype(np.int64)

    @property
    def hierarchy(self) -> Hierarchy | None:
        return Hierarchy(**self.uns["hierarchy"]) if "hierarchy" in self.uns else None

    @cached_property
    def genes(self) -> pd.DataFrame:
        """Every gene of the clustered matrix, under its present name."""
        genes = pd.DataFrame(self.uns["genes"])
        var, score = in_memory(self.adata.var), f"{self.key}_score"
        same_genes = score in var and np.array_equal(var[score], genes["score"])
        if same_genes and not self.params["use_raw"]:
            genes["name"] = var.index.to_numpy(object)
        return genes

    @cached_property
    def source(self) -> Source:
        return Source.of(self.adata, self.params.get("layer"), self.params["use_raw"])

    @cached_property
    def columns(self) -> np.ndarray:
        """Where each of `genes` lies in `source` now, or -1."""
        return positions(self.genes["name"].to_numpy(), self.source.var.index)

    @property
    def counted_columns(self) -> np.ndarray:
        """The columns of `source` that were within `mask_var`."""
        return np.sort(self.columns[self.genes["in_mask"].to_numpy() & (self.columns >= 0)])

    def gene_labels(self, column: str | None, *, fall_back: bool = True) -> np.ndarray:
        """A name for each of `genes`. One with no symbol keeps its own name, or gets None."""
        names = self.genes["name"].to_numpy(object)
        if column is None:
            return names
        symbols = np.array([*self.source.symbols(column, self.adata.var), None])[self.columns]
        return np.where(pd.isna(symbols), names, symbols) if fall_back else symbols

    @property
    def unit(self) -> str:
        return "log2(1+x)" if self.params["log"] else "expression"

    def transform_for(self, scale: Scale) -> Transform:
        """What brings values that are now on `scale` to the scale that was clustered."""
        logged_since = scale in ("logged", "scaled") and scale != self.params["scale"]
        return Transform(bool(self.params["log"]) and not logged_since, float(self.params["depth"]))

    def expression(self, cells: np.ndarray, columns: np.ndarray) -> sparse.csr_matrix:
        """Sorted rows and any columns of `source`, on the scale that was clustered."""
        matrix, counted = self.source.matrix, self.counted_columns
        transform = self.transform_for(
            summarise(Rows(matrix, cells[:_CELLS_TO_JUDGE], counted)).scale
        )
        blocks = Rows(matrix, cells).map(
            partial(transform.of_columns, columns=columns, counted=counted)
        )
        return sparse.vstack(list(blocks), format="csr")

    def sample(self, per_cluster: int, labels: np.ndarray | None = None) -> np.ndarray:
        """Sorted positions in `cells`, evenly spaced, with at most so many from a cluster."""
        labels = self.labels if labels is None else labels
        clusters = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        return np.sort(np.concatenate([c[:: max(-(-len(c) // per_cluster), 1)] for c in clusters]))
