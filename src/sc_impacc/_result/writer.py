"""Writing a result into an AnnData: all of it or none."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._clustering.clusters.confidence import Assessment
from .._clustering.patches.gene_voting import NO_VOTE
from .._genes.identity import positions
from .._inputs.arguments import Restriction, in_memory, loaded
from .._inputs.batches import Batches
from .._messages import notice
from .edits import keep_typed_labels
from .schema import (
    OBS_SUFFIXES,
    PROBABILITY_SUFFIX,
    TERM_SUFFIX,
    VAR_SUFFIXES,
    cluster_table,
    gene_stamp,
    is_result,
    mds_key,
)

_MAPPINGS = "obsm", "varm", "obsp", "uns"


@dataclass
class Fields:
    """Entries to set in each slot of an AnnData. None removes one."""

    adata: AnnData
    obs: dict[str, Any] = field(default_factory=dict)
    var: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    varm: dict[str, Any] = field(default_factory=dict)
    obsp: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)

    def commit(self, *, copy: bool = False) -> AnnData | None:
        """Write into `adata`, or into a copy, which is returned."""
        with self.committing(copy=copy) as written:
            return written if copy else None

    @contextmanager
    def committing(self, *, copy: bool = False) -> Iterator[AnnData]:
        """Write into `adata` or a copy, and yield that. If the block fails, all is undone."""
        keep_typed_labels(self.adata, self.obs, self.uns)
        adata = self.adata.copy() if copy else self.adata
        with restoring(adata):
            for slot in ("obs", "var"):
                # This also turns a view into an AnnData of its own.
                setattr(adata, slot, _changed(getattr(adata, slot), getattr(self, slot)))
            for slot in _MAPPINGS:
                for name, value in getattr(self, slot).items():
                    _set(getattr(adata, slot), name, value)
            yield adata


@contextmanager
def restoring(adata: AnnData) -> Iterator[None]:
    """Undo all `Fields` that were written into `adata` within the block, if that fails."""
    obs, var = adata.obs, adata.var
    before = {slot: dict(getattr(adata, slot)) for slot in _MAPPINGS}
    try:
        yield
    except BaseException:
        for slot, entries in before.items():
            holder = getattr(adata, slot)
            for name in {*holder, *entries}:
                if holder.get(name) is not entries.get(name):
                    _set(holder, name, entries.get(name))
        if adata.obs is not obs:
            adata.obs, adata.var = obs, var
        raise


def _set(holder: Any, name: str, value: Any) -> None:
    """Set an entry, or remove it if `value` is None."""
    if value is not None:
        holder[name] = value
    elif name in holder:
        del holder[name]


def _changed(frame: Any, columns: dict[str, Any]) -> pd.DataFrame:
    """Return a copy of the frame with these columns set or removed."""
    changed = pd.DataFrame(in_memory(frame)).copy()
    for name, values in columns.items():
        _set(changed, name, values)
    return changed


def spread(
    values: np.ndarray, cells: np.ndarray | None, n_cells: int, fill: float | str
) -> np.ndarray:
    """Return rows for all `n_cells`, from rows for the `cells` that took part and `fill`."""
    if cells is None or len(cells) == n_cells:
        return values
    full = np.full((n_cells, *values.shape[1:]), fill, values.dtype)
    full[cells] = values
    return full


def _spread_pairs(matrix: Any, cells: np.ndarray | None, n_cells: int) -> Any:
    """Return a (n_cells, n_cells) matrix, from one over the `cells` that took part."""
    if cells is None or len(cells) == n_cells:
        return matrix
    if sparse.issparse(matrix):
        pairs = matrix.tocoo()
        return sparse.csr_matrix((pairs.data, (cells[pairs.row], cells[pairs.col])), (n_cells,) * 2)
    full = np.zeros((n_cells, n_cells), matrix.dtype)
    full[np.ix_(cells, cells)] = matrix
    return full


def _traced(adata: AnnData, key: str) -> dict[str, Any]:
    """Return an entry for what a result left in `obs` and `obsm`, after a join dropped its own."""
    if f"{key}_votes" not in adata.obsm:
        return {"params": {}}
    spaces = (
        name
        for name in sorted(adata.obsm, reverse=True)
        if re.fullmatch(rf"X_{re.escape(key)}(_space)*", name)
        and np.nanmax(np.abs(np.asarray(adata.obsm[name]))) <= 1  # as no PCA or UMAP is
    )
    cuts = [
        name for name in adata.obs.columns if re.fullmatch(rf"{re.escape(key)}_k\d+", str(name))
    ]
    return {"params": {"space_key": next(spaces, None)}, "extra_columns": cuts}


class Draft(Fields):
    """A result under `key`, in the place of all that an earlier one, or a tool run on it, left."""

    def __init__(
        self, adata: AnnData, key: str, entry: dict[str, Any], within: Restriction | None
    ) -> None:
        earlier = loaded(adata.uns[key]) if is_result(adata.uns.get(key)) else _traced(adata, key)
        columns = [*(key + suffix for suffix in OBS_SUFFIXES), *earlier.get("extra_columns", ())]
        if key + "_novel" in list(adata.obs.columns):
            columns.append(key + PROBABILITY_SUFFIX)
        if "naming" in earlier:
            columns.append(key + TERM_SUFFIX)
        arrays = f"{key}_votes", f"{key}_origin", mds_key(key), earlier["params"].get("space_key")
        super().__init__(
            adata,
            obs=dict.fromkeys(columns),
            var=dict.fromkeys(key + suffix for suffix in VAR_SUFFIXES),
            obsm=dict.fromkeys(filter(None, arrays)),
            varm={f"{key}_origin": None},
            obsp={f"{key}_consensus": None},
            uns=dict.fromkeys([f"dendrogram_{key}", *(f"{name}_colors" for name in columns)]),
        )
        self.key, self.within = key, within
        self.entry: dict[str, Any] = entry | {"params": dict(entry["params"])}
        self.uns[key] = self.entry
        self.entry["typed_names"] = np.array([], object)

    def spread(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """Return rows for all cells of the AnnData, from rows for those that took part."""
        return spread(values, self.within.cells if self.within else None, self.adata.n_obs, fill)

    def numbers(self, labels: np.ndarray) -> list[str]:
        """Return the clusters' default names: "0", "1", ..., or "3,0", "3,1", ...

        within cluster "3".
        """
        prefix = (
            "-".join(self.within.categories) + "," if self.within and self.within.categories else ""
        )
        return [f"{prefix}{number}" for number in range(labels.max() + 1)]

    def _column(self, labels: np.ndarray, names: list[str]) -> pd.Categorical:
        """Return the column of labels. Cells that took no part keep the label that they had."""
        codes = self.spread(labels, -1)
        if self.within:
            kept = self.within.before[codes < 0].remove_unused_categories()
            names = list(dict.fromkeys([*names, *kept.categories]))
            codes[codes < 0] = kept.set_categories(names).codes
        return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))

    def add_labels(self, assessment: Assessment, names: list[str], batches: Batches | None) -> None:
        """Add the labels and their confidence, and the tables of clusters and of batches."""
        self.obs[self.key] = self._column(assessment.labels, names)
        self.obs[f"{self.key}_confidence"] = self.spread(assessment.confidence)
        self.entry["clusters"] = cluster_table(assessment, names)
        self.entry["params"]["n_clusters"] = len(names)
        if batches is not None:
            self.entry["batches"] = batches.table(assessment.labels, names)

    def add_term_ids(self, labels: np.ndarray, term_ids: pd.Series) -> None:
        """Give each cell the Cell Ontology id of its cluster, or CELLxGENE's "unknown"."""
        ids = np.append(term_ids.replace("", "unknown").to_numpy(object), "unknown")
        codes, categories = pd.factorize(ids)
        column = pd.Categorical.from_codes(
            codes[self.spread(labels, -1)], pd.Index(categories, dtype=object)
        )
        self.obs[self.key + TERM_SUFFIX] = column.remove_unused_categories()

    def add_origin(self, leaves: Any, totals: Any, labels: np.ndarray, names: Any) -> None:
        """Add each cell's run, leaf, cluster and total, by which tools follow later edits."""
        run = np.full(len(labels), self.entry["origin"]["run"])
        self.obsm[f"{self.key}_origin"] = self.spread(
            np.c_[run, leaves, labels, totals].astype(np.float32)
        )
        clusters = np.array(names, object)
        self.entry["origin"] = self.entry["origin"] | {"clusters": clusters}

    def add_each_cut(self, cuts: dict[int, np.ndarray]) -> None:
        """Add a column of labels for each K."""
        columns = {f"{self.key}_k{k}": self._column(c, self.numbers(c)) for k, c in cuts.items()}
        self.obs |= columns
        self.entry["extra_columns"] = np.array(list(columns), dtype=object)

    def add_genes(self, genes: dict[str, Any]) -> None:
        """Store the table of all clustered genes, and copy into `var` the rows that it has."""
        self.entry["genes"] = genes
        rows = positions(self.adata.var_names, pd.Index(genes["name"], dtype=object))
        names = self.entry["clusters"].index
        found = rows >= 0
        marks, codes = genes["cluster"][rows], np.full(len(rows), -1)
        is_marker = found & (marks != "")
        codes[is_marker] = names.get_indexer(marks[is_marker])
        self.varm[f"{self.key}_origin"] = np.c_[np.full(len(rows), gene_stamp(genes)), rows]
        self.var[f"{self.key}_score"] = np.where(found, genes["score"][rows], 0)
        self.var[f"{self.key}_important"] = found & genes["important"][rows]
        self.var[f"{self.key}_cluster"] = pd.Categorical.from_codes(codes, names)

    def add_votes(self, votes: np.ndarray, consensus: Any, confusion: np.ndarray) -> None:
        """Add the (cells, patches) votes, the (cells, cells) consensus and the confusion."""
        cells = self.within.cells if self.within else None
        self.obs[f"{self.key}_confusion"] = self.spread(confusion)
        self.obsm[f"{self.key}_votes"] = self.spread(votes, NO_VOTE)
        self.obsp[f"{self.key}_consensus"] = _spread_pairs(consensus, cells, self.adata.n_obs)

    def add_space(self, points: np.ndarray) -> None:
        """Add the positions as `X_<key>`, or under a longer name if something else has that one."""
        if not points.size:
            return
        name = usual = f"X_{self.key}"
        self.obsm.pop(self.entry["params"].get("use_rep"), None)  # on which this result now rests
        while name in self.adata.obsm and name not in self.obsm:
            name += "_space"
        if name != usual:
            notice(f"obsm[{usual!r}] is in use, so the learnt space is in obsm[{name!r}]")
        self.obsm[name], self.entry["params"]["space_key"] = self.spread(points), name
