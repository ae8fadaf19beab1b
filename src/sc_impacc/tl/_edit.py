"""`split` and `merge`: changing some clusters, while the other cells keep their labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._colours import inherited_colours
from .._core.clusters.confidence import assess
from .._core.clusters.partition import Partitioner, largest_first
from .._core.consensus.views import Consensus
from .._core.numerics.threads import Threads
from .._core.settings import check_count
from .._inputs.arguments import as_threads, check_writable
from .._messages import notice, some, warn
from .._stored import Stored
from .._stored.fields import Fields
from .._stored.rewriting import empty_cells, relabelled


def _edited(
    stored: Stored, target: str, labels: np.ndarray, names: list[Any], threads: Threads
) -> Fields:
    column = pd.Categorical(stored.field("obs"))
    outside = column.categories[np.unique(np.delete(column.codes, stored.cells))]
    texts = pd.Index([str(name) for name in names])
    is_new = ~texts.isin([str(name) for name in stored.clusters.categories])
    if len(taken := texts[texts.duplicated() | (is_new & texts.isin(outside))]):
        raise ValueError(f"{some(taken)} would name two clusters. Rename the one that has it.")
    if is_new.any():  # a file cannot hold categories of mixed types
        names = list(texts)
    consensus = Consensus.of(stored.votes, threads)
    assessment = assess(consensus, labels, stored.points, empty_cells(stored, threads))
    fields = relabelled(stored, target, labels, names, assessment)
    if f"{stored.key}_colors" in stored.adata.uns:
        colours = inherited_colours(stored.adata, stored.key, column, fields.obs[target])
        fields.uns[f"{target}_colors"] = colours
    if target == stored.key and "extra_columns" in stored.uns:
        fields.uns[target]["extra_columns"] = stored.uns["extra_columns"]
        for name in stored.uns["extra_columns"]:
            del fields.obs[name], fields.uns[f"{name}_colors"]
    return fields


def _parts_by_consensus(stored: Stored, cluster: int, n_parts: int, threads: Threads) -> np.ndarray:
    votes, name = stored.votes[stored.labels == cluster], str(stored.clusters.categories[cluster])
    remedy = f"tl.impacc(adata, restrict_to=({stored.key!r}, [{name!r}]))"
    if len(np.unique(votes, axis=0)) < n_parts:
        raise ValueError(
            f"The {len(votes)} cells of {name!r} vote too much alike to give {n_parts} clusters. "
            f"Ask for fewer, or run new patches on them: {remedy}."
        )
    warn(
        f"The tree holds fewer than {n_parts} parts of {name!r}, so its cells were divided by "
        f"their consensus, which may be noise. Check the markers, or use {remedy}."
    )
    linkage, seed = stored.params["final_linkage"], int(stored.params["rng"])
    consensus = Consensus.of(votes, threads)
    return Partitioner(consensus, "hierarchical", linkage, seed, None, n_parts).labels(n_parts)


def split(
    adata: AnnData,
    clusters: str | Sequence[str],
    n_clusters: int = 2,
    *,
    key: str = "impacc",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Divide clusters along the stored tree, with no new patches. `pl.tree` shows how they would.

    Parameters
    ----------
    clusters
        One name or several. Cluster "3" becomes "3,0", "3,1", ..., largest first.
    n_clusters
        The parts of each.
    key, key_added, n_jobs, copy
        As in `recut`.

    Returns
    -------
    None, or the copy. The other cells keep their labels and colours. Confidence and the tables
    of clusters are new, and any enrichment by cluster is dropped.
    """
    stored, target = Stored(adata, key), key if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    chosen = stored.clusters_named(clusters, "clusters")
    check_count("n_clusters", n_clusters, 2)
    before = stored.labels
    labels, names, made = np.empty_like(before), [], []  # type: ignore[var-annotated]
    with as_threads(n_jobs) as threads:
        tree = stored.tree(threads)
        for cluster, name in enumerate(stored.clusters.categories):
            labels[before == cluster] = len(names)
            if cluster not in chosen:
                names.append(name)
                continue
            if (parts := tree.parts_of(cluster, n_clusters)) is None:
                parts = _parts_by_consensus(stored, cluster, n_clusters, threads)
            labels[before == cluster] += (parts := largest_first(parts))
            names += [f"{name},{part}" for part in range(n_clusters)]
            made += [f"{name},{part} ({size:,})" for part, size in enumerate(np.bincount(parts))]
        annotated = _edited(stored, target, labels, names, threads).commit(adata, copy=copy)
    notice(f"new clusters in obs[{target!r}], and their cells: {'; '.join(made)}")
    return annotated


def _named_groups(stored: Stored, groups: Any) -> list[tuple[str, list[int]]]:
    is_list = pd.api.types.is_list_like
    if isinstance(groups, Mapping):
        given = [(str(name), members) for name, members in groups.items()]
    else:
        groups = list(groups) if is_list(groups) else [groups]
        given = [("", members) for members in (groups if any(map(is_list, groups)) else [groups])]
    named, seen = [], set()  # type: ignore[var-annotated]
    for name, members in given:
        numbers = stored.clusters_named(members, "groups")
        names = stored.clusters.categories[numbers]
        if len(numbers) < 2 and not name:
            raise ValueError(f"{some(names)} is alone in its group. Give two clusters or more.")
        if twice := seen & set(names):
            raise ValueError(f"{some(twice)} is in more than one group. Name each cluster once.")
        seen |= set(names)
        named.append((name or "+".join(map(str, names)), numbers))
    if not named:
        raise ValueError("groups is empty. Give lists of clusters, such as [['0', '3']].")
    return named


def merge(
    adata: AnnData,
    groups: Sequence[Sequence[str]] | Sequence[str] | Mapping[str, Sequence[str]],
    *,
    key: str = "impacc",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Join clusters, whether or not they are neighbours in the tree.

    Parameters
    ----------
    groups
        Lists of clusters: `[["0", "3"], ["1", "5"]]` gives "0+3" and "1+5". A dict names them:
        `{"T cells": ["0", "3"]}`.
    key, key_added, n_jobs, copy
        As in `recut`.

    Returns
    -------
    As `split`.
    """
    stored, target = Stored(adata, key), key if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    names = list(stored.clusters.categories)
    heads = np.arange(len(names))
    for name, members in _named_groups(stored, groups):
        heads[members], names[min(members)] = min(members), name
    kept, numbers = np.unique(heads, return_inverse=True)
    with as_threads(n_jobs) as threads:
        fields = _edited(stored, target, numbers[stored.labels], [names[i] for i in kept], threads)
    return fields.commit(adata, copy=copy)
