"""The fields of one result, as they were written."""

from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.mapping.reference import Reference
from .._inputs.arguments import check_adata, in_memory, loaded
from .._messages import some
from .migration import upgraded
from .records import Params, Traces, read_reference

OBS_SUFFIXES = "", "_confusion", "_confidence", "_novelty", "_novel"
TERM_SUFFIX = "_ontology_term_id"
_GENE_COLUMNS = {"name", "in_mask", "used", "score", "important", "cluster"}
VAR_SUFFIXES = "_score", "_important", "_cluster"


def is_result(entry: Any) -> bool:
    """Of an entry of `uns`, or its group in a file."""
    return hasattr(entry, "keys") and {"format_version", "params", "genes"} <= set(entry.keys())


def mds_key(key: str) -> str:
    return f"X_{key}_mds"


@dataclass
class Written:
    adata: AnnData
    key: str

    def __post_init__(self) -> None:
        check_adata(self.adata)
        if not is_result(self.adata.uns.get(self.key)):
            others = [key for key, entry in self.adata.uns.items() if is_result(entry)]
            hint = f" Or pass key=, one of {some(others)}." if others else ""
            if others and self.key in list(self.obs):
                raise KeyError(
                    f"obs[{self.key!r}] holds labels, but no result of its own. To use them with "
                    f"that of {others[0]!r}, copy them there: adata.obs[{others[0]!r}] = "
                    f"adata.obs[{self.key!r}]."
                )
            raise KeyError(f"No result under {self.key!r}. Run sc_impacc.tl.impacc first.{hint}")

    @cached_property
    def obs(self) -> pd.DataFrame:
        return in_memory(self.adata.obs)

    @cached_property
    def entry(self) -> dict[str, Any]:
        return upgraded(loaded(self.adata.uns[self.key]), self.key)

    @cached_property
    def params(self) -> Params:
        return Params.read(self.entry["params"])

    @property
    def is_torn(self) -> bool:
        """As when a join of runs has kept only what they share."""
        has_params = all(
            f.name in self.entry["params"] for f in fields(Params) if f.default is MISSING
        )
        return not (has_params and self.entry["genes"].keys() >= _GENE_COLUMNS)

    def required(self, name: str, remedy: str = "Run sc_impacc.tl.impacc on these cells.") -> Any:
        if name not in self.entry:
            raise KeyError(f"uns[{self.key!r}] holds no {name!r}. {remedy}")
        return self.entry[name]

    def field(self, slot: str, suffix: str = "") -> Any:
        name, holder = self.key + suffix, self.obs if slot == "obs" else getattr(self.adata, slot)
        if name not in holder:
            raise KeyError(f"{slot}[{name!r}] is missing. Run sc_impacc.tl.impacc again.")
        return holder[name] if slot == "obs" else np.asarray(holder[name])

    def has(self, suffix: str) -> bool:
        return self.key + suffix in self.adata.obsm

    @cached_property
    def all_votes(self) -> np.ndarray:
        votes = self.field("obsm", "_votes")
        if votes.dtype.kind == "f":  # a join has added cells, as NaN
            votes = np.nan_to_num(votes, nan=-1).astype(np.int16)
        return np.ascontiguousarray(votes)

    @property
    def levels(self) -> list[int]:
        """The number of patches on each."""
        return list(self.params.level_patches) or [self.all_votes.shape[1]]

    @property
    def profiled_genes(self) -> np.ndarray:
        """The rows of the gene table that can be markers: those that took part on any level."""
        kept = self.entry.get("profiles", {})
        return kept["genes"] if "genes" in kept else np.flatnonzero(self.entry["genes"]["used"])

    @property
    def column(self) -> pd.Series:
        """As categories, though the user may have left numbers or text there."""
        return self.field("obs").astype("category")

    @property
    def confidence(self) -> np.ndarray:
        return self.field("obs", "_confidence").to_numpy(float)

    @property
    def extra_columns(self) -> list[str]:
        """Of `obs`: one for each K of a list."""
        return list(self.entry.get("extra_columns", ()))

    @property
    def cell_table(self) -> pd.DataFrame:
        own = (self.key + suffix for suffix in ("", "_confidence", "_confusion", "_novelty"))
        return self.obs[[name for name in (*own, *self.extra_columns) if name in self.obs]]

    @property
    def mds(self) -> Any:
        return self.adata.obsm.get(mds_key(self.key))

    @property
    def warnings(self) -> list[str]:
        """Those of the run. Formats 1 and 2 kept none."""
        return [str(message) for message in self.entry.get("warnings", ())]

    @property
    def version(self) -> str:
        """Of the package that made the run."""
        return str(self.entry.get("version", "unknown"))

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.entry["params"])

    @property
    def is_projection(self) -> bool:
        return "projection" in self.entry

    @property
    def type_key(self) -> str | None:
        """The column of `obs` with this result's names from `tl.annotate`."""
        return name if (name := f"{self.key}_type") in self.obs else None

    @property
    def naming(self) -> dict[str, Any]:
        """How `tl.annotate` named the types: its `source` and `organism`. Format 3 kept none."""
        return dict(self.entry.get("naming", {}))

    @property
    def traces(self) -> Traces:
        return Traces(**self.required("traces"))

    @property
    def evidence(self) -> pd.DataFrame | None:
        """A row for each K."""
        return self.entry.get("n_clusters")

    @property
    def cluster_table(self) -> pd.DataFrame:
        return self.required("clusters")

    @property
    def batch_table(self) -> pd.DataFrame | None:
        return self.entry.get("batches")

    @property
    def reference(self) -> Reference:
        self.required("patches", "Cluster the reference with tl.impacc(flavor='vote').")
        return read_reference(self.entry, self.params)

    @property
    def embedding_width(self) -> int:
        return len(self.required("space")["centre"])
