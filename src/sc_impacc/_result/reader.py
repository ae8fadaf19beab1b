"""Reading a result, after any subsetting, renaming and relabelling by the user."""

from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.clusters.groups import Assignment
from .._clustering.clusters.tree import Tree
from .._clustering.reference import Reference
from .._inputs.arguments import as_threads, check_adata, in_memory, loaded
from .._inputs.batches import Batches
from .._inputs.labels import as_labels, label_codes, label_text
from .._inputs.marks import are_marked
from .._messages import some, warn
from .._numerics.by_label import cells_by_label, crosstab
from .._options import check_count, clustering_call, option
from .gene_table import GeneTable
from .migration import recovered_tree, upgraded
from .models import read_reference
from .schema import GENE_COLUMNS, Origin, Params, is_result, mds_key

_SAMPLED_CELLS, _LEAST_SAMPLED = 10_000, 50  # in all, and of a label


def result_keys(adata: AnnData) -> list[str]:
    """Return the keys of the stored results: the default first, and then the runs of most cells."""
    keys = [key for key, entry in adata.uns.items() if is_result(entry)]
    return sorted(
        keys, key=lambda key: ("restrict_to" in adata.uns[key]["params"], key != "impacc")
    )


def is_one_run(adata: AnnData, key: str) -> bool:
    """Return whether `uns[key]` is whole, and no join has added the cells of another run."""
    entry, votes = adata.uns.get(key), adata.obsm.get(f"{key}_votes")
    if not is_result(entry):
        return False
    entry = upgraded(loaded(entry), key)
    needed = {own.name for own in fields(Params) if own.default is MISSING}
    if not (needed <= entry["params"].keys() and entry["genes"].keys() >= GENE_COLUMNS):
        return False
    if "origin" in entry and f"{key}_origin" in adata.obsm:
        runs = np.asarray(adata.obsm[f"{key}_origin"])[:, 0]
        return bool((runs[~np.isnan(runs)] == entry["origin"].get("run")).all())
    if "clusters" not in entry or votes is None:
        return True
    return bool((np.asarray(votes) >= 0).any(axis=1).sum() <= entry["clusters"]["n_cells"].sum())


def _joint_remedy(key: str) -> str:
    """Return how to read the labels of cells that have no run in common."""
    joint = "joint" if key == "impacc" else "impacc"
    return (
        f"Cluster them all, with sc_impacc.tl.impacc(adata, key_added={joint!r}) and batch_key if "
        f"they are several samples. That keeps obs[{key!r}], which key={key!r} then reads."
    )


def _refusal(adata: AnnData, key: str, run_key: str) -> Exception:
    """Return the error that says why there is no result to read, and what to do."""
    others = result_keys(adata)
    if run_key in others:
        return ValueError(
            f"These cells do not all come from the run in uns[{run_key!r}], as after "
            f"anndata.concat. The votes of separate runs cannot be compared. {_joint_remedy(key)}"
        )
    if key not in list(adata.obs.columns):
        hint = f" Or pass {option('key', ...)}, one of {some(others)}, or a column of obs."
        return KeyError(
            f"No result under {key!r}. Run {clustering_call()} first.{hint if others else ''}"
        )
    if others:
        return KeyError(
            f"obs[{key!r}] holds labels, but no result of its own. Tables, plots and the report "
            f"take it as it is. To change it with the tree of {others[0]!r}, copy it there: "
            f"adata.obs[{others[0]!r}] = adata.obs[{key!r}]."
        )
    return KeyError(
        f"No result under {key!r}: these cells have labels, but no run to judge them by, as after "
        f"anndata.concat. {_joint_remedy(key)}"
    )


