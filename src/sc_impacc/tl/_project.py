"""`project`: label new cells with the patches of a reference."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.clusters.confidence import label_like
from .._core.mapping.misfit import Misfit
from .._core.mapping.reference import Query
from .._core.matrix.expression import UNLOGGED, summarise
from .._core.matrix.rows import Rows
from .._core.settings import check_number
from .._inputs.arguments import (
    Source,
    as_threads,
    check_adata,
    check_writable,
    in_memory,
    positions,
)
from .._inputs.batches import Batches, BatchKey, batch_keys, stored_form
from .._inputs.embedding import given_embedding
from .._messages import ProgressBars, info, recorded, some, warn
from .._stored import Stored
from .._stored.writing import Mapped, of_projection

_GOOD_OVERLAP = 0.9


def _query_embedding(stored: Stored, query: AnnData) -> np.ndarray | None:
    if (name := stored.params.use_rep) is None:
        return None
    if name not in query.obsm:
        raise KeyError(
            f"The reference was clustered with use_rep={name!r}, which the query's obsm lacks. "
            "Embed the query with the same model first."
        )
    embedding, wanted = given_embedding(query, name, None), stored.embedding_width
    if embedding.shape[1] != wanted:
        raise ValueError(
            f"obsm[{name!r}] has {embedding.shape[1]} components in the query and had {wanted} "
            "in the reference. Embed the query with the same model."
        )
    return embedding


def _query_batches(stored: Stored, query: AnnData, batch_key: BatchKey) -> Batches | None:
    if batch_key is None:
        if stored.params.batch_key is not None:
            warn("The reference was corrected for batches and the query is not. Pass batch_key.")
        return None
    if stored.params.space_key is None:
        raise ValueError(
            "batch_key needs the learnt space, which this reference lacks. Cluster it again "
            "with tl.impacc, with n_components above 0."
        )
    return Batches.checked(in_memory(query.obs), batch_keys(batch_key), None)


def _matched_genes(
    stored: Stored, source: Source, query: AnnData, column: str | None
) -> tuple[np.ndarray, pd.Index]:
    """The names of the reference's genes and the query's. Either may lack the `column`."""
    in_query = column in source.var or column in in_memory(query.var)
    in_reference = stored.has_gene_column(column)
    if column is not None and not (in_query or in_reference):
        raise KeyError(
            f"gene_symbols={column!r} is a column of neither var. The query's has "
            f"{some(source.var, 20)}."
        )
    theirs = source.symbols(column if in_query else None, query.var)
    theirs = pd.Index(np.where(pd.isna(theirs), source.var.index, theirs), dtype=object)
    return stored.gene_labels(column if in_reference else None)[stored.genes["in_mask"]], theirs


def _warn_of_misfit(misfit: Misfit, batches: Batches | None, novel: np.ndarray) -> None:
    if misfit.foreign.any():
        which = "The query" if batches is None else f"Batch {some(batches.names[misfit.foreign])}"
        warn(
            f"{which} as a whole does not fit the reference: its cells lack the markers of the "
            "clusters that they were given, so those labels are probably wrong. Check that the "
            "tissue, species and gene names agree, or cluster these cells with tl.impacc."
        )
    elif misfit.misplaced:
        warn(
            "The query's embedding does not fit the reference's: it puts many cells in clusters "
            "that their expression rules out, as two separate PCAs would. Embed both with one "
            "model, or cluster the reference without use_rep."
        )
    elif batches is None and novel.mean() > 0.5:
        warn(
            f"{novel.mean():.0%} of the query does not fit the reference, though it has the "
            "clusters' markers. If it is another protocol or sample, pass batch_key."
        )


def _warn_of_orphans(orphans: np.ndarray) -> None:
    if orphans.any():
        warn(
            f"{orphans.sum():,} cells are like ones that were dropped from the reference after it "
            "was clustered. They are marked as novel, and their label is only the closest that is "
            "left. To have them labelled, use the whole reference."
        )


def _check_overlap(overlap: float, least: float, reference: np.ndarray, query: pd.Index) -> None:
    found = f"The query has {overlap:.0%} of the genes in the reference's patches"
    if overlap < least:
        raise ValueError(
            f"{found}, under min_overlap={least:g}. The reference names genes like "
            f"{some(reference, 3)} and the query like {some(query, 3)}: use the same kind of "
            "name in both or pass gene_symbols, and do not subset the query to variable genes."
        )
    if overlap < _GOOD_OVERLAP:
        warn(f"{found}. The others are left out, so labels are less sure.")


def _check_scale(query_scale: str, reference_scale: str) -> None:
    if query_scale != reference_scale and not {query_scale, reference_scale} <= set(UNLOGGED):
        raise ValueError(
            f"The query's values look {query_scale} and the reference's were {reference_scale}. "
            "Prepare both alike, or name the query's matching values with layer= or use_raw=."
        )


def project(
    query: AnnData,
    reference: AnnData,
    *,
    key: str = "impacc",
    key_added: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    batch_key: BatchKey = None,
    gene_symbols: str | None = None,
    min_overlap: float = 0.5,
    max_novelty: float = 3.5,
    n_jobs: int | None = None,
    progress: bool | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give new cells the clusters of a reference, by its stored patches and with no refit.

    Parameters
    ----------
    query
        The new cells, on the same scale as the reference's input. Genes are matched by name.
        If the reference was clustered with `use_rep`, the query needs that embedding too.
    reference
        Holds a vote-flavour result under `key`. Its `X` is not read.
    key_added
        Where to store the result in `query`; by default `key`.
    layer, use_raw
        Where the query's values are.
    batch_key
        The column of the query's `obs` that names its samples, even if there is only one. Each
        is then moved onto the reference, and novelty is judged against the sample's median,
        unless the sample as a whole does not fit. Without it, cells from another protocol may
        all be flagged as novel.
    gene_symbols
        A column of `var` by which to match genes. A side that lacks it goes by its `var_names`.
    min_overlap
        Refuse a query that has less than this share of the genes in the patches.
    max_novelty
        Flag cells whose novelty is over this.
    n_jobs, progress, copy
        As in `impacc`.

    Returns
    -------
    None, or a copy of `query`. Sets `obs["impacc"]` with the reference's categories,
    `obs["impacc_confidence"]`, `obs["impacc_novelty"]` (by how many standard deviations a
    cell fits its closest cluster worse than reference cells of its depth),
    `obs["impacc_novel"]`, `obsm["impacc_votes"]`, `obsm["X_impacc"]` and `uns["impacc"]`.
    """
    check_adata(reference, "reference")
    stored, target = Stored(reference, key), key if key_added is None else key_added
    check_writable(query, target, copy=copy)
    if query is reference and target == key and not copy:
        raise ValueError("That would replace the reference's own result. Pass key_added.")
    check_number("min_overlap", min_overlap, 0, 1, above=True)
    check_number("max_novelty", max_novelty, 0)
    if not query.n_obs:
        raise ValueError("The query has no cells.")
    source = Source.of(query, layer, use_raw)
    with recorded() as warned:
        embedding = _query_embedding(stored, query)
        samples = _query_batches(stored, query, batch_key)
        names, query_names = _matched_genes(stored, source, query, gene_symbols)
        columns = positions(names, query_names)
        missing, model = columns < 0, stored.reference
        overlap = float(1 - missing[model.genes].mean())
        _check_overlap(overlap, min_overlap, names, query_names)
        batches = None if samples is None else samples.codes
        shared = np.flatnonzero(~missing)[np.argsort(columns[~missing])]
        rows = Rows(
            source.matrix, genes=None if len(shared) == len(source.var) else columns[shared]
        )
        asked = Query(rows, shared, embedding, batches)

        info("projecting cells onto the reference")
        with as_threads(n_jobs) as threads, ProgressBars(progress) as bars:
            _check_scale((summary := summarise(rows, threads)).scale, stored.params.scale)
            known = stored.placed(threads)
            if (embedding is not None or batches is not None) and (means := stored.leaf_means):
                model = model.judging_by_leaf(*means)
            model = model.without(missing).meeting(asked, known, stored.params.rng, threads)
            cells, novelty = model.place(asked, threads, bars)
            labels, confidence = label_like(cells, known, stored.labels, stored.levels, threads)
            misfit = Misfit.of(model, asked, novelty, stored.params.rng, threads)
            orphans = stored.emptied_leaves(threads)[cells.leaves]
        unplaced = orphans | (summary.detected == 0)
        confidence[unplaced] = 0
        if batches is not None:
            usual = pd.Series(novelty).groupby(batches).transform("median").clip(lower=0).to_numpy()
            novelty -= usual * ~misfit.foreign[batches]
        novel = novelty > max_novelty
        _warn_of_misfit(misfit, samples, novel)
        _warn_of_orphans(orphans)
    novel |= unplaced

    own_names = stored.genes["name"].to_numpy(object, copy=True)
    own_names[np.flatnonzero(stored.genes["in_mask"])[shared]] = source.var.index[columns[shared]]
    measures = confidence, novelty, novel, summary, overlap, max_novelty
    mapped = Mapped(cells, labels, *measures, own_names)
    call = {
        "layer": layer,
        "use_raw": bool(use_raw),
        "batch_key": stored_form(batch_keys(batch_key)),
    }
    annotated = of_projection(query, target, stored, mapped, call, warned).commit(copy=copy)
    info(f"    finished: obs[{target!r}]; {novel.sum()} cells are unlike the reference")
    return annotated
