"""The fields of one result, as they are now."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.clusters.merging import Hierarchy
from .._core.clusters.partition import Partitioner
from .._core.clusters.tree import Tree
from .._core.consensus.views import Consensus, require_whole
from .._core.numerics.threads import Threads
from .._inputs.arguments import check_adata, in_memory, loaded, positions, with_names
from .._messages import some, warn
from .origin import Origin

FORMAT_VERSION = 2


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
            if others and self.key in list(self.obs):
                raise KeyError(
                    f"obs[{self.key!r}] holds labels, but no result of its own. To use them with "
                    f"that of {others[0]!r}, copy them there: adata.obs[{others[0]!r}] = "
                    f"adata.obs[{self.key!r}]."
                )
            raise KeyError(f"No result under {self.key!r}. Run sc_impacc.tl.impacc first.{hint}")
        if (version := self.uns["format_version"]) > FORMAT_VERSION:
            raise ValueError(
                f"uns[{self.key!r}] has format {version}, and this sc_impacc reads up to "
                f"{FORMAT_VERSION}. Upgrade sc_impacc."
            )
        if self._has_strangers():
            message = (
                f"These cells do not all come from the run in uns[{self.key!r}], as after "
                "anndata.concat. The votes of separate runs cannot be compared, so what is made of "
                "them is meaningless. Cluster the cells together, with tl.impacc(adata, "
                "batch_key=...), or map one part onto the other with tl.project."
            )
            if "score" not in self.uns["genes"]:  # only what the runs share was kept
                raise ValueError(message)
            warn(message)

    def _has_strangers(self) -> bool:
        if "origin" in self.uns and f"{self.key}_origin" in self.adata.obsm:
            runs = self.field("obsm", "_origin")[:, 0]
            return bool((runs[~np.isnan(runs)] != self.uns["origin"].get("run")).any())
        if "clusters" not in self.uns or f"{self.key}_votes" not in self.adata.obsm:
            return False
        n_voters = (self.all_votes.max(axis=1, initial=-1) >= 0).sum()
        return bool(n_voters > self.uns["clusters"]["n_cells"].sum())

    @property
    def is_one_population(self) -> bool:
        if "beyond_noise" in self.params:
            return not self.params["beyond_noise"]
        return (
            "n_clusters" in self.uns
            and bool(self.uns["n_clusters"]["chosen"].iloc[0])
            and self.hierarchy is not None
        )

    def warn_if_noise(self) -> None:
        if self.is_one_population:
            warn(
                f"The cells of {self.key!r} look like one population, so their important genes "
                "may mean nothing: some genes always score highest."
            )

    @cached_property
    def obs(self) -> pd.DataFrame:
        return in_memory(self.adata.obs)

    @cached_property
    def uns(self) -> dict[str, Any]:
        return loaded(self.adata.uns[self.key])

    @property
    def params(self) -> dict[str, Any]:
        return self.uns["params"]

    def part(self, name: str, remedy: str = "Run sc_impacc.tl.impacc on these cells.") -> Any:
        if name not in self.uns:
            raise KeyError(f"uns[{self.key!r}] holds no {name!r}. {remedy}")
        return self.uns[name]

    def field(self, slot: str, suffix: str = "") -> Any:
        name, holder = self.key + suffix, self.obs if slot == "obs" else getattr(self.adata, slot)
        if name not in holder:
            raise KeyError(f"{slot}[{name!r}] is missing. Run sc_impacc.tl.impacc again.")
        return holder[name] if slot == "obs" else np.asarray(holder[name])

    @cached_property
    def all_votes(self) -> np.ndarray:
        votes = self.field("obsm", "_votes")
        if votes.dtype.kind == "f":  # a join has added cells, as NaN
            votes = np.nan_to_num(votes, nan=-1).astype(np.int16)
        return np.ascontiguousarray(votes)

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
            raise ValueError(
                f"obs[{self.key!r}] has missing labels for {clusters.isna().sum():,} cells, as "
                "after mapping with a dict that lacks some clusters. Give every cell a label, or "
                "get the numbers back with tl.recut."
            )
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

    def gene_labels(self, column: str | None, *, fall_back: bool = True) -> np.ndarray:
        """A name for each of `genes`. One with no symbol keeps its own name, or gets None."""
        names = self.genes["name"].to_numpy(object)
        if column is None:
            return names
        tables = [
            with_names(in_memory(holder.var))
            for holder in (self.adata, self.adata.raw)
            if holder is not None
        ]
        if not any(column in table for table in tables):
            raise KeyError(
                f"gene_symbols={column!r} is not a column of var: {some(tables[0], 20)}."
            )
        symbols = np.full(len(names), None)
        for table in tables[:: -1 if self.params["use_raw"] else 1]:
            if column in table:
                found = np.array([*table[column].to_numpy(object), None], object)
                found = found[positions(names, table.index)]
                symbols = np.where(pd.isna(symbols) & ~pd.isna(found), found, symbols)
        return np.where(pd.isna(symbols), names, symbols) if fall_back else symbols

    def clusters_named(self, names: Any, argument: str) -> list[int]:
        """The positions among the present clusters of one name, or of several."""
        known = {str(name): number for number, name in enumerate(self.clusters.categories)}
        names = [str(name) for name in (names if pd.api.types.is_list_like(names) else [names])]
        if unknown := [name for name in names if name not in known]:
            raise KeyError(
                f"{argument} names {some(unknown)}, but the clusters of {self.key!r} are "
                f"{some(known, 30)}."
            )
        if not names:
            raise ValueError(f"{argument} is empty. Name at least one of {some(known, 30)}.")
        return [known[name] for name in dict.fromkeys(names)]

    @cached_property
    def origin(self) -> Origin | None:
        """Of `cells`. Format 1 has none."""
        if "origin" not in self.uns or f"{self.key}_origin" not in self.adata.obsm:
            return None
        table = self.field("obsm", "_origin")[self.cells]
        return Origin.read(table) if (table[:, 0] == self.uns["origin"].get("run")).all() else None

    def partitioner(self, threads: Threads, method: str, most: int = 0) -> Partitioner:
        if self.hierarchy is None:
            what = f"Cutting a paper-flavour result of {len(self.cells):,} cells"
            require_whole(len(self.cells), what, "Cut a subset of the cells.")
        linkage, seed = self.params["final_linkage"], int(self.params["rng"])
        consensus, refines = Consensus.of(self.votes, threads), self.uns["format_version"] == 1
        return Partitioner(consensus, method, linkage, seed, self.hierarchy, most, refines)

    def tree(self, threads: Threads) -> Tree:
        """Of the present cells and clusters."""
        if self.origin is not None:
            return Tree.holding(self.labels, self.origin.leaf, self.uns["origin"]["merges"])
        partitioner = self.partitioner(threads, "hierarchical", len(self.clusters.categories))
        return Tree.holding(self.labels, *partitioner.leaves_and_merges())

    def sample(self, per_cluster: int, labels: np.ndarray | None = None) -> np.ndarray:
        """Sorted positions in `cells`, evenly spaced, with at most so many from a cluster."""
        labels = self.labels if labels is None else labels
        clusters = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        return np.sort(np.concatenate([c[:: max(-(-len(c) // per_cluster), 1)] for c in clusters]))
