"""How the present clusters relate to those that the run cut, and to its tree."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._clustering.clusters.groups import Assignment
from .._clustering.clusters.partition import Partitioner
from .._clustering.clusters.tree import Tree, emptied_leaves, leaf_owners
from .._clustering.consensus.views import Consensus, require_whole
from .._clustering.patches.gene_voting import NO_VOTE
from .._messages import warn
from .._numerics.threads import SERIAL, Threads
from .._options import check_count, clustering_call, option
from .current import CurrentFields
from .fields import spread
from .group_profiles import highest_clusters
from .layout import is_result
from .origin import Origin, gene_stamp, stamp
from .recovery import RecoveredOrigin
from .sources import find_expression


class StoredResult(CurrentFields):
    """One result as it is now, with its tree. Arrays of cells have a row for each of `cells`."""

    @classmethod
    def as_reference(cls, adata: AnnData, key: str) -> "StoredResult":
        """Return the result that a query is projected onto, without the cells that lost a label."""
        if not is_result(adata.uns.get(key)):
            column = key if key in list(adata.obs.columns) else ...
            raise KeyError(
                f"No result under {key!r} in the reference. To carry a column of its obs, pass "
                f"{option('labels', column)}. Or run {clustering_call()} on it first."
            )
        stored = cls(adata, key)
        if len(labelled := stored.cells[stored.column.notna()[stored.cells]]):
            stored.cells = labelled
        return stored

    @cached_property
    def origin(self) -> Origin | RecoveredOrigin:
        """Each cell's leaf and first cluster: as stored, or else worked out again."""
        return self.written_origin or RecoveredOrigin(self)

    @cached_property
    def identity(self) -> str:
        """A stamp of the run, and after a hyphen one of its tree, which a refit changes."""
        run = gene_stamp(self.entry["genes"]) ^ int(self.projection.get("stamp", 0))
        merges = self.entry.get("origin", self.entry.get("hierarchy", {})).get("merges", ())
        return f"run{run:06x}-tree{stamp(np.asarray(merges, np.int64).reshape(1, -1)):06x}"

    def warn_if_noise(self) -> None:
        """Warn that the important genes may mean nothing, if no split was beyond noise."""
        if not self.params.beyond_noise:
            warn(
                f"The cells of {self.key!r} look like one population, so their important genes "
                "may mean nothing: some genes always score highest."
            )

    def placed(self, threads: Threads) -> Assignment:
        """Return the cells' votes, positions and leaves."""
        return Assignment(self.votes, self.points, self.origin.leaves_and_merges(threads)[0])

    def empty(self, threads: Threads) -> np.ndarray:
        """Return an index of the cells that had no value but zero."""
        return self.origin.empty(threads) if self.params.n_empty_cells else np.arange(0)

    @cached_property
    def _moves(self) -> pd.DataFrame:
        """The (clusters as cut, present clusters) numbers of cells."""
        cut = self.origin.cut
        counts = leaf_owners(self.labels, cut.labels, len(cut.names))[1]
        is_filled = counts.any(axis=1)
        return pd.DataFrame(counts[is_filled], cut.names[is_filled], self.names)

    @property
    def marks(self) -> np.ndarray:
        """The name of the present cluster that each of `genes` marks, or ""."""
        if not self.is_labelled:
            return self.genes["cluster"].to_numpy(object)
        if self.is_relabelled and find_expression(self):
            return highest_clusters(self, self.labels, self.names)
        # A cluster that was dropped keeps its name, unless another has taken it.
        names = dict.fromkeys(self.names, "") | dict(self._moves.idxmax(axis=1))
        return np.array([names.get(mark, mark) for mark in self.origin.cut.marks], object)

    @property
    def first_names(self) -> pd.DataFrame:
        """For each present cluster, the name under which most of its cells were cut."""
        return pd.DataFrame({"tested": self.names, "cut": list(self._moves.idxmax())}, dtype=object)

    @cached_property
    def sizes_when_cut(self) -> dict[str, int]:
        """Each cluster's size when it was cut, by its present name or, if dropped, its old one."""
        if "clusters" not in self.entry:
            return {}
        sizes, cut = self.cluster_table["n_cells"].rename(str), self.origin.cut
        dropped = sizes[~sizes.index.isin(cut.names[np.unique(cut.labels)])]
        present = sizes.reindex(self.first_names["cut"], fill_value=0).set_axis(self.names)
        return {**dropped, **present}

    @property
    def is_as_cut(self) -> bool:
        """Whether the clusters are those of the last cut, under any names."""
        return bool(np.count_nonzero(self._moves) == len(self._moves) == len(self.names))

    @property
    def is_relabelled(self) -> bool:
        """Whether the labels divide some cluster of the last cut, as another tool's would."""
        return bool(np.count_nonzero(self._moves) > len(self._moves))

    @property
    def has_drawn_labels(self) -> bool:
        """Whether the patches drew the labels, so that the evidence of the tree speaks of them."""
        is_unknown = self.is_foreign and self.written_origin is None
        return not (is_unknown or self.is_relabelled or self.projection.get("by_classifier"))

    @property
    def written_confidence(self) -> np.ndarray | None:
        """The (all cells,) stored confidence, or None if it is not of the present labels."""
        if self.is_foreign or (self.is_labelled and self.is_relabelled):
            return None
        return self.field("obs", "_confidence").to_numpy(float)

    @property
    def written_clusters(self) -> pd.DataFrame | None:
        """The stored table of clusters under their present names, unless their cells changed."""
        sizes, then = np.bincount(self.labels), self.entry.get("clusters")
        if then is not None and self.is_as_cut and sizes.sum() == then["n_cells"].sum():
            rows = then.reindex(self.first_names["cut"]).set_axis(self.names)
            if np.array_equal(rows["n_cells"], sizes):  # format 1 cannot trace new names
                return rows
        return None

    @property
    def written_lumps(self) -> dict[int, list[int]]:
        """For each cluster that has not changed since the run, the genes of the types it lumps."""
        if "lumps" not in self.entry or self.written_origin is None:
            return {}
        then, count = self.entry["lumps"], len(self.names)
        before = then["clusters"][self.written_origin.leaves].astype(np.int64)
        old, new = np.divmod(np.unique(before * count + self.labels), count)
        is_same = (np.bincount(old)[old] == 1) & (np.bincount(new)[new] == 1)
        is_same &= np.bincount(self.labels)[new] == then["sizes"][old]
        genes = then["genes"][old[is_same]]
        return {int(c): list(own[own >= 0]) for c, own in zip(new[is_same], genes, strict=True)}

    @property
    def n_novel(self) -> np.ndarray | None:
        """For each cluster of a projection, its cells that are unlike the reference."""
        if not self.is_projection or (name := f"{self.run_key}_novel") not in self.obs:
            return None
        is_novel = self.obs[name].iloc[self.cells].astype("boolean").fillna(False)
        return np.bincount(self.labels, is_novel.to_numpy(float)).astype(int)

    @property
    def new_types(self) -> pd.DataFrame | None:
        """A row for each group that `tl.project` found new, with its cells in each cluster."""
        table, name = self.projection.get("new_types"), f"{self.run_key}_new_type"
        if table is None or name not in self.obs:
            return None
        groups = table.index.get_indexer(self.obs[name].iloc[self.cells].astype(object))
        counts = np.zeros((len(table), len(self.names)), int)
        np.add.at(counts, (groups[groups >= 0], self.labels[groups >= 0]), 1)
        table = table.assign(n_cells=counts.sum(axis=1), by_cluster=list(counts))
        return table[table["n_cells"] > 0]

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
        return table.reindex(self.first_names["cut"]).fillna(texts)

    @property
    def terms(self) -> pd.DataFrame | None:
        """The table of `tl.kegg`, with any clusters under their present names."""
        table = self.entry.get("kegg")
        if table is not None and "cluster" in table and self.is_foreign:
            return None  # it is of other clusters
        if table is None or "cluster" not in table or not self.is_labelled:
            return table
        cut = tested = pd.Series(*[list(dict.fromkeys(table["cluster"]))] * 2, dtype=object)
        if (known := self.origin.cut.tested) is not None:
            if known.astype(object).equals(self.first_names):
                return table
            cut = tested.replace(dict(zip(known["tested"], known["cut"], strict=True)))
        now = cut.map(dict(self._moves.idxmax(axis=1))).fillna(tested)
        # Clusters that were tested apart stay apart, even if they now share a name.
        now = now.where(~now.duplicated(keep=False), now + " (" + tested + ")")
        return table.assign(cluster=table["cluster"].map(now).astype(object))

    def emptied_leaves(self, threads: Threads) -> np.ndarray:
        """Return for each leaf whether the user has dropped its cells."""
        leaves, merges = self.origin.leaves_and_merges(threads)
        now = np.bincount(leaves, minlength=len(merges) + 1)
        unknown = np.where(now > 0, now, np.median(now[now > 0]))  # format 1 kept no sizes
        then = self.entry.get("profiles", {}).get("sizes", unknown)
        return emptied_leaves(then, now, merges) | self.entry.get("dropped_leaves", False)

    def partitioner(self, threads: Threads, method: str, most: int = 0) -> Partitioner:
        """Return the means to cut the votes anew by `method`, into `most` clusters at most."""
        params, tree = self.params, None
        if "hierarchy" in self.entry:
            tree = self.origin.leaves_and_merges(threads)
        else:
            what = f"Cutting a paper-flavour result of {len(self.cells):,} cells"
            require_whole(len(self.cells), what, "Cut a subset of the cells.")
        consensus = Consensus.of(self.votes, threads)
        return Partitioner(
            consensus, method, params.final_linkage, params.rng, most, tree, params.refines
        )

    def tree(self, threads: Threads) -> Tree:
        """Return the run's tree, adjusted to hold the present clusters."""
        return Tree.holding(self.labels, *self.origin.leaves_and_merges(threads))

    @cached_property
    def outline(self) -> Tree:
        """The tree, for plots. A result too large to rebuild it for has its clusters in a row."""
        try:
            return self.tree(SERIAL)
        except MemoryError:
            chain = np.c_[np.zeros(len(self.names) - 1, int), 1 : len(self.names)]
            return Tree.holding(self.labels, self.labels, chain[::-1])

    def _branch_leaves(self, branch: Any) -> np.ndarray:
        """Mark the leaves of a node, given by number, or of the least branch with some clusters."""
        tree = self.outline
        if isinstance(branch, int | np.integer):
            check_count("branch", branch, 0, len(tree.numbered) - 1)
            return tree.members[tree.numbered[branch]]
        named = np.isin(tree.owners, self.clusters_named(branch, "branch"))
        return tree.members[tree.members[:, named].all(axis=1).argmax()]

    def within(self, branch: Any) -> "StoredResult":
        """Return the result as if it had only the cells of `branch`: a node, or some clusters."""
        if branch is None:
            return self
        part = replace(self)
        part.cells = self.cells[self._branch_leaves(branch)[self.outline.leaves]]
        return part

    def scratch(self) -> AnnData:
        """Return an AnnData of the labels and the run alone, which a tool may write into."""
        obs = pd.DataFrame({self.key: self.column}, np.arange(self.adata.n_obs).astype(str))
        obsm = {f"{self.key}_votes": spread(self.votes, self.cells, self.adata.n_obs, NO_VOTE)}
        if self.has("_origin"):
            obsm[f"{self.key}_origin"] = self.field("obsm", "_origin")
        return AnnData(obs=obs, obsm=obsm, uns={self.key: self.entry})
