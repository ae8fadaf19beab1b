"""The fields of one result, as they were written."""

from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.reference import Reference
from .._inputs.arguments import check_adata, in_memory, loaded
from .._inputs.labels import as_labels
from .._messages import some
from .._options import clustering_call, option
from .migration import upgraded
from .records import Params, Traces, read_reference

OBS_SUFFIXES = "", "_confusion", "_confidence", "_novelty", "_novel", "_new_type"
PROBABILITY_SUFFIX = "_probability"
TERM_SUFFIX = "_ontology_term_id"
_GENE_COLUMNS = {"name", "in_mask", "used", "score", "important", "cluster"}
VAR_SUFFIXES = "_score", "_important", "_cluster"


def is_result(entry: Any) -> bool:
    """Return whether an entry of `uns`, or its group in a file, is one of our results."""
    return hasattr(entry, "keys") and {"format_version", "params", "genes"} <= set(entry.keys())


def mds_key(key: str) -> str:
    """Return the key in `obsm` of a result's MDS."""
    return f"X_{key}_mds"


def _result_keys(adata: AnnData) -> list[str]:
    """Return the keys of the stored results: the default first, and then the runs of most cells."""
    keys = [key for key, entry in adata.uns.items() if is_result(entry)]
    return sorted(
        keys, key=lambda key: ("restrict_to" in adata.uns[key]["params"], key != "impacc")
    )


def joint_remedy(key: str) -> str:
    """Return how to read the labels of cells that have no run in common."""
    joint = "joint" if key == "impacc" else "impacc"
    return (
        f"Cluster them all, with sc_impacc.tl.impacc(adata, key_added={joint!r}) and batch_key if "
        f"they are several samples. That keeps obs[{key!r}], which key={key!r} then reads."
    )


