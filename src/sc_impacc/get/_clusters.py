"""`clusters`: what each cluster is, and whether to trust it."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._assessment.flags import ClusterFlags
from .._assessment.markers import Markers
from .._assessment.ranking import best_names
from .._inputs.arguments import as_threads
from .._messages import info
from .._options import check_count
from .._result import StoredResult
from .._result.projections import n_novel, new_types

_LEAST_HELD = 0.1  # of a new type or of a cluster; fewer cells are strays


def _new_types(stored: StoredResult, n_genes: int) -> list[str]:
    """Return, for each cluster, the new types that it holds cells of, with their genes."""
    texts: list[list[str]] = [[] for _ in stored.names]
    for name, row in () if (table := new_types(stored)) is None else table.iterrows():
        genes = " ".join(row["gained"].split(";")[:n_genes])
        least = _LEAST_HELD * np.minimum(row["n_cells"], np.bincount(stored.labels))
        for cluster in np.flatnonzero(
            row["by_cluster"] >= np.minimum(least, row["by_cluster"].max())
        ):
            held = f"{row['by_cluster'][cluster]:,} of its {row['n_cells']:,} cells"
            texts[cluster].append(f"{name} ({held}{': ' * bool(genes)}{genes})")
    return ["; ".join(own) for own in texts]


def clusters(
    adata: AnnData, *, n_genes: int = 5, gene_symbols: str | None = None, key: str = "impacc"
) -> pd.DataFrame:
    """A row for each cluster, as they are now named, split or merged, with reasons for doubt.

    Parameters
    ----------
    n_genes
        The most genes in each list.
    gene_symbols
        The column of `var` that holds their names.
    key
        A result, or any column of `obs`, which is then judged by the stored run.

    Returns
    -------
    Indexed by cluster:

    `n_cells`, `stability`, `consensus`, `confidence`
        How alike two halves of the patches draw it, the mean of S within it, and its cells' mean
        confidence. None of these says that it is a cell type.
    `markers`
        Its top genes in `get.markers`, joined by ";".
    `closest`, `markers_vs_closest`
        The cluster that the patches most often join it with, and its genes against that one.
    `gap`, `continuous_with`
        From 0 to 1, how far the cells thin out between the two. Under 0.5 the border is a
        convention, as in a gradient, and `continuous_with` names the closest. That is no flag.
        With no learnt space, `gap` is NaN.
    `depth`, `n_genes`, `mito_share`
        A cell's median counts, its mean number of genes, and the share of mitochondrial counts.
        Each is NaN if the input does not tell it.
    `flags`
        "", or some of these, joined by "; ":

        - "doublets of A and B": it has the markers of both, and none of its own.
        - "low quality": it has few counts or many mitochondrial ones, and no genes of its own.
        - "one sample (S)": with `batch_key`, nearly all its cells come from there.
        - "close to A": the patches hardly part them.
        - "hides types (A / B: split it in 2)": parts of it have strong markers of their own.
        - "not beyond noise": one population could give the split that made it.
        - "unstable": its stability is under 0.7.
        - "unlike the reference": after `tl.project`, most of its cells are novel.
        - "weak name": its name from `tl.annotate` rests on one gene, faint genes or low support.

    The labels of `tl.project` also have:

    `n_novel`, `new_types`
        Its cells that are unlike the reference, and the new types among them with their genes.

    The names of `tl.annotate` also have:

    `support`, `score`, `runner_up`, `runner_up_score`
        The share of the draws that voted for the name or its subtypes; the cosine between its
        list and the genes that are on; and the best other list, with its cosine.
    `deciding_genes`, `deciding_shares`
        Its markers that are on, and the share of its cells that have each, joined by ";".
    `clusters`, `unknown_markers`
        The clusters that it lies in, each with the share of that cluster that has the name; for
        "unknown", also their own markers.
    `resembles`, `changed_arms`
        If some cells are malignant: the healthy type closest to them, and each clone's changes.
    `ontology_term_id`
        Its Cell Ontology id, if the lists have ids.

    With `annotate(labels=)`, `support` and `runner_up_score` are shares of its `n_labelled` cells.

    Examples
    --------
    >>> doubtful = si.get.clusters(adata).query("flags != ''")
    """
    stored = StoredResult.reading(adata, key)
    check_count("n_genes", n_genes, 0)
    labels, names = stored.genes.labels(gene_symbols), stored.names
    with as_threads(None) as threads:
        judged = ClusterFlags(stored, threads, gene_symbols)
        table, flags, closest = judged.assessed, judged.flags, judged.closest
        markers = Markers(judged.found.profiles)

        def genes(cluster: int, others: np.ndarray) -> str:
            if not len(others := others[others != cluster]):
                return ""
            scores = markers.positive_scores(cluster, markers.rivals(cluster, others))
            return ";".join(best_names(stored, scores, judged.found.genes, labels, n_genes))

        every: Any = np.arange(len(names))
        table = table.assign(
            markers=[genes(cluster, every) for cluster in every],
            closest=np.where(closest == every, "", names[closest]),
            markers_vs_closest=[genes(cluster, closest[[cluster]]) for cluster in every],
            gap=judged.gaps,
            continuous_with=judged.continuous_with,
            depth=judged.depth,
            n_genes=judged.n_genes,
            mito_share=judged.mitochondrial,
            flags=flags,
        )
    if judged.lacks_mitochondrial:
        info(
            "no mitochondrial gene was found, so damaged cells are told by their depth alone; "
            "if the data have some, mark them in var['mt']"
        )
    if (counts := n_novel(stored)) is not None:
        table = table.assign(n_novel=counts, new_types=_new_types(stored, n_genes))
    if (annotation := stored.annotation) is not None:
        shown = annotation.drop(columns=["flag", "listed_genes", "lineage"], errors="ignore")
        table = table.join(shown.set_axis(table.index))
    return table.set_axis(pd.Index(stored.clusters.categories, name="cluster"))
