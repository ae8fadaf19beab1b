"""`project`: give new cells the labels of a reference."""

from anndata import AnnData

from .._clustering.job import Job
from .._clustering.settings import Settings
from .._inputs.arguments import Seed, as_seed, as_threads, check_adata, check_writable, public
from .._inputs.batches import BatchKey, batch_keys
from .._inputs.selection import Selection
from .._messages import info, progress_bars, recorded
from .._options import check_number
from .._result import StoredResult
from .._transfer.novelty import report_novel
from .._transfer.query import QueryCells
from .._transfer.routes import Options, project_by_labels, project_by_run, reference_run


@public
def project(
    query: AnnData,
    reference: AnnData,
    *,
    labels: str | None = None,
    key: str = "impacc",
    key_added: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    batch_key: BatchKey = None,
    gene_symbols: str | None = None,
    min_overlap: float = 0.5,
    max_novelty: float = 3.5,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give new cells the labels of a reference, and find the types that it lacks.

    With `labels`, a classifier is learnt from that column, and the reference needs no run.
    Without, the cells vote in the stored patches of the reference's run. Either way the query is
    clustered too, and each of its clusters is compared with the reference over all genes.
    The reference is not changed.

    Parameters
    ----------
    query
        The new cells: in memory, backed, or a Dask array. Genes are matched by name.
    reference
        With `labels`, any cells as counts, TPM or logged values. Without, it holds a vote-flavour
        result under `key`, and the query must be on the scale of that run's input. If that run
        had `use_rep`, the query needs the embedding too.
    labels
        The column of the reference's `obs` to learn from. Cells that have no label there, or one
        such as "unknown", are left out.
    key
        The reference's result. Its `X` is read only if its labels were overwritten, which are
        then learnt as with `labels`.
    key_added
        Where to store the result in `query`; by default `key`.
    layer, use_raw
        Where the query's values are and, with `labels`, the reference's if it has them there too.
    batch_key
        The column of the query's `obs` that names its samples, even if there is only one. Each
        is then corrected towards the reference. With `labels`, a reference that has the column too
        gets no markers from its batches.
    gene_symbols
        A column of `var` by which to match genes. A side that lacks it goes by its `var_names`.
        With `labels`, the usual columns are tried if the names do not agree.
    min_overlap
        Refuse a query that has less than this share of the genes in the patches or, with
        `labels`, of the genes of the side that has fewer.
    max_novelty
        A cluster is new if its novelty is over this. So is a cell, in a query of under 50 cells
        or a cluster of under 5.
    rng, n_jobs, progress, copy
        As in `impacc`.

    Returns
    -------
    None, or a copy of `query`. With the default key, these fields are set:

    `obs["impacc"]`, `obs["impacc_probability"]`
        The label, and the probability that it is right. A novel cell's is at most 0.5.
    `obs["impacc_novel"]`, `obs["impacc_new_type"]`
        Whether the cell is unlike the reference, and its group if that is a new type: "new 1", ...
    `obs["impacc_novelty"]`
        By how many standard deviations the cell fits worse than reference cells of its depth.
    `uns["impacc"]["projection"]["new_types"]`
        Each new type's size, closest label, and the genes that it has `gained` and `lost`.
    `obs["impacc_confidence"]`, `obsm["impacc_votes"]`, `obsm["X_impacc"]`, `uns["impacc"]`
        As from `impacc`, so that every table and plot works. With `labels` they are those of the
        query's own run, for which it needs 6 cells. Without, they are in the reference's space.

    Examples
    --------
    >>> query = si.tl.project(adata[:200], adata[200:], labels="bulk_labels", copy=True)
    """
    options, seed = Options(gene_symbols, min_overlap, max_novelty), as_seed(rng)
    check_adata(reference, "reference")
    target = key if key_added is None else key_added
    check_writable(query, target, copy=copy)
    teacher = labels if labels is not None else reference_run(reference, key)
    if query is reference and target == (labels or key) and not copy:
        raise ValueError("That would replace the reference's own labels. Pass key_added.")
    check_number("min_overlap", min_overlap, 0, 1, above=True)
    check_number("max_novelty", max_novelty, 0)
    if not query.n_obs:
        raise ValueError("The query has no cells.")

    settings = Settings.of_flavor(consensus="sparse")
    with recorded() as warned, as_threads(n_jobs) as threads, progress_bars(progress) as bars:
        info("projecting cells onto the reference")
        selection = Selection.of_query(query, layer, use_raw, batch_keys(batch_key))
        job = Job.start(settings, seed, threads, bars, selection.factors)
        cells = QueryCells(selection, selection.read(settings, job.seed, threads), job)
        if isinstance(teacher, StoredResult):
            fields, novelty = project_by_run(cells, teacher, target, options, warned)
        else:
            fields, novelty = project_by_labels(cells, reference, teacher, target, options, warned)
    with fields.committing(copy=copy) as written:
        report_novel(novelty, target)
        return written if copy else None
