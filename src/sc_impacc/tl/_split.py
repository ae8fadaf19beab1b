"""`split`: dividing some clusters, while the other cells keep their labels."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from anndata import AnnData

from .._assessment.lumps import SAMPLED_CELLS
from .._clustering.clusters.partition import Partitioner, largest_first
from .._clustering.consensus.views import Consensus
from .._clustering.job import Job
from .._clustering.learning.branches import TreeFit
from .._clustering.learning.refit import Refit, RunInput, learn_again
from .._clustering.model import LevelAssignments
from .._inputs.arguments import as_threads, check_writable, public
from .._messages import notice, warn
from .._numerics.by_label import commonest
from .._numerics.distances import pairwise
from .._numerics.threads import Threads
from .._numerics.trees import build_tree, cut_tree
from .._options import check_count
from .._result import StoredResult
from .._result.refitting import source_of, trunk_and_job, with_new_level
from .._result.relabelling import with_some_changed

_MIN_REFIT_CELLS = 12  # two leaves


def _parts_below_leaves(
    stored: StoredResult, cluster: int, n_parts: int, threads: Threads
) -> np.ndarray:
    """Return a cluster's parts by its cells' consensus or, if they all vote alike, positions."""
    is_own, name = stored.labels == cluster, str(stored.clusters.categories[cluster])
    votes = stored.votes[is_own]
    remedy = f"tl.impacc(adata, restrict_to=({stored.key!r}, [{name!r}]))"
    remedy = f"refit=True, or {remedy}" if stored.params.space_key else remedy
    if len(np.unique(votes, axis=0)) >= n_parts:
        # Within one leaf, average linkage would only peel off single cells.
        consensus = Consensus.of(votes, threads)
        partitioner = Partitioner(consensus, "hierarchical", "ward", stored.params.rng, n_parts)
        parts, basis = partitioner.labels(n_parts), "consensus"
    elif n_parts <= len(votes) <= SAMPLED_CELLS and (points := stored.points[is_own]).size:
        # No patch parts types of two or three cells, though the flag "hides types" sees them.
        # More cells than it looks at can be refitted.
        tree = build_tree(pairwise(points, "euclidean"), "ward.D2")
        parts, basis = cut_tree(tree, n_parts), "positions in the space"
    else:
        raise ValueError(
            f"The {len(votes)} cells of {name!r} vote too much alike to give {n_parts} clusters. "
            f"Ask for fewer, or run new patches on them: {remedy}."
        )
    warn(
        f"The tree holds fewer than {n_parts} parts of {name!r}, so its cells were divided by "
        f"their {basis}, which may be noise. Check the markers, or use {remedy}."
    )
    return parts


def _parts_by_tree(
    stored: StoredResult, chosen: list[int], n_parts: int, threads: Threads
) -> Iterator[np.ndarray]:
    tree = stored.tree
    for cluster in chosen:
        parts = tree.parts_of(cluster, n_parts)
        yield _parts_below_leaves(stored, cluster, n_parts, threads) if parts is None else parts


def _learnt_afresh(
    stored: StoredResult,
    chosen: list[int],
    n_parts: int | None,
    trunk: TreeFit,
    source: RunInput,
    job: Job,
) -> Refit:
    cells, labels = stored.placed, stored.labels
    holders = commonest(labels, cells.leaves, len(trunk.model.hierarchy.merges) + 1)
    owners = np.full(len(holders), -1)
    members = [np.flatnonzero(labels == cluster) for cluster in chosen]
    for number, cluster in enumerate(chosen):
        owners[holders == cluster] = number
        if len(members[number]) < _MIN_REFIT_CELLS or number not in owners:
            raise ValueError(
                f"{stored.names[cluster]!r} cannot be learnt afresh: that takes {_MIN_REFIT_CELLS} "
                "cells, and most of some leaf of the tree. Leave refit out, or merge it first."
            )
    found = learn_again(
        trunk, LevelAssignments.of(cells, stored.levels), owners, members, n_parts, source, job
    )
    for cluster, parts in zip(chosen, found.parts, strict=True):
        if (count := parts.max() + 1) < (n_parts or 2):
            asked = f"only {count} of the {n_parts} parts" if n_parts else "one population"
            warn(f"Learnt afresh, {stored.names[cluster]!r} shows {asked}.")
    return found


def _divided(stored: StoredResult, parts: dict[int, np.ndarray]) -> tuple[np.ndarray, list[Any]]:
    before = stored.labels
    labels, names = np.empty_like(before), []  # type: ignore[var-annotated]
    for cluster, name in enumerate(stored.clusters.categories):
        own = largest_first(parts[cluster]) if cluster in parts else np.zeros(1, int)
        labels[before == cluster] = len(names) + own
        names += [f"{name},{part}" for part in range(own.max() + 1)] if own.any() else [name]
    return labels, names


@public
def split(
    adata: AnnData,
    clusters: str | Sequence[str],
    n_clusters: int | None = 2,
    *,
    refit: bool = False,
    key: str = "impacc",
    key_added: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Divide clusters along the stored tree, as `pl.tree` shows, or by learning them afresh.

    Parameters
    ----------
    clusters
        One name or several. Cluster "3" becomes "3,0", "3,1", ..., largest first.
    n_clusters
        The parts of each. With `refit`, None chooses their number.
    refit
        Learn each cluster afresh, with genes, a space and patches of its own, and graft its tree
        onto the result as a new level. This finds differences that the whole run was too coarse
        for. It needs the values that were clustered, and uses the run's seed and options, but
        for `patch_cells`, `patch_genes`, `cut_quantile` and `uncertain_quantile`. Those were
        sized for all cells, and go back to their defaults.
    key, key_added, n_jobs, copy
        As in `recut`.

    Returns
    -------
    None, or the copy. The other cells keep their labels and colours. Confidence and the tables
    of clusters are new, and any enrichment by cluster is dropped. `refit` also renews
    the votes, the consensus and the space, and drops the embedding of `tl.mds`.

    Examples
    --------
    >>> si.tl.split(adata, "0", refit=True)
    """
    stored, target = StoredResult(adata, key), key if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    chosen = stored.clusters_named(clusters, "clusters")
    if n_clusters is not None or not refit:
        check_count("n_clusters", n_clusters, 2)
    with as_threads(n_jobs) as threads:
        if refit:
            (trunk, job), source = trunk_and_job(stored, threads), source_of(stored)
            found = _learnt_afresh(stored, chosen, n_clusters, trunk, source, job)
            labels, names = _divided(stored, dict(zip(chosen, found.parts, strict=True)))
            draft = with_new_level(stored, target, found, source, labels, names, job)
        else:
            parts = _parts_by_tree(stored, chosen, n_clusters or 2, threads)
            labels, names = _divided(stored, dict(zip(chosen, parts, strict=True)))
            draft = with_some_changed(stored, target, labels, names, threads)
    sizes = zip(names, np.bincount(labels), strict=True)
    made = [f"{name} ({size:,})" for name, size in sizes if str(name) not in stored.names]
    with draft.committing(copy=copy) as written:
        notice(f"new clusters in obs[{target!r}], and their cells: {'; '.join(made) or 'none'}")
        return written if copy else None
