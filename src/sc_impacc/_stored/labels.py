"""The fields that depend on where the consensus is cut, shared by every tool that labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.clusters.confidence import Assessment
from .._core.clusters.cuts import Cuts
from .._inputs.arguments import in_memory, positions
from .._inputs.samples import batch_table
from .._messages import notice, some
from .fields import Fields, spread
from .origin import Origin


@dataclass(frozen=True)
class Naming:
    """Turns cluster numbers into a column of `obs`."""

    n_cells: int
    cells: np.ndarray | None = None
    within: Sequence[str] = ()
    """The categories that were sub-clustered, which prefix each name."""
    outside: pd.Categorical | None = None
    """Holds the labels of the cells that did not take part."""

    def names(self, n_clusters: int) -> list[str]:
        prefix = "-".join(self.within) + "," if self.within else ""
        return [f"{prefix}{number}" for number in range(n_clusters)]

    def column(self, labels: np.ndarray, names: list[Any] | None = None) -> pd.Categorical:
        names = self.names(labels.max() + 1) if names is None else names
        codes = spread(labels, self.cells, self.n_cells, -1)
        if self.outside is not None:
            left_out = codes < 0
            kept = self.outside[left_out].remove_unused_categories()
            names = list(dict.fromkeys([*names, *kept.categories]))
            codes[left_out] = kept.set_categories(names).codes
        return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))


def add_origin(fields: Fields, key: str, origin: Origin, naming: Naming, names: list[Any]) -> None:
    fields.obsm[f"{key}_origin"] = spread(origin.table(), naming.cells, naming.n_cells, np.nan)
    clusters = np.array([str(name) for name in names], object)
    fields.uns[key]["origin"] = fields.uns[key]["origin"] | {"clusters": clusters}


def add_labels(
    fields: Fields,
    key: str,
    labels: np.ndarray,
    names: list[Any],
    assessment: Assessment,
    naming: Naming,
    batches: pd.Categorical | None,
    origin: Origin | None,
) -> None:
    confidence, result, sizes = assessment.confidence, fields.uns[key], np.bincount(labels)
    fields.obs[key] = naming.column(labels, names)
    fields.obs[f"{key}_confidence"] = spread(confidence, naming.cells, naming.n_cells, np.nan)
    names = [str(name) for name in names]
    result["clusters"] = pd.DataFrame(
        {
            "n_cells": sizes,
            "stability": assessment.stability,
            "consensus": assessment.consensus,
            "confidence": np.bincount(labels, confidence) / sizes,
        },
        index=pd.Index(names, dtype=object),
    )
    result.pop("batches", None)
    if batches is not None:
        result["batches"] = batch_table(labels, names, batches)
    result["params"] = result["params"] | {"n_clusters": len(names)}
    if origin is not None:
        add_origin(fields, key, replace(origin, cluster=labels), naming, names)


def add_each_cut(fields: Fields, key: str, cuts: Cuts, naming: Naming) -> None:
    columns = {f"{key}_k{k}": naming.column(cut) for k, cut in cuts.by_count.items()}
    fields.obs |= columns
    fields.uns[key]["extra_columns"] = np.array(list(columns), dtype=object)


def add_genes(
    fields: Fields, key: str, genes: dict[str, Any], var_names: pd.Index, clusters: list[str]
) -> None:
    """Store the table of all clustered genes, and copy into `var` the rows that it has."""
    fields.uns[key]["genes"] = genes
    rows = positions(var_names, pd.Index(genes["name"]))
    found = rows >= 0
    fields.var[f"{key}_score"] = np.where(found, genes["score"][rows], 0)
    fields.var[f"{key}_important"] = found & genes["important"][rows]
    categories = pd.Index(clusters, dtype=object)
    codes = np.where(found, categories.get_indexer(genes["cluster"][rows]), -1)
    fields.var[f"{key}_cluster"] = pd.Categorical.from_codes(codes, categories)


def note_lost_names(adata: AnnData, key: str) -> None:
    """Before new numbers take the place of names that the user gave."""
    if key in list(adata.obs.columns):
        names = pd.Categorical(in_memory(adata.obs)[key]).categories
        if given := [name for name in names if not re.fullmatch(r"(.*,)?[\d+]+", str(name))]:
            notice(f"numbers replace the names in obs[{key!r}]: {some(given, 3)}")
