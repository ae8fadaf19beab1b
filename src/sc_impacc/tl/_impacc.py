"""`impacc`, and its two simpler forms."""

import time
from collections.abc import Sequence
from functools import partial
from inspect import signature
from typing import Any, Literal

import numpy as np
from anndata import AnnData

from .._assessment.flags import NO_MITOCHONDRIAL, ClusterFlags, continuity_note
from .._assessment.lumps import lumps_of_run
from .._clustering.fit import Fit, fit
from .._clustering.job import Job
from .._clustering.settings import Settings
from .._compiling import announcing_compilation
from .._inputs.arguments import (
    Seed,
    as_seed,
    as_threads,
    check_writable,
    checks_switches,
    cluster_counts,
    takes_random_state,
)
from .._inputs.batches import Batches, BatchKey, batch_keys, one_batch_note, stored_form
from .._inputs.selection import Selection
from .._messages import info, notice, progress_bars, recorded, some, warn
from .._numerics.distances import Metric
from .._options import is_in_command, option
from .._result import StoredResult
from .._result.writing import add_lumps, run_fields

_N_NOTED = 6


def _report(fitted: Fit, batches: Batches | None, *, chose: bool) -> None:
    if batches is not None and len(fitted.lone_batches):
        warn(
            f"The batches {some(batches.names[fitted.lone_batches])} seem to share no type with "
            "the others, as sorted populations or other tissues would. Correcting for them then "
            "removes real differences and mixes their types. If so, pass "
            f"{option('batch_key', None)}. One "
            "type from several donors looks the same, and is rightly corrected."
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


def _list_flags(judged: ClusterFlags) -> None:
    """Name the first flagged clusters, and the pairs that have no gap."""
    names = judged.stored.names
    flagged = [f"{name} ({text})" for name, text in zip(names, judged.flags, strict=True) if text]
    if flagged:
        listed = ", ".join(flagged[:_N_NOTED]) + ", ..." * (len(flagged) > _N_NOTED)
        notice(f"get.clusters flags {len(flagged)} of them: {listed}")
    if note := continuity_note(names, judged.continuous_with):
        notice(note)


def _note_flags(stored: StoredResult, n_jobs: int | None) -> None:
    if note := one_batch_note(stored.batch_table):
        notice(note)
    # Otherwise the flags would form the consensus again, or take another look at X.
    if stored.options["flavor"] == "paper" or stored.leaves_of(stored.labels) is None:
        return
    with as_threads(n_jobs) as threads:
        judged = ClusterFlags(stored, threads, may_read=False)
        if not is_in_command():  # whose summary has them
            _list_flags(judged)
    if judged.lacks_mitochondrial:
        notice(NO_MITOCHONDRIAL)


@takes_random_state
@checks_switches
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
    normalize: bool | None = None,
    scale_genes: bool = False,
    min_cells: int | None = None,
    patch_cells: float | None = None,
    patch_genes: float | None = None,
    metric: Metric | None = None,
    linkage: str = "ward",
    cut_quantile: float | None = None,
    gene_test: Literal["anova", "kruskal"] = "anova",
    support_fraction: float = 0.05,
    adapt_cells: bool = True,
    adapt_genes: bool = True,
    sampling: Literal["ee+prob", "ee", "prob"] = "ee+prob",
    burn_in_epochs: int = 3,
    max_patches: int | None = None,
    cell_memory: float = 0.5,
    gene_memory: float = 0.5,
    uncertain_quantile: float | None = None,
    important_sd: float = 1.0,
    exploit_start: float = 0.5,
    exploit_end: float = 1.0,
    max_uncertain_fraction: float | None = None,
    max_important_fraction: float | None = None,
    stop_quantile: float = 0.9,
    stop_tolerance: float = 1e-5,
    stop_patience: int = 5,
    pool_size: int = 10_000,
    n_components: int = 50,
    levels: int | Literal["auto"] = "auto",
    method: Literal["hierarchical", "spectral", "kmedoids"] = "hierarchical",
    final_linkage: str | None = None,
    max_likeness: float | None = None,
    consensus: Literal["auto", "dense", "sparse"] = "auto",
    key_added: str = "impacc",
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Cluster cells by minipatch consensus, and score the genes that separate them.

    Give it raw counts. Five options matter: `layer` or `use_raw`, if the counts are not in `X`;
    `batch_key`, for several samples; `n_clusters`, if you know it; `restrict_to`, to cluster only
    some cells; and `rng`, to try another seed. The others are for studying the method.

    IMPACC (Gan & Allen, arXiv:2110.02388) clusters many small patches of cells and
    genes, and learns as it goes which of each to sample. By default it does so twice: the
    first round scores and weighs the genes, and the second, in a space learnt from those
    weights, gives the votes and the clusters. The paper flavour has the first round only.
    Gene scores are the first round's. For the genes of the final clusters, use `get.markers`.

    The options from `scale_genes` to `stop_patience` act on the first round, unless they say
    otherwise. The paper's symbols are in brackets. An option left at None takes the flavour's
    default, given as vote / paper.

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
        still scored, against the second round's patches, so `metric`, `linkage`,
        `cut_quantile` and `scale_genes` do nothing.
    log
        Take log2(1+x). "auto" does so unless the values look logged or scaled.
    normalize
        Before the log, scale each cell to the median total (True / False).
    scale_genes
        Z-score each gene, as the authors' R package does.
    min_cells
        A gene takes part, and counts in a patch, only if so many cells have it (3 / 0).
    patch_cells, patch_genes
        [n, m] The patch size: a float is a fraction, an int a count. By default a
        quarter of the cells, from 50 to 300, by 500 genes / 0.25 by 0.1.
    metric
        "pearson" / "manhattan"; also "spearman", "euclidean", any other name that
        `scipy.spatial.distance.pdist` takes, or a function of two vectors.
    linkage
        Within a patch: "ward" (R's Ward.D), "ward.D2", "average", "complete",
        "single", "weighted", "centroid" or "median".
    cut_quantile
        [h] The quantile of a patch's tree heights at which it is cut. By default
        0.95, which the vote flavour lowers to get up to 16 clusters from a small patch.
    gene_test, support_fraction
        The test of each gene in a patch, and [eta] the share of them that it rewards.
    adapt_cells, adapt_genes
        Whether cells, and genes, are sampled by learnt weights. `adapt_cells` acts on both rounds.
    sampling
        "ee+prob" exploits the high set by weight and explores the rest; "ee" exploits
        it uniformly; "prob" draws by weight alone.
    burn_in_epochs
        [E] How often every cell and gene is covered before the weights are used.
    max_patches
        The most patches after the burn-in (128 / 300). The second round runs 64, or this if fewer.
    cell_memory, gene_memory
        [alpha_I, alpha_F] The share of a weight that an update keeps.
    uncertain_quantile
        [theta] Cells at or over this quantile of weight form the high set. By default
        0.95, which the vote flavour raises to keep the set within 150 cells.
    important_sd
        [tau] Genes over mean + tau sd form the high set and, at the end, are important.
    exploit_start, exploit_end
        [gamma] The share of each high set that is drawn, rising linearly between these.
    max_uncertain_fraction, max_important_fraction
        The most of a patch that the high set of cells (0.05 / 1) and of genes
        (0.8 / 1) may fill.
    stop_quantile, stop_tolerance, stop_patience
        [q, c] Stop once this quantile of confusion has moved by less than the
        tolerance so many times running.
    pool_size
        The vote flavour learns both rounds on at most so many cells, and each branch on about
        as many.
    n_components
        The most dimensions of the vote flavour's space. 0 leaves the second round out.
    levels
        The most levels. Below the first, a branch of the tree is learnt again with genes, a space
        and patches of its own, if one space could not hold it, as in an atlas of many tissues.
        "auto" allows three. 1 is a single space.
    method
        How the consensus is cut into clusters.
    final_linkage
        For "hierarchical": "likeness" / "ward", or any other value of `linkage`.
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
    """
    arguments, started = dict(locals()), time.perf_counter()
    check_writable(adata, key_added, copy=copy)
    settings = Settings.of_flavor(**arguments)
    seed = as_seed(rng)
    if restrict_to is not None and key_added in ("impacc", "mpacc", "mpcc"):
        key_added += "_R"

    with (
        recorded() as warned,
        as_threads(n_jobs) as threads,
        progress_bars(progress) as bars,
        announcing_compilation(),
    ):
        selection = Selection.of(adata, settings, arguments)
        counts = [] if n_clusters is None else cluster_counts(n_clusters, selection.rows.shape[0])
        info(f"running IMPACC (flavor={flavor!r})")
        matrix = selection.examine(settings, seed, threads)
        fitted = fit(matrix, counts, Job.start(settings, seed, threads, bars, selection.factors))
        _report(fitted, selection.batches, chose=not counts)
        lumps = threads.aside(partial(lumps_of_run, fitted.clustering))
        call = {"layer": layer, "use_raw": bool(use_raw), "rng": seed, "is_k_given": bool(counts)}
        call |= {"batch_key": stored_form(batch_keys(batch_key)), "use_rep": use_rep}
        fields = run_fields(selection, matrix, fitted, call, key_added, warned)
        add_lumps(fields, lumps())
    if np.iterable(n_clusters):
        fields.add_each_cut(fitted.cuts)
    with fields.committing(copy=copy) as written:
        history, n_found = fitted.history, next(iter(fitted.cuts))
        (info if counts else notice)(
            f"found {n_found} cluster{'s' * (n_found > 1)}: obs[{key_added!r}]"
        )
        if (n_levels := len(fitted.clustering.levels)) > 1:
            notice(
                "one space could not hold these cells, so branches of the tree were learnt again, "
                f"on {n_levels} levels in all; levels=1 keeps to one"
            )
        else:
            info("    one level was enough" if settings.most_levels > 1 else "    on one level")
        _note_flags(StoredResult(written, key_added), n_jobs)
        info(
            f"    finished: {history.important.sum()} important genes in var, from "
            f"{len(history.confusion)} patches ({time.perf_counter() - started:.1f} s)"
        )
        return written if copy else None


def default_settings(**changes: Any) -> Settings:
    """Return the settings of `impacc` where only these options are given."""
    options = {name: own.default for name, own in signature(impacc).parameters.items()}
    return Settings.of_flavor(**options | changes)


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
    """MPACC: `impacc` with adaptive cells and uniform genes. It takes the same options."""
    return impacc(adata, n_clusters, key_added=key_added, **_fixing("adapt_genes", options))


def mpcc(
    adata: AnnData,
    n_clusters: int | Sequence[int] | None = None,
    *,
    key_added: str = "mpcc",
    **options: Any,
) -> AnnData | None:
    """MPCC: `impacc` with uniform patches and no burn-in. It takes the same options."""
    return mpacc(adata, n_clusters, key_added=key_added, **_fixing("adapt_cells", options))
