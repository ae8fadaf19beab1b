"""The names of `tl.annotate` as the page shows them: their evidence, and the doubt about them."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .._assessment.flags import ClusterFlags, main_types
from .._naming.lists.matching import UNKNOWN
from .._numerics.threads import Threads
from .._result import StoredResult
from .._result.group_profiles import group_profiles
from .packing import as_percent_codes

_TIE = "several lists fit alike"


def types_of(stored: StoredResult) -> StoredResult | None:
    """Return the result that holds the names of `tl.annotate` for these cells, if there is one."""
    types = stored if stored.annotation is not None else stored.types
    return types if types and types.is_labelled else None


def _split(text: object) -> list[str]:
    return text.split(";") if isinstance(text, str) and text else []


def _number(value: Any) -> float | None:
    return None if pd.isna(value) else float(value)


@dataclass(frozen=True)
class CellType:
    """One name, with the evidence for it, of which any part may be empty."""

    name: str
    n_cells: int
    support: float | None
    score: float | None
    runner_up: str
    runner_up_score: float | None
    flags: str
    deciding: list[tuple[str, float | None]]
    """Each deciding gene, and the share of the cells that have it."""
    listed: list[str]
    clusters: str
    unknown_markers: str
    changed_arms: str

    @property
    def is_doubtful(self) -> bool:
        """Whether it has a flag, but for being close to another, as every subtype is."""
        return any(flag and not flag.startswith("close to") for flag in self.flags.split("; "))

    @classmethod
    def of(cls, name: str, n_cells: int, flags: str, row: Any) -> "CellType":
        genes, shares = _split(row.get("deciding_genes")), _split(row.get("deciding_shares"))
        is_tie = " or " in name and "score" in row and pd.notna(row["score"])
        return cls(
            name,
            n_cells,
            _number(row.get("support")) if name != UNKNOWN else None,
            _number(row.get("score")),
            row.get("resembles") or row.get("runner_up", ""),
            _number(row.get("runner_up_score")),
            "; ".join(filter(None, [flags, _TIE * is_tie])) * (name != UNKNOWN),
            list(zip_longest(genes, map(float, shares))),
            _split(row.get("listed_genes")) or genes,
            row.get("clusters", ""),
            row.get("unknown_markers", ""),
            row.get("changed_arms", ""),
        )


def cell_types(types: StoredResult, gene_symbols: str | None, threads: Threads) -> list[CellType]:
    """Return a record for each of the names that `types` now has."""
    evidence = pd.DataFrame(index=types.names) if types.annotation is None else types.annotation
    flags = ClusterFlags(types, threads, gene_symbols).flags
    sizes = np.bincount(types.labels).tolist()
    rows = zip(types.names, sizes, flags, (row for _, row in evidence.iterrows()), strict=True)
    return [CellType.of(*row) for row in rows]


def by_cluster(stored: StoredResult, named: list[CellType]) -> list[list[dict[str, Any]]]:
    """Return each cluster's main names, each with its share of the cells and its record."""
    records = {own.name: own for own in named}
    return [
        [{"name": name, "share": share, "record": records.get(name)} for name, share in own]
        for own in main_types(stored, stored.type_key or stored.key)
    ]


def _leaf_counts(stored: StoredResult, types: StoredResult) -> list[list[tuple[int, int]]]:
    """Return, for each name, the leaves of `stored` that have it, and how many cells each."""
    tree, counts = stored.outline, np.zeros((len(types.names), len(stored.outline.owners)), int)
    _, ours, theirs = np.intersect1d(stored.cells, types.cells, True, return_indices=True)
    np.add.at(counts, (types.labels[theirs], np.argsort(tree.leaf_order)[tree.leaves[ours]]), 1)
    return [[(int(leaf), int(own[leaf])) for leaf in np.flatnonzero(own)] for own in counts]


def list_dots(
    stored: StoredResult, types: StoredResult, named: list[CellType], symbols: np.ndarray
) -> dict[str, Any] | None:
    """Return a dot plot of the lists behind the names: (names, genes) levels and shares."""
    found = group_profiles(types, types.labels)
    by_level = np.argsort(found.profiles.means.max(axis=0), kind="stable")
    places = dict(zip(symbols[found.genes[by_level]], by_level.tolist(), strict=True))
    order = types.outline.cluster_order
    genes = list(dict.fromkeys(gene for n in order for gene in named[n].listed))
    if not genes:
        return None
    columns = np.array([places.get(gene, -1) for gene in genes])  # -1 was hardly ever detected
    means, shares = (
        values[np.ix_(order, columns)] * (columns >= 0)
        for values in (found.profiles.means, found.profiles.detected)
    )
    leaves = _leaf_counts(stored, types)
    return {
        "rows": [
            {"name": named[n].name, "genes": named[n].listed, "leaves": leaves[n]} for n in order
        ],
        "genes": genes,
        "levels": means.astype(float).round(2).tolist(),
        "shares": as_percent_codes(shares).tolist(),
    }
