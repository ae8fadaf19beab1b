"""`split`: dividing some clusters, while the other cells keep their labels."""

from collections.abc import Sequence

import numpy as np
from anndata import AnnData

from .._core.clusters.partition import Partitioner, largest_first
from .._core.consensus.views import Consensus
from .._core.numerics.threads import Threads
from .._core.settings import check_count
from .._inputs.arguments import as_threads, check_writable
from .._messages import notice, warn
from .._stored import Stored
from .._stored.rewriting import with_some_changed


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
    linkage, seed = stored.params.final_linkage, stored.params.rng
    consensus = Consensus.of(votes, threads)
    return Partitioner(consensus, "hierarchical", linkage, seed, n_parts).labels(n_parts)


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
        annotated = with_some_changed(stored, target, labels, names, threads).commit(copy=copy)
    notice(f"new clusters in obs[{target!r}], and their cells: {'; '.join(made)}")
    return annotated
