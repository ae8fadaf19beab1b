"""A result's cells, labels and genes as they are now, after any subsetting and renaming."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._clustering.clusters.profiles import Profiles, Rates, members_by_label
from .._genes.mitochondrial import MARK_COLUMNS, mitochondrial_genes
from .._genes.symbols import GeneNames, usual_columns
from .._inputs.arguments import in_memory, positions, with_names
from .._inputs.batches import Batches
from .._inputs.labels import label_codes, label_text
from .._messages import some, warn
from .._options import option
from .layout import WrittenFields, joint_remedy
from .origin import Origin, gene_stamp
from .records import read_profiles


class CurrentFields(WrittenFields):
    """The fields that follow the user's edits. Arrays of cells have a row for each of `cells`."""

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

    @cached_property
    def cells(self) -> np.ndarray:
        """The positions of the cells that took part, and that have a label if it is foreign."""
        has_label = label_codes(self.obs, self.key, "key")[0] >= 0 if self.is_foreign else True
        cells = np.flatnonzero(self._voted & has_label)
        if not len(cells):
            raise ValueError(
                f"None of these cells took part in {self.key!r}. Choose some that did."
            )
        return cells

    @cached_property
    def written_origin(self) -> Origin | None:
        """Each cell's stored leaf and first cluster. Format 1 and joined runs have none."""
        if "origin" in self.entry and self.has("_origin") and not self.has_strangers:
            return Origin(self.field("obsm", "_origin")[self.cells], self.entry)
        return None

    @property
    def totals(self) -> np.ndarray | None:
        """Each cell's total over all clustered genes, if it was stored."""
        return None if self.written_origin is None else self.written_origin.totals

    @cached_property
    def votes(self) -> np.ndarray:
        """The (cells, patches) vote table."""
        whole = len(self.cells) == len(self.all_votes)
        return self.all_votes if whole else self.all_votes[self.cells]

    @cached_property
    def points(self) -> np.ndarray:
        """The (cells, components) positions in the space.

        With no space, there are no components.
        """
        if (name := self.params.space_key) is None:
            return np.empty((len(self.cells), 0), np.float32)
        if name not in self.adata.obsm:
            raise KeyError(f"obsm[{name!r}] is missing. Run sc_impacc.tl.impacc again.")
        points = np.asarray(self.adata.obsm[name], np.float32)
        return points if len(points) == len(self.cells) else points[self.cells]

    @cached_property
    def batches(self) -> Batches | None:
        """The cells' batches, by those columns of the run that `obs` still has."""
        keys = [key for key in self.params.batch_keys if key in self.obs]
        return Batches.of(self.obs, keys, self.cells) if keys else None

    @property
    def is_labelled(self) -> bool:
        """Whether there are labels to follow. Genes and pathways can do without."""
        has_votes = self.has("_votes") and self._voted.any()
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

    def sample(self, per_cluster: int, labels: np.ndarray | None = None) -> np.ndarray:
        """Return sorted positions in `cells`, evenly spaced, and at most so many of a cluster."""
        labels = self.labels if labels is None else labels
        narrow = labels.astype(np.min_scalar_type(labels.max()))  # which sort in linear time
        clusters = np.split(np.argsort(narrow, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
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
    def _present_names(self) -> np.ndarray:
        """The name that each gene of the clustered matrix has now."""
        names = np.array(self.entry["genes"]["name"], object)
        if (rows := self._var_rows) is not None:
            now, is_dropped = (
                self.adata.var_names.to_numpy(object)[rows >= 0],
                np.ones(len(names), bool),
            )
            names[rows[rows >= 0]], is_dropped[rows[rows >= 0]] = now, False
            if is_dropped.any():
                # Or a dropped gene would pass for its namesake. Arrow's strings are slower here.
                names[is_dropped & pd.Index(names, dtype=object).isin(now)] += " (dropped)"
        return names

    @cached_property
    def genes(self) -> pd.DataFrame:
        """Every gene of the clustered matrix, under its present name."""
        return pd.DataFrame(self.entry["genes"] | {"name": self._present_names})

    @cached_property
    def has_gene(self) -> np.ndarray:
        """For each of `genes`, whether `var` or `raw` still has it. With none left, all count."""
        names = self.genes["name"].to_numpy()
        found = np.any([positions(names, table.index) >= 0 for table in self._gene_tables], axis=0)
        return found | ~found.any()

    def gene_entry(self, marks: np.ndarray) -> dict[str, np.ndarray]:
        """Return the gene table as it is stored, with `marks` as the cluster of each gene."""
        return {name: column.to_numpy() for name, column in self.genes.items()} | {"cluster": marks}

    @property
    def _gene_tables(self) -> list[pd.DataFrame]:
        """The tables `var` and, if there is one, `raw.var`."""
        holders = self.adata, self.adata.raw
        return [with_names(in_memory(holder.var)) for holder in holders if holder is not None]

    def has_gene_column(self, column: str | None) -> bool:
        """Return whether `var` or `raw.var` has this column."""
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
        """Return each of `genes`' name in that column.

        One with none keeps its own, or gets None.
        """
        names = self._present_names.copy()
        if column is None:
            return names
        tables = self._gene_tables
        if not self.has_gene_column(column):
            raise KeyError(
                f"{option('gene_symbols', column)} is not a column of var: {some(tables[0], 20)}."
            )
        symbols = np.full(len(names), None)
        for table in tables[:: -1 if self.params.use_raw else 1]:
            if column in table:
                found = np.array([*table[column].to_numpy(object), None], object)
                found = found[positions(names, table.index)]
                symbols = np.where(pd.isna(symbols) & ~pd.isna(found), found, symbols)
        return np.where(pd.isna(symbols), names, symbols) if fall_back else symbols

    @cached_property
    def _leaf_profiles(self) -> Profiles:
        """The leaves' profiles, as the run stored them."""
        return read_profiles(self.entry["profiles"])

    def leaves_of(self, groups: np.ndarray) -> np.ndarray | None:
        """Return each group's profiled leaves, as (groups, leaves), unless some leaf is divided."""
        if "profiles" not in self.entry or self.written_origin is None:
            return None
        leaves = self.written_origin.leaves
        return members_by_label(leaves, groups, len(self.entry["profiles"]["sizes"]))

    def kept_profiles(self, groups: np.ndarray) -> tuple[Profiles | None, bool]:
        """Return the groups' profiles from the leaves', and whether every leaf is intact.

        `groups` are of `cells`. The profiles are None if some leaf lies in two groups.
        """
        if (members := self.leaves_of(groups)) is None or self.written_origin is None:
            return None, False
        then = self.entry["profiles"]["sizes"]
        now = np.bincount(self.written_origin.leaves, minlength=len(then))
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
        """The (leaves, genes) means, and those genes' positions among the genes in the mask."""
        if "profiles" not in self.entry:
            return None
        columns = np.cumsum(self.genes["in_mask"].to_numpy()) - 1
        return self._leaf_profiles.means, columns[self.profiled_genes]
