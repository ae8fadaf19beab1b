"""`markers`: the genes that tell each cluster from the others."""

from collections.abc import Sequence

import pandas as pd
from anndata import AnnData

from .._assessment.ranking import rank_markers
from .._messages import warn
from .._options import check_count
from .._result import StoredResult


def markers(
    adata: AnnData,
    group: str | Sequence[str] | None = None,
    *,
    reference: str | Sequence[str] | None = None,
    n_genes: int | None = 25,
    gene_symbols: str | None = None,
    key: str = "impacc",
) -> pd.DataFrame:
    """Rank the genes of each cluster, as the clusters are now named, split or merged.

    There are effect sizes and no p-values, since the same cells made the clusters. The run kept
    what is needed, so `X` is not read. Only if cells were dropped or relabelled one by one is a
    sample of 10,000 read again. Genes that were dropped since are left out. With `batch_key`,
    a gene's score gets no credit for a batch's effect, unless the labels follow the batches.

    Parameters
    ----------
    group
        One cluster or several. By default, all.
    reference
        The cluster or clusters to compare with. By default, all others.
    n_genes
        For each cluster. None gives every gene that took part.
    gene_symbols
        A column of `var`, which is added as `symbol`.

    Returns
    -------
    By cluster, and best first within each:

    `cluster`, `gene`
        The marker, and what it marks.
    `score`
        Against one other cluster, Cohen's d times the share of the gene's mean that is lost
        there. Against several, halfway between the mean of that and its 0.1 quantile, over
        the 20 closest at most. Over 1 is a clear marker, and 0 or less is none.
    `log2_fold_change`
        As Scanpy's, against the cells of the other clusters and whatever their batches. A side
        that lacks the gene counts as having half a cell of it.
    `detected_in`, `detected_out`
        The share of cells that have the gene. Beyond the run's `pool_size` cells, it is
        estimated from a sample. For scaled input, both are NaN, as is the fold change.
    `impacc_score`
        The gene's score in the clustering.

    Examples
    --------
    >>> table = si.get.markers(adata, "0", reference="1")
    """
    stored = StoredResult.reading(adata, key)
    if n_genes is not None:
        check_count("n_genes", n_genes, 1)
    if isinstance(reference, str) and reference == "rest" and "rest" not in stored.clusters:
        reference = None  # Scanpy's word for it
    clusters = None if group is None else stored.clusters_named(group, "group")
    others = None if reference is None else stored.clusters_named(reference, "reference")
    if clusters is not None and len(clusters) == 1 and clusters == others:
        raise ValueError("group and reference are the same cluster. Name another as reference.")
    if len(stored.clusters.categories) == 1:
        warn("There is one cluster, and so no markers. Divide it with sc_impacc.tl.split.")
    table = rank_markers(stored, n_genes, clusters, others)
    if gene_symbols is not None:
        table.insert(2, "symbol", stored.genes.labels(gene_symbols)[table.index])
    return table.reset_index(drop=True)