@dataclass
class WrittenFields:
    """The labels in `obs[key]`, with the result that `run_key` names."""

    adata: AnnData
    key: str
    run_key: str = ""
    """The key of the result: `key`, unless that column has no result of its own."""

    def __post_init__(self) -> None:
        check_adata(self.adata)
        self.run_key = self.run_key or self.key
        if is_result(self.adata.uns.get(self.run_key)):
            return
        others, is_column = _result_keys(self.adata), self.key in list(self.obs)
        if others and is_column:
            raise KeyError(
                f"obs[{self.key!r}] holds labels, but no result of its own. Tables, plots and the "
                f"report take it as it is. To change it with the tree of {others[0]!r}, copy it "
                f"there: adata.obs[{others[0]!r}] = adata.obs[{self.key!r}]."
            )
        if is_column:
            raise KeyError(
                f"No result under {self.key!r}: these cells have labels, but no run to judge them "
                f"by, as after anndata.concat. {joint_remedy(self.key)}"
            )
        hint = (
            f" Or pass {option('key', ...)}, one of {some(others)}, or a column of obs."
            if others
            else ""
        )
        raise KeyError(f"No result under {self.key!r}. Run {clustering_call()} first.{hint}")

    @classmethod
    def reading(cls, adata: AnnData, key: str) -> Self:
        """Return the result under `key` or, for any other column of `obs`, the stored run."""
        check_adata(adata)
        if key in list(adata.obs.columns):
            runs = sorted(_result_keys(adata), key=lambda name: name != key)
            whole = (name for name in runs if WrittenFields(adata, name).is_one_run)
            return cls(adata, key, next(whole, key) if runs not in ([], [key]) else key)
        return cls(adata, key)

    @property
    def is_one_run(self) -> bool:
        """Whether the cells have votes, and all from the same run."""
        return self.has("_votes") and not (self.is_torn or self.has_strangers)

    @cached_property
    def has_strangers(self) -> bool:
        """Whether cells of another run have been joined to these."""
        if "origin" in self.entry and self.has("_origin"):
            runs = self.field("obsm", "_origin")[:, 0]
            return bool((runs[~np.isnan(runs)] != self.entry["origin"].get("run")).any())
        if "clusters" not in self.entry or not self.has("_votes"):
            return False
        return bool(self._voted.sum() > self.cluster_table["n_cells"].sum())

    @cached_property
    def _voted(self) -> np.ndarray:
        """Whether each cell of the AnnData has any vote."""
        return self.all_votes.max(axis=1, initial=-1) >= 0

    @property
    def is_foreign(self) -> bool:
        """Whether the labels are a column that another tool, or the user, has made."""
        return self.key != self.run_key

    @cached_property
    def obs(self) -> pd.DataFrame:
        """The table of cells, in memory."""
        return in_memory(self.adata.obs)

    @cached_property
    def entry(self) -> dict[str, Any]:
        """The dict `uns[run_key]`, in the present format."""
        return upgraded(loaded(self.adata.uns[self.run_key]), self.run_key)

    @cached_property
    def params(self) -> Params:
        """The options and findings of the run that later tools go by."""
        return Params.read(self.entry["params"])

    @property
    def is_torn(self) -> bool:
        """Whether parts of the entry are missing, as when a join has kept only what runs share."""
        has_params = all(
            f.name in self.entry["params"] for f in fields(Params) if f.default is MISSING
        )
        return not (has_params and self.entry["genes"].keys() >= _GENE_COLUMNS)

    def required(self, name: str, remedy: str = "Run sc_impacc.tl.impacc on these cells.") -> Any:
        """Return a part of the entry, or raise a KeyError with the `remedy`."""
        if name not in self.entry:
            raise KeyError(f"uns[{self.run_key!r}] holds no {name!r}. {remedy}")
        return self.entry[name]

    def field(self, slot: str, suffix: str = "") -> Any:
        """Return the result's field with this suffix in `obs` or `obsm`, or raise a KeyError."""
        name = self.run_key + suffix if suffix else self.key
        holder = self.obs if slot == "obs" else getattr(self.adata, slot)
        if name not in holder:
            remedy = "Run sc_impacc.tl.impacc again."
            if suffix == "_votes" and self.key in self.obs:
                remedy = f"Were these cells joined from several? {joint_remedy(self.key)}"
            raise KeyError(f"{slot}[{name!r}] is missing. {remedy}")
        return holder[name] if slot == "obs" else np.asarray(holder[name])

    def has(self, suffix: str) -> bool:
        """Return whether `obsm` has the result's field with this suffix."""
        return self.run_key + suffix in self.adata.obsm

    @cached_property
    def all_votes(self) -> np.ndarray:
        """The (all cells, patches) votes, which are -1 for a cell that took no part."""
        votes = self.field("obsm", "_votes")
        if votes.dtype.kind == "f":  # a join has added cells, as NaN
            votes = np.nan_to_num(votes, nan=-1).astype(np.int16)
        return np.ascontiguousarray(votes)

    @property
    def levels(self) -> list[int]:
        """The number of patches on each level."""
        return list(self.params.level_patches) or [self.all_votes.shape[1]]

    @property
    def profiled_genes(self) -> np.ndarray:
        """The rows of the gene table that can be markers: those that took part on any level."""
        kept = self.entry.get("profiles", {})
        return kept["genes"] if "genes" in kept else np.flatnonzero(self.entry["genes"]["used"])

    @cached_property
    def column(self) -> pd.Categorical:
        """The labels of all cells as categories of text, whatever the user has left there."""
        return as_labels(self.field("obs"))

    @property
    def extra_columns(self) -> list[str]:
        """The columns of `obs` that hold the labels for each K of a list."""
        return list(self.entry.get("extra_columns", ()))

    @property
    def sister_columns(self) -> list[str]:
        """The columns of `obs` with any grouping that a tool has made of this same run."""
        run = self.entry.get("origin", {}).get("run", self.run_key)
        entries = {key: self.adata.uns[key] for key in _result_keys(self.adata)}
        keys = [key for key, own in entries.items() if own.get("origin", {}).get("run", key) == run]
        return [*keys, *self.extra_columns, f"{self.run_key}_novel", f"{self.run_key}_new_type"]

    @property
    def cell_table(self) -> pd.DataFrame:
        """The result's columns of `obs`."""
        suffixes = "", "_confidence", "_confusion", PROBABILITY_SUFFIX, "_novelty"
        own = (self.key, *(self.run_key + suffix for suffix in suffixes), *self.extra_columns)
        return self.obs[[name for name in dict.fromkeys(own) if name in self.obs]]

    @property
    def mds(self) -> Any:
        """The (all cells, dimensions) points of `tl.mds`, or None."""
        return self.adata.obsm.get(mds_key(self.run_key))

    @property
    def warnings(self) -> list[str]:
        """The warnings of the run. Formats 1 and 2 kept none."""
        return [str(message) for message in self.entry.get("warnings", ())]

    @property
    def typed_names(self) -> list[str]:
        """Those names of the last cut that came from the user, and not from a tool."""
        return list(self.entry.get("typed_names", ()))

    @property
    def version(self) -> str:
        """The version of the package that made the run."""
        return str(self.entry.get("version", "unknown"))

    @property
    def options(self) -> dict[str, Any]:
        """All stored options of the run."""
        return dict(self.entry["params"])

    @property
    def is_projection(self) -> bool:
        """Whether `tl.project` gave the labels."""
        return "projection" in self.entry

    @property
    def is_mapped(self) -> bool:
        """Whether the votes and the space are those of a reference, and not of an own run."""
        return self.is_projection and "labels" not in self.projection

    @property
    def projection(self) -> dict[str, Any]:
        """How `tl.project` labelled the cells. `labels` is the reference's column, if any."""
        return dict(self.entry.get("projection", {}))

    @property
    def type_key(self) -> str | None:
        """The column of `obs` with this result's names from `tl.annotate`."""
        name = f"{self.run_key}_type"
        return name if name in self.obs and name != self.key else None

    @property
    def naming(self) -> dict[str, Any]:
        """How `tl.annotate` named the types: its `source` and `organism`. Format 3 kept none."""
        return dict(self.entry.get("naming", {}))

    @property
    def traces(self) -> Traces:
        """The confusion and gene scores of the first round, patch by patch."""
        return Traces(**self.required("traces"))

    @property
    def evidence(self) -> pd.DataFrame | None:
        """The measures by which K was chosen, with a row for each K."""
        return self.entry.get("n_clusters")

    @property
    def cluster_table(self) -> pd.DataFrame:
        """The table of the clusters as they were last cut."""
        return self.required("clusters")

    @property
    def reference(self) -> Reference:
        """The stored model, by which new cells can be placed."""
        self.required("patches", "Cluster the reference with tl.impacc(flavor='vote').")
        return read_reference(self.entry, self.params)

    @property
    def embedding_width(self) -> int:
        """The number of components of the embedding that `use_rep` named."""
        return len(self.required("space")["centre"])