@dataclass
class StoredResult:
    """The labels in `obs[key]`, with their run. Arrays of cells have a row for each of `cells`."""

    adata: AnnData
    key: str
    run_key: str = ""
    """The key of the run: `key`, unless that column has no result of its own."""

    def __post_init__(self) -> None:
        check_adata(self.adata)
        self.run_key = self.run_key or self.key
        if not is_one_run(self.adata, self.run_key):
            raise _refusal(self.adata, self.key, self.run_key)
        self.entry: dict[str, Any] = upgraded(loaded(self.adata.uns[self.run_key]), self.run_key)
        self.params = Params.read(self.entry["params"])
        self.obs = in_memory(self.adata.obs)

    @cached_property
    def genes(self) -> GeneTable:
        """The genes of the matrix that was clustered."""
        return GeneTable.of(self.adata, self.run_key, self.entry["genes"], self.params.use_raw)

    @classmethod
    def reading(cls, adata: AnnData, key: str) -> Self:
        """Return the result under `key` or, for any other column of `obs`, the stored run."""
        check_adata(adata)
        runs = result_keys(adata) if key in list(adata.obs.columns) else []
        runs = [name for name in sorted(runs, key=key.__ne__) if f"{name}_votes" in adata.obsm]
        return cls(adata, key, next((name for name in runs if is_one_run(adata, name)), key))

    def required(self, name: str, remedy: str = "Run sc_impacc.tl.impacc on these cells.") -> Any:
        """Return a part of the entry, or raise a KeyError with the `remedy`."""
        if name not in self.entry:
            raise KeyError(f"uns[{self.run_key!r}] holds no {name!r}. {remedy}")
        return self.entry[name]

    def _array(self, name: str) -> np.ndarray:
        """Return `obsm[name]`, or raise a KeyError with the remedy."""
        if name not in self.adata.obsm:
            raise KeyError(
                f"obsm[{name!r}] is missing. Run sc_impacc.tl.impacc again. Or were these cells "
                f"joined from several? {_joint_remedy(self.key)}"
            )
        return np.asarray(self.adata.obsm[name])

    @cached_property
    def all_votes(self) -> np.ndarray:
        """The (all cells, patches) votes, which are -1 for a cell that took no part."""
        votes = self._array(f"{self.run_key}_votes")
        if votes.dtype.kind == "f":  # a join has added cells, as NaN
            votes = np.nan_to_num(votes, nan=-1).astype(np.int16)
        return np.ascontiguousarray(votes)

    @property
    def levels(self) -> list[int]:
        """The number of patches on each level."""
        return list(self.params.level_patches) or [self.all_votes.shape[1]]

    @cached_property
    def cells(self) -> np.ndarray:
        """The positions of the cells that took part, and that have a label if it is foreign."""
        has_label = label_codes(self.obs, self.key, "key")[0] >= 0 if self.is_foreign else True
        cells = np.flatnonzero((self.all_votes.max(axis=1, initial=-1) >= 0) & has_label)
        if not len(cells):
            raise ValueError(
                f"None of these cells took part in {self.key!r}. Choose some that did."
            )
        return cells

    @cached_property
    def marked(self) -> np.ndarray:
        """Whether `pp.qc` has marked each of `cells`, so that no marker counts it."""
        return are_marked(self.obs)[self.cells]

    def _of_cells(self, rows: np.ndarray) -> np.ndarray:
        return rows if len(rows) == len(self.cells) else rows[self.cells]

    @cached_property
    def votes(self) -> np.ndarray:
        """The (cells, patches) vote table."""
        return self._of_cells(self.all_votes)

    @cached_property
    def points(self) -> np.ndarray:
        """The (cells, components) positions in the space. With no space, there are none."""
        if self.params.space_key is None:
            return np.empty((len(self.cells), 0), np.float32)
        return self._of_cells(self._array(self.params.space_key).astype(np.float32, copy=False))

    @cached_property
    def origin(self) -> Origin | None:
        """What each cell was when the result was written, if that is stored."""
        table = self.adata.obsm.get(f"{self.run_key}_origin") if "origin" in self.entry else None
        if table is None:
            return None
        run, leaf, cluster, total = self._of_cells(np.asarray(table)).T
        return Origin(run, leaf.astype(np.int64), cluster.astype(np.int64), total)

    @cached_property
    def batches(self) -> Batches | None:
        """The cells' batches, by those columns of the run that `obs` still has."""
        keys = [key for key in self.params.batch_keys if key in self.obs]
        return Batches.of(self.obs, keys, self.cells) if keys else None

    @property
    def further_genes(self) -> np.ndarray:
        """The rows of the gene table that made no clusters, but may be markers."""
        return self.entry.get("further_genes", np.arange(0))

    @property
    def mds(self) -> Any:
        """The (all cells, dimensions) points of `tl.mds`, or None."""
        return self.adata.obsm.get(mds_key(self.run_key))

    @property
    def reference(self) -> Reference:
        """The stored model, by which new cells can be placed."""
        self.required("patches", "Cluster the reference with tl.impacc(flavor='vote').")
        return read_reference(self.entry, self.params)

    @property
    def is_foreign(self) -> bool:
        """Whether the labels are a column that another tool, or the user, has made."""
        return self.key != self.run_key

    @property
    def is_mapped(self) -> bool:
        """Whether the votes and the space are those of a reference, and not of an own run."""
        return "projection" in self.entry and "labels" not in self.entry["projection"]

    @cached_property
    def column(self) -> pd.Categorical:
        """The labels of all cells as categories of text, whatever the user has left there."""
        if self.key not in self.obs:
            raise KeyError(f"obs[{self.key!r}] is missing. Get the numbers back with tl.recut.")
        return as_labels(self.obs[self.key])

    @property
    def is_labelled(self) -> bool:
        """Whether there are labels to follow. Genes and pathways can do without."""
        has_votes = f"{self.run_key}_votes" in self.adata.obsm and (self.all_votes >= 0).any()
        return bool(has_votes and self.key in self.obs and self.column[self.cells].notna().all())

    @cached_property
    def clusters(self) -> pd.Categorical:
        """The present labels of `cells`, which the user may have renamed or merged."""
        clusters = self.column[self.cells].remove_unused_categories()
        if clusters.isna().any():
            raise ValueError(
                f"obs[{self.key!r}] has missing labels for {clusters.isna().sum():,} cells, as "
                "after mapping with a dict that lacks some clusters. Give every cell a label, or "
                "get the numbers back with tl.recut."
            )
        return clusters

    @property
    def labels(self) -> np.ndarray:
        """The (cells,) position of each cell's cluster in `names`."""
        return self.clusters.codes.astype(np.int64)

    @property
    def names(self) -> np.ndarray:
        """The present clusters' names, as text."""
        return self.clusters.categories.to_numpy(object)

    def clusters_named(self, names: Any, argument: str) -> list[int]:
        """Return the positions among the present clusters of one name, or of several."""
        known = {name: number for number, name in enumerate(self.names)}
        names = [
            label_text(name) for name in (names if pd.api.types.is_list_like(names) else [names])
        ]
        if unknown := [name for name in names if name not in known]:
            raise KeyError(
                f"{argument} names {some(unknown)}, but the clusters of {self.key!r} are "
                f"{some(known, 30)}."
            )
        if not names:
            raise ValueError(f"{argument} is empty. Name at least one of {some(known, 30)}.")
        return [known[name] for name in dict.fromkeys(names)]

    def sample(self, labels: np.ndarray, per_cluster: int | None = None) -> np.ndarray:
        """Return sorted positions in `cells`, evenly spaced, and at most so many of a label.

        By default they are enough to tell each label's expression, and all cells if those are few.
        """
        clusters = cells_by_label(labels)
        enough = max(_SAMPLED_CELLS // len(clusters) + 1, _LEAST_SAMPLED)
        per_cluster = per_cluster or (enough if len(labels) > _SAMPLED_CELLS else len(labels))
        return np.sort(np.concatenate([c[:: max(-(-len(c) // per_cluster), 1)] for c in clusters]))

    @cached_property
    def leaves_and_merges(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's leaf in the run's tree, and its (merges, 2) merges."""
        if self.origin is not None:
            return self.origin.leaf, self.entry["origin"]["merges"]
        with as_threads(None) as threads:
            return recovered_tree(self.entry, self.votes, len(self.names), threads)

    @property
    def placed(self) -> Assignment:
        """The cells' votes, positions and leaves."""
        return Assignment(self.votes, self.points, self.leaves_and_merges[0])

    @cached_property
    def tree(self) -> Tree:
        """The run's tree, adjusted to hold the present clusters."""
        return Tree.holding(self.labels, *self.leaves_and_merges)

    @cached_property
    def outline(self) -> Tree:
        """The tree, for plots. A result too large to rebuild it for has its clusters in a row."""
        try:
            return self.tree
        except MemoryError:
            chain = np.c_[np.zeros(len(self.names) - 1, int), 1 : len(self.names)]
            return Tree.holding(self.labels, self.labels, chain[::-1])

    def unmarked(self) -> Self:
        """Return the result without the cells that `pp.qc` marked, unless it has no others."""
        if self.marked.all() or not self.marked.any():
            return self
        part = replace(self)
        part.cells = self.cells[~self.marked]
        return part

    def within(self, branch: Any) -> Self:
        """Return the result as if it had only the cells of `branch`: a node, or some clusters."""
        if branch is None:
            return self
        tree, part = self.outline, replace(self)
        if isinstance(branch, int | np.integer):
            check_count("branch", branch, 0, len(tree.numbered) - 1)
            node = tree.numbered[branch]
        else:
            named = np.isin(tree.owners, self.clusters_named(branch, "branch"))
            node = tree.members[:, named].all(axis=1).argmax()
        part.cells = self.cells[tree.members[node][tree.leaves]]
        return part

    @cached_property
    def moves(self) -> pd.DataFrame:
        """The (clusters as last cut, present clusters) numbers of cells."""
        cut, names = self.labels, self.names
        if self.origin is not None:
            cut, names = self.origin.cluster, np.asarray(self.entry["origin"]["clusters"], object)
        counts = crosstab(cut, self.labels, len(names))
        return pd.DataFrame(counts, names, self.names)[counts.any(axis=1)]

    @property
    def is_as_cut(self) -> bool:
        """Whether the clusters are those of the last cut, under any names."""
        return bool(np.count_nonzero(self.moves) == len(self.moves) == len(self.names))

    @property
    def is_relabelled(self) -> bool:
        """Whether the labels divide some cluster of the last cut, as another tool's would."""
        return bool(np.count_nonzero(self.moves) > len(self.moves))

    @property
    def has_drawn_labels(self) -> bool:
        """Whether the patches drew the labels, so that the evidence of the tree speaks of them."""
        by_classifier = self.entry.get("projection", {}).get("by_classifier")
        return not (self.is_relabelled or by_classifier or (self.is_foreign and not self.origin))

    @property
    def type_key(self) -> str | None:
        """The column of `obs` with this result's names from `tl.annotate`."""
        name = f"{self.run_key}_type"
        return name if name in self.obs and name != self.key else None

    @property
    def types(self) -> "StoredResult | None":
        """The result that `tl.annotate` made of this one."""
        key = self.type_key
        return StoredResult(self.adata, key) if key and is_result(self.adata.uns.get(key)) else None

    @cached_property
    def annotation(self) -> pd.DataFrame | None:
        """The evidence of `tl.annotate`, with a row for each present cluster."""
        if (table := self.entry.get("annotation")) is None or self.is_foreign:
            return None
        texts = dict.fromkeys(table.select_dtypes(exclude="number"), "")
        return table.reindex(self.moves.idxmax()).fillna(texts)

    def warn_if_noise(self) -> None:
        """Warn that the important genes may mean nothing, if no split was beyond noise."""
        if not self.params.beyond_noise:
            warn(
                f"The cells of {self.key!r} look like one population, so their important genes "
                "may mean nothing: some genes always score highest."
            )
