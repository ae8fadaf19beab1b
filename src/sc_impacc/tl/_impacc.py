"""`impacc`, and its two simpler forms."""

from collections.abc import Sequence
from functools import partial
from inspect import signature
from typing import Any, Literal, Unpack

import numpy as np
from anndata import AnnData

from .._assessment.flags import ClusterFlags
from .._assessment.lumps import lumps_of_run
from .._clustering.fit import Fit, fit
from .._clustering.job import Job
from .._inputs.arguments import (
    Seed,
    as_seed,
    as_threads,
    check_writable,
    cluster_counts,
    public,
)
from .._inputs.batches import Batches, BatchKey
from .._inputs.selection import Selection
from .._messages import info, notice, progress_bars, recorded, some, warn
from .._options import is_in_command, option
from .._result import StoredResult
from .._result.group_profiles import leaves_of
from .._result.new_run import add_lumps, run_fields
from ._method_options import MethodOptions, checked_settings

_N_NOTED = 6


class NoSharedTypeWarning(UserWarning):
    """Some batches seem to share no type with the others."""


def _warn_of_doubts(fitted: Fit, batches: Batches | None, *, chose: bool) -> None:
    """Warn of batches that share no type, of added patches, and of a single population."""
    if batches is not None and len(fitted.lone_batches):
        warn(
            f"The batches {some(batches.names[fitted.lone_batches])} seem to share no type with "
            "the others, as sorted populations or other tissues would. Correcting for them then "
            "removes real differences and mixes their types. If so, pass "
            f"{option('batch_key', None)}. One "
            "type from several donors looks the same, and is rightly corrected.",
            NoSharedTypeWarning,
        )
    history, evidence = fitted.history, fitted.clustering.evidence
    if (extra := len(history.confusion) - history.burn_in - history.settings.max_patches) > 0:
        warn(f"max_patches left some cells unsampled, so {extra} patches were added to label them.")
    one = chose and evidence.chosen == 1
    if one or not evidence.beyond_noise:
        cause = (
            "no split is both consistent and beyond noise" if one else "no split is beyond noise"
        )
        outcome = "K = 1" if one else "these clusters may be arbitrary"
        corrected = "" if batches is None else " once batches are corrected for"
        warn(
            f"The cells look like one population{corrected}: {cause}, so {outcome}. Some genes "
            "always score highest, and here the important ones may mean nothing. "
            + (
                f"To split the cells all the same, pass {option('n_clusters')}."
                if one
                else "Check the input."
            )
        )


def _note_flags(stored: StoredResult, n_jobs: int | None) -> None:
    """Name the first flagged clusters, unless that would take another look at `X`."""
    if stored.entry["params"]["flavor"] == "paper" or leaves_of(stored, stored.labels) is None:
        return
    with as_threads(n_jobs) as threads:
        flags = ClusterFlags(stored, threads, may_read=False).flags
    if flagged := [f"{n} ({text})" for n, text in zip(stored.names, flags, strict=True) if text]:
        listed = ", ".join(flagged[:_N_NOTED]) + (", ..." if len(flagged) > _N_NOTED else "")
        notice(f"get.clusters flags {len(flagged)} of them: {listed}")


