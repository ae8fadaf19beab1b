"""How a result lies in an AnnData, in the present format.

Its columns and arrays are named by its key and a suffix. The dict `uns[key]` has these parts:

- always: `format_version`, `version`, `params`, `warnings`, `typed_names` and the table `genes`;
- from a cut: `clusters`, `origin` (the run's stamp, its merges and the clusters' names), and any
  `batches` and `extra_columns`;
- from a run: `traces`, the leaves' `profiles`, the evidence `n_clusters`, any `further_genes`
  and, in the vote flavour, `lumps` and the model (`space`, `patches`, `hierarchy`, `grafts`,
  `typicality`);
- from later tools: `mds`; `kegg` and `kegg_clusters`; `annotation`, `naming` and
  `missing_markers`; `projection`; `given_names`; `dropped_leaves`.
"""

import re
import zlib
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._clustering.clusters.confidence import Assessment
from .._clustering.clusters.merging import Evidence
from .._inputs.batches import batch_keys

FORMAT_VERSION = 5
OBS_SUFFIXES = "", "_confusion", "_confidence", "_novelty", "_novel", "_new_type"
PROBABILITY_SUFFIX, TERM_SUFFIX = "_probability", "_ontology_term_id"
VAR_SUFFIXES = "_score", "_important", "_cluster"
GENE_COLUMNS = {"name", "in_mask", "used", "score", "important", "cluster"}
_STAMPED_CELLS = 1000


@dataclass(frozen=True)
class Params:
    """Those options and findings of the run that later tools go by."""

    rng: int
    use_raw: bool
    scale: str
    log: bool
    depth: float
    metric: str
    method: str
    final_linkage: str
    important_sd: float
    stop_quantile: float
    n_clusters: int
    beyond_noise: bool
    n_empty_cells: int = 0
    max_likeness: float = np.nan
    log_base: float | None = None
    level_patches: Any = ()
    layer: str | None = None
    batch_key: Any = None
    use_rep: str | None = None
    space_key: str | None = None
    restrict_to: Any = ()
    is_k_given: bool = False
    is_curated: bool = False
    """Whether a tool has split or merged clusters since the cut."""

    @property
    def batch_keys(self) -> list[str]:
        """The columns of `obs` that named the batches."""
        return batch_keys(self.batch_key)

    @classmethod
    def read(cls, entry: dict[str, Any]) -> "Params":
        """Return the known parts of a stored `params`."""
        known = {f.name: entry[f.name] for f in fields(cls) if f.name in entry}
        return cls(
            **{name: v.item() if isinstance(v, np.generic) else v for name, v in known.items()}
        )


class Origin(NamedTuple):
    """The columns of `obsm[key + "_origin"]`, which follow each cell through any subsetting."""

    run: np.ndarray
    """The `stamp` of its run, or NaN if it took no part."""
    leaf: np.ndarray
    cluster: np.ndarray
    """Its cluster as it was last cut, whatever the user calls that now."""
    total: np.ndarray
    """Its total over all clustered genes, of which some may be gone."""


class Traces(NamedTuple):
    """The first round, patch by patch. `gene_scores` is (patches, genes), for the top `genes`."""

    confusion: np.ndarray
    burn_in: int
    converged: bool
    genes: np.ndarray
    gene_scores: np.ndarray
    mean_score: np.ndarray


class Lumps(NamedTuple):
    """The clusters that lump several types, at the chosen K."""

    clusters: np.ndarray
    """The (leaves,) cluster of each leaf."""
    sizes: np.ndarray
    """The (clusters,) numbers of cells."""
    genes: list[np.ndarray]
    """For each cluster, one marker gene for each type that it lumps."""


def is_result(entry: Any) -> bool:
    """Return whether an entry of `uns` is one of our results."""
    return hasattr(entry, "keys") and {"format_version", "params", "genes"} <= set(entry.keys())


def mds_key(key: str) -> str:
    """Return the key in `obsm` of a result's MDS."""
    return f"X_{key}_mds"


def is_number(label: str) -> bool:
    """Return whether a label is a number that a tool gave, such as "3", "3,0", "1+2" or "new 1"."""
    return bool(re.fullmatch(r"(new )?\d[\d,+-]*", label))


def stamp(votes: np.ndarray) -> int:
    """Return a checksum that tells apart runs that are joined later. Float32 holds it exactly."""
    return zlib.crc32(votes[:_STAMPED_CELLS].tobytes()) % 2**24


def gene_stamp(genes: Any) -> int:
    """Return the like checksum of a gene table."""
    return stamp(np.asarray(genes["score"], np.float64)[None])


def evidence_table(evidence: Evidence) -> pd.DataFrame:
    """Return the stored table with a row for each K, in which `chosen` marks one."""
    table = evidence.table | {"n_clusters": evidence.table["n_clusters"].astype(int)}
    return pd.DataFrame(table | {"chosen": table["n_clusters"] == evidence.chosen})


def cluster_table(assessment: Assessment, names: list[str]) -> pd.DataFrame:
    """Return the stored table with a row for each cluster."""
    sizes = np.bincount(assessment.labels)
    columns = {
        "n_cells": sizes,
        "stability": assessment.stability,
        "consensus": assessment.consensus,
        "confidence": np.bincount(assessment.labels, assessment.confidence) / sizes,
    }
    return pd.DataFrame(columns, pd.Index(names, dtype=object))
