"""`compare`: how the clusters agree with another column of labels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData

from .._assessment.markers import Markers
from .._assessment.ranking import best_names
from .._inputs.labels import label_codes
from .._numerics.by_label import crosstab
from .._options import check_count
from .._result import StoredResult
from .._result.group_profiles import group_profiles

_LEAST_SHARE, _LEAST_CELLS = 0.15, 3  # a smaller part of a group is strays at its border


def _listed(names: pd.Index | np.ndarray, shares: np.ndarray, which: np.ndarray) -> str:
    return "; ".join(f"{names[i]} ({shares[i]:.0%})" for i in which)


def _parts(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the groups, largest first, that are much of a cluster or have most of theirs in it."""
    counted = (counts >= _LEAST_SHARE * counts.sum()) | (counts > sizes / 2)
    order = np.argsort(-counts, kind="stable")
    is_first = np.arange(len(order)) == 0
    return order[((counted & (counts >= _LEAST_CELLS))[order] | is_first) & (counts[order] > 0)]


def compare(
    adata: AnnData,
    other: str,
    *,
    key: str = "impacc",
    n_genes: int = 5,
    gene_symbols: str | None = None,
) -> pd.DataFrame:
    """Match each cluster with another column of labels, and give the genes where they disagree.

    Parameters
    ----------
    other
        A column of `obs`, such as "leiden". Cells that have no label there are left out.
    key
        The clusters: a result, or any column of `obs`.
    n_genes, gene_symbols
        As in `get.clusters`.

    Returns
    -------
    Indexed by cluster:

    `n_cells`, `best_match`, `n_shared`
        Its cells, the label of `other` that most of them have, and how many have it.
    `jaccard`
        Their overlap: the cells in both, over the cells in either.
    `relation`
        "same"; "splits" if it shares its match with other clusters; "joins" if it holds several
        labels; "splits and joins"; or "unlabelled". A part counts from 15% of the whole, or if it
        is most of its own group.
    `holds`, `shares_with`
        The labels that it holds, each with its share of the cluster; and the other clusters that
        hold its match, each with its share of that match.
    `split_genes`
        If it splits: its markers against the rest of its match.
    `join_genes`
        If it joins: for each label that it holds, that part's markers against the other parts.

    Examples
    --------
    >>> table = si.get.compare(adata, "louvain")
    """
    stored = StoredResult.reading(adata, key)
    check_count("n_genes", n_genes, 0)
    codes, names = label_codes(stored.obs, other, "other")
    width, symbols = len(names) + 1, stored.genes.labels(gene_symbols)
    pairs = stored.labels * width + codes[stored.cells] % width
    counts = crosstab(stored.labels, codes[stored.cells], n_columns=len(names))
    if not counts.any():
        raise ValueError(f"No cell of {key!r} has a label in obs[{other!r}]. Name another column.")
    own_sizes, their_sizes = counts.sum(axis=1), counts.sum(axis=0)

    # Strays are pooled by cluster, or hundreds of types would need thousands of profiles.
    is_stray = np.bincount(pairs)[pairs] < _LEAST_CELLS
    present, groups = np.unique(
        np.where(is_stray, pairs // width * width + width - 1, pairs), return_inverse=True
    )
    found = group_profiles(stored, groups) if n_genes else None
    floor = Markers(found.profiles).variance_floor if found else None

    def genes(among: np.ndarray, wanted: np.ndarray) -> Iterator[list[str]]:
        """Yield the markers of each `wanted` pair of cluster and label, against those `among`."""
        is_among = np.isin(present, among)
        parts = found and found.profiles.joined(np.vstack([present == np.c_[wanted], is_among]))
        for row in range(len(wanted)):
            if not (found and parts and 0 < parts.sizes[row] < parts.sizes[-1]):
                yield []
                continue
            seen = np.flatnonzero(parts.detected[row])
            sides = parts.of_block([row, -1], seen).joined(np.array([[1, 0], [-1, 1]]))
            scores = Markers(sides, floor).scores(0, np.array([1]))
            yield best_names(stored, scores, found.genes[seen], symbols, n_genes)

    rows = []
    for cluster, own in enumerate(counts):
        held, match = _parts(own, their_sizes), int(own.argmax())
        sharing = _parts(counts[:, match], own_sizes) if len(held) else held
        sharing = sharing[sharing != cluster]
        verbs = (["splits"] if len(sharing) else []) + (["joins"] if len(held) > 1 else [])
        mixed, shared = cluster * width + held, np.r_[cluster, sharing] * width + match
        joined = (
            zip(names[held], genes(mixed, mixed), strict=True) if n_genes and len(held) > 1 else ()
        )
        rows.append(
            {
                "n_cells": own_sizes[cluster],
                "best_match": str(names[match]) if len(held) else "",
                "n_shared": own[match],
                "jaccard": own[match]
                / max(own_sizes[cluster] + their_sizes[match] - own[match], 1),
                "relation": " and ".join(verbs) or ("same" if len(held) else "unlabelled"),
                "holds": _listed(names, own / max(own_sizes[cluster], 1), held),
                "shares_with": _listed(
                    stored.names, counts[:, match] / max(their_sizes[match], 1), sharing
                ),
                "split_genes": ";".join(next(genes(shared, shared[:1]))),
                "join_genes": "; ".join(f"{name}: {' '.join(own)}" for name, own in joined),
            }
        )
    return pd.DataFrame(rows, pd.Index(stored.clusters.categories, name="cluster"))
