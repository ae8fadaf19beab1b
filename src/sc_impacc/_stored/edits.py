"""How a result follows the user's edits: cells or genes dropped, new names, and joined runs."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._colours import related_colours, stored_colours, unused_colours
from .._core.clusters.confidence import Assessment, assess
from .._core.clusters.groups import Placed
from .._core.clusters.partition import Partitioner
from .._core.clusters.profiles import Profiles, members_by_label
from .._core.clusters.tree import Tree, emptied_leaves, leaf_owners
from .._core.consensus.views import Consensus, require_whole
from .._core.mapping.new_types import Rates
from .._core.numerics.threads import SERIAL, Threads
from .._core.patches.voting import NO_VOTE
from .._core.settings import check_count
from .._inputs.arguments import in_memory, positions, with_names
from .._inputs.batches import Batches
from .._inputs.labels import label_codes
from .._inputs.mitochondrial import MARK_COLUMNS, mitochondrial_genes
from .._inputs.symbols import GeneNames, usual_columns
from .._messages import some, warn
from .expression import find_expression
from .fields import spread
from .layout import Written, is_result, joint_remedy
from .migration import RecoveredOrigin
from .origin import Origin, gene_stamp, stamp
from .profiles import highest_clusters
from .records import cluster_table, read_profiles


class Stored(Written):
    """One result, as it is now. Arrays of cells have a row for each of `cells`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if (is_torn := self.is_torn) or self.has_strangers:
            message = (
                f"These cells do not all come from the run in uns[{self.key!r}], as after "
                "anndata.concat. The votes of separate runs cannot be compared, so what is made of "
                f"them is meaningless. {joint_remedy(self.key)}"
            )
            if is_torn:
                raise ValueError(message)
            warn(message)

    @classmethod
    def as_reference(cls, adata: AnnData, key: str) -> "Stored":
        """Return the result that a query is projected onto, without the cells that lost a label."""
        if not is_result(adata.uns.get(key)):
            column = repr(key) if key in list(adata.obs.columns) else "the column's name"
            raise KeyError(
                f"No result under {key!r} in the reference. To carry a column of its obs, pass "
                f"labels={column}. Or run sc_impacc.tl.impacc on it first."
            )
        stored = cls(adata, key)
        if len(labelled := stored.cells[stored.column.notna().to_numpy()[stored.cells]]):
            stored.cells = labelled
        return stored

    @cached_property
    def origin(self) -> Origin | RecoveredOrigin:
        if "origin" in self.entry and self.has("_origin") and not self.has_strangers:
            return Origin(self.field("obsm", "_origin")[self.cells], self.entry)
        return RecoveredOrigin(self)

    @cached_property
    def identity(self) -> str:
        """A stamp of the run, and after a hyphen one of its tree, which a refit changes."""
        run = gene_stamp(self.entry["genes"]) ^ int(self.projection.get("stamp", 0))
        merges = self.entry.get("origin", self.entry.get("hierarchy", {})).get("merges", ())
        return f"run{run:06x}-tree{stamp(np.asarray(merges, np.int64).reshape(1, -1)):06x}"

    def warn_if_noise(self) -> None:
        if not self.params.beyond_noise:
            warn(
                f"The cells of {self.key!r} look like one population, so their important genes "
                "may mean nothing: some genes always score highest."
            )

    @cached_property
    def cells(self) -> np.ndarray:
        """The cells that took part: all but those that `restrict_to` or foreign labels left out."""
        has_label = label_codes(self.obs, self.key, "key")[0] >= 0 if self.is_foreign else True
        cells = np.flatnonzero(self._voted & has_label)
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
    def points(self) -> np.ndarray:
        """In the space. With no space, they have no dimensions."""
        if (name := self.params.space_key) is None:
            return np.empty((len(self.cells), 0), np.float32)
        if name not in self.adata.obsm:
            raise KeyError(f"obsm[{name!r}] is missing. Run sc_impacc.tl.impacc again.")
        points = np.asarray(self.adata.obsm[name], np.float32)
        return points if len(points) == len(self.cells) else points[self.cells]

    @cached_property
    def batches(self) -> Batches | None:
        """Of `cells`, by those columns of the run that `obs` still has."""
        keys = [key for key in self.params.batch_keys if key in self.obs]
        return Batches.of(self.obs, keys, self.cells) if keys else None

    def placed(self, threads: Threads) -> Placed:
        return Placed(self.votes, self.points, self.origin.leaves_and_merges(threads)[0])

    def empty(self, threads: Threads) -> np.ndarray:
        return self.origin.empty(threads) if self.params.n_empty_cells else np.arange(0)

    @property
    def is_labelled(self) -> bool:
        """Whether there are labels to follow. Genes and pathways can do without."""
        has_votes = self.has("_votes") and self._voted.any()
        return bool(
            has_votes and self.key in self.obs and self.column.iloc[self.cells].notna().all()
        )

    @cached_property
    def clusters(self) -> pd.Categorical:
        """The present labels of `cells`, which the user may have renamed or merged."""
        clusters = pd.Categorical(self.column)[self.cells].remove_unused_categories()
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
    def names(self) -> np.ndarray:
        return np.array([str(name) for name in self.clusters.categories], object)

    def clusters_named(self, names: Any, argument: str) -> list[int]:
        """The positions among the present clusters of one name, or of several."""
        known = {name: number for number, name in enumerate(self.names)}
        names = [str(name) for name in (names if pd.api.types.is_list_like(names) else [names])]
        if unknown := [name for name in names if name not in known]:
            raise KeyError(
                f"{argument} names {some(unknown)}, but the clusters of {self.key!r} are "
                f"{some(known, 30)}."
            )
        if not names:
            raise ValueError(f"{argument} is empty. Name at least one of {some(known, 30)}.")
        return [known[name] for name in dict.fromkeys(names)]

    def sample(self, per_cluster: int, labels: np.ndarray | None = None) -> np.ndarray:
        """Sorted positions in `cells`, evenly spaced, with at most so many from a cluster."""
        labels = self.labels if labels is None else labels
        clusters = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        return np.sort(np.concatenate([c[:: max(-(-len(c) // per_cluster), 1)] for c in clusters]))

    @cached_property
    def _var_rows(self) -> np.ndarray | None:
        """For each row of `var`, its row in the gene table or -1, if known without names."""
        genes, var = self.entry["genes"], in_memory(self.adata.var)
        if self.params.use_raw:
            return None
        if (name := f"{self.run_key}_origin") in self.adata.varm:
            stamps, rows = np.asarray(self.adata.varm[name]).T
            if (ours := stamps == gene_stamp(genes)).any():
                return np.where(ours, rows, -1).astype(np.int64)
        is_same = np.array_equal(var.get(f"{self.run_key}_score", ()), genes["score"])
        return np.arange(len(var)) if is_same else None

    @cached_property
    def genes(self) -> pd.DataFrame:
        """Every gene of the clustered matrix, under its present name."""
        names = np.array(self.entry["genes"]["name"], object)
        if (rows := self._var_rows) is not None:
            now = self.adata.var_names.to_numpy(object)[rows >= 0]
            # Or a dropped gene would pass for its namesake. Arrow's strings are far slower here.
            names[pd.Index(names, dtype=object).isin(now)] += " (dropped)"
            names[rows[rows >= 0]] = now
        return pd.DataFrame(self.entry["genes"] | {"name": names})

    @cached_property
    def has_gene(self) -> np.ndarray:
        """For each of `genes`, whether `var` or `raw` still has it. With none left, all count."""
        names = self.genes["name"].to_numpy()
        found = np.any([positions(names, table.index) >= 0 for table in self._gene_tables], axis=0)
        return found | ~found.any()

    def gene_entry(self, marks: np.ndarray) -> dict[str, np.ndarray]:
        return {name: column.to_numpy() for name, column in self.genes.items()} | {"cluster": marks}

    @property
    def _gene_tables(self) -> list[pd.DataFrame]:
        holders = self.adata, self.adata.raw
        return [with_names(in_memory(holder.var)) for holder in holders if holder is not None]

    def has_gene_column(self, column: str | None) -> bool:
        return any(column in table for table in self._gene_tables)

    def gene_names(self, column: str | None) -> GeneNames:
        """Return the symbols of `genes`, from that column or wherever they are, and their ids."""
        usual = usual_columns(self._gene_tables)
        others = {name: self.gene_labels(name) for name in usual}
        return GeneNames.of(self.gene_labels(column), others | {"": self.gene_labels(None)})

    def mitochondrial_genes(self, column: str | None) -> np.ndarray:
        """Return the rows of `genes` that are mitochondrial. `column` may hold their symbols."""
        columns = dict.fromkeys([column, None, *usual_columns(self._gene_tables)])
        marks = (self.gene_labels(name) for name in MARK_COLUMNS if self.has_gene_column(name))
        return mitochondrial_genes(map(self.gene_labels, columns), marks)

    def gene_labels(self, column: str | None, *, fall_back: bool = True) -> np.ndarray:
        """A name for each of `genes`. One with no symbol keeps its own name, or gets None."""
        names = self.genes["name"].to_numpy(object)
        if column is None:
            return names
        tables = self._gene_tables
        if not self.has_gene_column(column):
            raise KeyError(
                f"gene_symbols={column!r} is not a column of var: {some(tables[0], 20)}."
            )
        symbols = np.full(len(names), None)
        for table in tables[:: -1 if self.params.use_raw else 1]:
            if column in table:
                found = np.array([*table[column].to_numpy(object), None], object)
                found = found[positions(names, table.index)]
                symbols = np.where(pd.isna(symbols) & ~pd.isna(found), found, symbols)
        return np.where(pd.isna(symbols), names, symbols) if fall_back else symbols

    @cached_property
    def _moves(self) -> pd.DataFrame:
        """The cells of each cluster as it was cut, by present cluster."""
        cut = self.origin.cut
        counts = leaf_owners(self.labels, cut.labels, len(cut.names))[1]
        is_filled = counts.any(axis=1)
        return pd.DataFrame(counts[is_filled], cut.names[is_filled], self.names)

    @property
    def marks(self) -> np.ndarray:
        """`genes["cluster"]` for the clusters as they are now."""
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
        """By present name, or by the old one for a cluster that has been dropped."""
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
        is_unknown = self.is_foreign and not isinstance(self.origin, Origin)
        return not (is_unknown or self.is_relabelled or self.projection.get("by_classifier"))

    def _assessment(self, threads: Threads) -> Assessment:
        consensus, empty = Consensus.of(self.votes, threads), self.empty(threads)
        return assess(
            consensus, self.labels, self.points, empty, self.levels, drawn=self.has_drawn_labels
        )

    @cached_property
    def confidence(self) -> np.ndarray:
        """For each cell of the AnnData, how firmly it belongs to its present cluster."""
        if not (self.is_foreign or (self.is_labelled and self.is_relabelled)):
            return self.field("obs", "_confidence").to_numpy(float)
        found = self._assessment(SERIAL).confidence.astype(float)
        return spread(found, self.cells, self.adata.n_obs, np.nan)

    def assessed(self, threads: Threads) -> pd.DataFrame:
        """The cells, stability and confidence of the clusters as they are now."""
        sizes, then = np.bincount(self.labels), self.entry.get("clusters")
        if then is not None and self.is_as_cut and sizes.sum() == then["n_cells"].sum():
            rows = then.reindex(self.first_names["cut"]).set_axis(self.names)
            if np.array_equal(rows["n_cells"], sizes):  # format 1 cannot trace new names
                return rows
        return cluster_table(self._assessment(threads), list(self.names))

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
    def types(self) -> "Stored | None":
        """The result that `tl.annotate` made of this one."""
        key = self.type_key
        return Stored(self.adata, key) if key and is_result(self.adata.uns.get(key)) else None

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

    @cached_property
    def _leaf_profiles(self) -> Profiles:
        return read_profiles(self.entry["profiles"])

    def leaves_of(self, groups: np.ndarray) -> np.ndarray | None:
        """Return each group's profiled leaves, as (groups, leaves), unless some leaf is divided."""
        if "profiles" not in self.entry or not isinstance(self.origin, Origin):
            return None
        leaves = self.origin.leaves_and_merges(SERIAL)[0]
        return members_by_label(leaves, groups, len(self.entry["profiles"]["sizes"]))

    def kept_profiles(self, groups: np.ndarray) -> tuple[Profiles | None, bool]:
        """From the leaves, if each lies within one group; and whether they have all their cells."""
        if (members := self.leaves_of(groups)) is None:
            return None, False
        then = self.entry["profiles"]["sizes"]
        now = np.bincount(self.origin.leaves_and_merges(SERIAL)[0], minlength=len(then))
        intact = bool(((now == then) | (now == 0)).all())
        return read_profiles(self.entry["profiles"], members, now), intact

    @property
    def has_exact_profiles(self) -> bool:
        """Whether the leaves' stored profiles are of all their cells, and not of a sample."""
        kept = self.entry["profiles"]
        pooled = self.options.get("pool_size", 0) if len(self.levels) == 1 else 0  # before format 4
        return bool(kept.get("n_read", pooled) >= kept["sizes"].sum())

    @property
    def leaf_rates(self) -> Rates | None:
        """The leaves' detection rates as the run saw them, over all genes in the mask."""
        if "profiles" not in self.entry or self.params.scale == "scaled":
            return None
        leaves, in_mask = self._leaf_profiles, self.genes["in_mask"].to_numpy()
        detected = np.zeros((len(leaves.sizes), in_mask.sum()), np.float32)
        detected[:, (np.cumsum(in_mask) - 1)[self.profiled_genes]] = leaves.detected
        return Rates(detected, leaves.sizes)

    @property
    def leaf_means(self) -> tuple[np.ndarray, np.ndarray] | None:
        """As the run saw them, and their columns among the genes in the mask."""
        if "profiles" not in self.entry:
            return None
        columns = np.cumsum(self.genes["in_mask"].to_numpy()) - 1
        return self._leaf_profiles.means, columns[self.profiled_genes]

    def emptied_leaves(self, threads: Threads) -> np.ndarray:
        """For each leaf, whether the user has dropped its cells."""
        leaves, merges = self.origin.leaves_and_merges(threads)
        now = np.bincount(leaves, minlength=len(merges) + 1)
        unknown = np.where(now > 0, now, np.median(now[now > 0]))  # format 1 kept no sizes
        then = self.entry.get("profiles", {}).get("sizes", unknown)
        return emptied_leaves(then, now, merges) | self.entry.get("dropped_leaves", False)

    def partitioner(self, threads: Threads, method: str, most: int = 0) -> Partitioner:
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
        tree = self.outline
        if isinstance(branch, int | np.integer):
            check_count("branch", branch, 0, len(tree.numbered) - 1)
            return tree.members[tree.numbered[branch]]
        named = np.isin(tree.owners, self.clusters_named(branch, "branch"))
        return tree.members[tree.members[:, named].all(axis=1).argmax()]

    def within(self, branch: Any) -> "Stored":
        """As if there were only the cells of a node, or of the least branch with some clusters."""
        if branch is None:
            return self
        part = replace(self)
        part.cells = self.cells[self._branch_leaves(branch)[self.outline.leaves]]
        return part

    def colours(self) -> list[str]:
        """For each category of the column: the stored colours, or ones that follow the tree."""
        categories, whole = self.column.cat.categories, replace(self)
        if (known := stored_colours(self.adata, self.key, len(categories))) is not None:
            return known
        tree = self.outline if len(self.cells) == len(whole.cells) else whole.outline
        related = related_colours(tree.cluster_gaps)
        own = dict(zip(whole.clusters.categories[tree.cluster_order], related, strict=True))
        spare = iter(unused_colours(len(categories) - len(own), related))
        return [own.get(name) or next(spare) for name in categories]

    def scratch(self) -> AnnData:
        """The labels and the run alone, for a tool that must not write into the user's data."""
        obs = pd.DataFrame({self.key: self.column.array}, np.arange(self.adata.n_obs).astype(str))
        obsm = {f"{self.key}_votes": spread(self.votes, self.cells, self.adata.n_obs, NO_VOTE)}
        if self.has("_origin"):
            obsm[f"{self.key}_origin"] = self.field("obsm", "_origin")
        return AnnData(obs=obs, obsm=obsm, uns={self.key: self.entry})