@public
def impacc(
    adata: AnnData,
    n_clusters: int | Sequence[int] | None = None,
    *,
    flavor: Literal["vote", "paper"] = "vote",
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: str | np.ndarray | None = None,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    batch_key: BatchKey = None,
    use_rep: str | None = None,
    log: bool | Literal["auto"] = "auto",
    levels: int | Literal["auto"] = "auto",
    max_likeness: float | None = None,
    consensus: Literal["auto", "dense", "sparse"] = "auto",
    key_added: str = "impacc",
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    copy: bool = False,
    **options: Unpack[MethodOptions],
) -> AnnData | None:
    """Cluster cells by minipatch consensus, and score the genes that separate them.

    Give it raw counts. Five options matter: `layer` or `use_raw`, if the counts are not in `X`;
    `batch_key`, for several samples; `n_clusters`, if you know it; `restrict_to`, to cluster only
    some cells; and `rng`, to try another seed.

    IMPACC (Gan & Allen, arXiv:2110.02388) clusters many small patches of cells and
    genes, and learns as it goes which of each to sample. By default it does so twice: the
    first round scores and weighs the genes, and the second, in a space learnt from those
    weights, gives the votes and the clusters. The paper flavour has the first round only.
    Gene scores are the first round's. For the genes of the final clusters, use `get.markers`.

    Parameters
    ----------
    adata
        Cells by genes, best as raw counts: in memory, backed, or a Dask array.
    n_clusters
        [K] None chooses it. A list cuts one run at each value.
    flavor
        "vote" scales to millions of cells and is robust to depth; "paper" is as published.
    layer, use_raw
        Cluster this layer, or `adata.raw`, instead of `X`.
    mask_var
        Use only these genes: booleans, or the name of a boolean column of `var`. By default
        all, but for features that `var["feature_types"]` marks as something else.
    restrict_to
        `(obs column, categories)`: sub-cluster these cells, as Scanpy's Leiden does.
        The other cells keep their label, and the default key gains "_R".
    batch_key
        The column of `obs` that names each cell's sample, or several columns, nested or crossed,
        such as `["sample", "condition"]`. The result is then the types that the samples share:
        genes are judged within batches, and batches meet in the space. Leave it out for sorted
        populations, whose differences it would remove.
    use_rep
        A key of `obsm`, such as "X_scVI", to take the place of the learnt space. Genes are
        still scored, against the second round's patches.
    log
        Take log2(1+x). "auto" does so unless the values look logged or scaled.
    levels
        The most levels. Below the first, a branch of the tree is learnt again with genes, a space
        and patches of its own, if one space could not hold it, as in an atlas of many tissues.
        "auto" allows three. 1 is a single space.
    max_likeness
        When the vote flavour chooses K, a split counts in favour if its likeness is under this,
        and against if it is over. Higher values give more clusters. By default 0.3.
    consensus
        The form of S in `obsp`: whole, or each cell's 15 strongest partners, which takes far
        less room. "auto" keeps it whole up to 10,000 cells. Nothing else depends on it.
    key_added
        The name under which the result is stored. An earlier one is replaced.
    rng
        A seed, a Generator, or None for a fresh seed. `random_state` is another name for it.
    n_jobs
        Threads. By default, the cores that a container, SLURM and `NUMBA_NUM_THREADS` allow;
        `scanpy.settings.n_jobs` is not read. The result does not depend on it.
    progress
        Show a progress bar; by default, in a notebook or a terminal.
    copy
        Return a changed copy instead of writing to `adata`.
    options
        The paper's other options, such as `patch_cells`, which `tl.MethodOptions` lists.
    Returns
    -------
    None, or the copy. With the default key, these fields are set:

    `obs["impacc"]`
        Clusters "0", "1", ..., largest first. For a list of K, those of the first,
        with a column `impacc_k<K>` for each.
    `obs["impacc_confidence"]`, `obs["impacc_confusion"]`
        How firmly a cell belongs to its cluster, from 0 to 1; and the paper's confusion.
    `var["impacc_score"]`, `var["impacc_important"]`, `var["impacc_cluster"]`
        A gene's score, whether it is important, and which cluster it then marks.
    `obsp["impacc_consensus"]`
        The consensus S, whole or sparse.
    `obsm["impacc_votes"]`
        Each cell's cluster in each patch of the last round, level by level, or -1.
    `obsm["impacc_origin"]`
        Each cell's place in the tree, by which later tools follow subsets and new names.
    `obsm["X_impacc"]`
        Each cell in the learnt space, for `scanpy.pp.neighbors(use_rep="X_impacc")`.
    `uns["impacc"]`
        `params`, `clusters` (size and stability), `n_clusters` (the evidence for
        each K), `batches` (how each cluster divides among them), `traces`, and what
        `get.markers`, `get.tree`, `recut` and `project` need.

    Examples
    --------
    >>> import scanpy as sc
    >>> import sc_impacc as si
    >>> adata = sc.datasets.pbmc68k_reduced().raw.to_adata()
    >>> si.tl.impacc(adata)
    """
    check_writable(adata, key_added, copy=copy)
    shown = {"flavor": flavor, "log": log, "levels": levels, "max_likeness": max_likeness}
    given = {**options, **shown, "consensus": consensus}
    settings = checked_settings(given, signature(impacc).parameters, use_rep is not None)
    seed = as_seed(rng)
    if restrict_to is not None and key_added in ("impacc", "mpacc", "mpcc"):
        key_added += "_R"

    with recorded() as warned, as_threads(n_jobs) as threads, progress_bars(progress) as bars:
        selection = Selection.of(
            adata, settings, layer, use_raw, mask_var, restrict_to, batch_key, use_rep
        )
        info(f"running IMPACC (flavor={flavor!r})")
        selection, matrix = selection.examine(settings, seed, threads)
        counts = [] if n_clusters is None else cluster_counts(n_clusters, selection.rows.shape[0])
        fitted = fit(matrix, counts, Job.start(settings, seed, threads, bars, selection.factors))
        _warn_of_doubts(fitted, selection.batches, chose=not counts)
        lumps = threads.aside(partial(lumps_of_run, fitted.clustering))
        fields = run_fields(
            selection, matrix, fitted, key_added, seed, warned, is_k_given=bool(counts)
        )
        add_lumps(fields, lumps())
    if np.iterable(n_clusters):
        fields.add_each_cut(fitted.cuts)

    with fields.committing(copy=copy) as written:
        n_found, n_levels = next(iter(fitted.cuts)), len(fitted.clustering.levels)
        depth = f", on {n_levels} levels" if n_levels > 1 else ""
        (info if counts else notice)(
            f"found {n_found} cluster{'s' if n_found > 1 else ''}{depth}: obs[{key_added!r}]"
        )
        info(f"    finished, with {fitted.history.important.sum()} important genes in var")
        if not is_in_command():  # whose summary has the flags
            _note_flags(StoredResult(written, key_added), n_jobs)
        return written if copy else None


def _fixing(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return the options with that one off, as the simpler form requires."""
    if options.get(name, False):
        raise ValueError(
            f"This form of the method has {name}=False. For {name}=True, use tl.impacc."
        )
    return options | {name: False}


def mpacc(
    adata: AnnData,
    n_clusters: int | Sequence[int] | None = None,
    *,
    key_added: str = "mpacc",
    **options: Any,
) -> AnnData | None:
    """MPACC: `impacc` with adaptive cells and uniform genes. It takes the same options.

    Examples
    --------
    >>> si.tl.mpacc(adata, 6)
    """
    return impacc(adata, n_clusters, key_added=key_added, **_fixing("adapt_genes", options))


def mpcc(
    adata: AnnData,
    n_clusters: int | Sequence[int] | None = None,
    *,
    key_added: str = "mpcc",
    **options: Any,
) -> AnnData | None:
    """MPCC: `impacc` with uniform patches and no burn-in. It takes the same options.

    Examples
    --------
    >>> si.tl.mpcc(adata, 6)
    """
    return mpacc(adata, n_clusters, key_added=key_added, **_fixing("adapt_cells", options))
