"""`compare_conditions`: what changed between conditions, with samples as the replicates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._conditions.analysis import compared
from .._conditions.design import Design
from .._conditions.genes import GeneTests
from .._conditions.record import ENTRY_KEY, Comparison
from .._conditions.sums import Counts
from .._inputs.arguments import as_threads, check_writable, in_memory, loaded, public
from .._inputs.batches import BatchKey, batch_keys
from .._inputs.labels import label_codes
from .._inputs.marks import are_marked
from .._messages import notice, warn
from .._result import StoredResult
from .._result.given_names import own_cluster_names
from .._result.schema import is_result
from .._result.writer import Fields


def _lineages(adata: AnnData, key: str, groups: pd.Index) -> dict[str, list[str]]:
    """Return for each group the types that hold it, finest first, if `tl.annotate` named it."""
    entry = adata.uns.get(key)
    known = loaded(entry.get("annotation", {})).get("lineage", {}) if is_result(entry) else {}
    return {name: known.get(name, "").split(";") for name in groups}


def _usual_key(adata: AnnData) -> str | tuple[str, str]:
    """Return the default `key`, which gives the groups that the report shows."""
    if "impacc_type" in adata.obs:
        has_run = "impacc" in adata.obs and is_result(adata.uns.get("impacc"))
        return ("impacc", "impacc_type") if has_run else "impacc_type"
    if "impacc" not in adata.obs:
        raise KeyError("There are no groups. Run sc_impacc.tl.impacc, or let key name a column.")
    return "impacc"


def _with_own_names(
    stored: StoredResult, labels: np.ndarray, names: pd.Index
) -> tuple[np.ndarray, pd.Index]:
    """Return the (cells,) codes and their names, where a name that the user gave comes first."""
    own = np.array(own_cluster_names(stored), object)
    names, labels = names.append(pd.Index(own[own != ""])).unique(), labels.copy()
    is_named = own[stored.labels] != ""
    labels[stored.cells[is_named]] = names.get_indexer(own)[stored.labels[is_named]]
    return labels, names


@public
def compare_conditions(
    adata: AnnData,
    condition: str,
    sample_key: BatchKey = "sample",
    *,
    reference: object = None,
    covariates: str | Sequence[str] | None = None,
    key: str | tuple[str, str] | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    gene_symbols: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test which groups of cells changed in abundance between conditions, and which genes in them.

    Samples are the replicates. Genes are tested on each sample's summed counts, in every group and
    every branch of related groups. Cells that `pp.qc` marked, or that have no group or condition,
    are left out. With no replicates there are effects, but no p-values.

    Parameters
    ----------
    condition
        The column of `obs` with two conditions or more.
    sample_key
        The column of `obs` that names the samples, or several that do so together.
    reference
        The condition against which each other is tested. By default one that is named like a
        control, or else the first.
    covariates
        Columns that describe whole samples, such as a paired donor or an age. Whole numbers are
        categories if they pair the samples, run without a gap, or if few of them differ.
    key
        Any column of `obs` with the groups. By default they are the report's: the names that you
        gave to clusters, else the types, else the clusters. For a result under another key, pass
        the pair of columns, such as `("mine", "mine_type")`.
    layer, use_raw
        Where the counts are. By default they are found, or recovered from normalised values.
    gene_symbols
        The column of `var` with the genes' names. If the index holds ids, a usual one is found.
    n_jobs, copy
        As in `tl.impacc`.

    Returns
    -------
    None, or the copy. `uns["impacc_conditions"]` then holds what `get.abundance`,
    `get.differential_genes`, `pl.abundance` and `pl.volcano` show.

    Examples
    --------
    >>> adata.obs["sample"] = [cell % 6 for cell in range(adata.n_obs)]
    >>> adata.obs["treated"] = adata.obs["sample"] > 2
    >>> si.tl.compare_conditions(adata, "treated", reference=False)
    """
    check_writable(adata, ENTRY_KEY, copy=copy)
    obs = in_memory(adata.obs)
    is_guessed, key = key is None, key or _usual_key(adata)
    clusters, key = key if isinstance(key, tuple) else ("", key)
    labels, names = as_given = label_codes(obs, key, "key")
    if clusters:
        labels, names = _with_own_names(StoredResult.reading(adata, clusters), *as_given)
    has_names = not np.array_equal(labels, as_given[0])
    keys, others = (
        batch_keys(sample_key, "sample_key"),
        batch_keys(covariates or None, "covariates"),
    )
    design = Design.of(obs, (labels >= 0) & ~are_marked(obs), condition, keys, reference, others)
    present, groups = np.unique(labels[design.cells], return_inverse=True)
    shape = len(present), len(design.conditions)
    rows = np.ravel_multi_index((groups, design.samples.codes), shape)
    n_cells = np.bincount(rows, minlength=np.prod(shape)).reshape(shape)
    with as_threads(n_jobs) as threads:
        counts = Counts.find(adata, design.cells, layer, use_raw)
        symbols = counts.source.names(gene_symbols).symbols
        sums = counts.sums(design.cells, rows, n_cells.size, threads).reshape(*shape, -1)
        sums[..., ~counts.are_genes()] = 0
        tests, genes = GeneTests(design, sums, n_cells), counts.source.var.index
        entry = compared(tests, _lineages(adata, key, names[present]), genes, symbols, threads)
    model = design.model(np.ones(shape[1], bool))
    entry |= {
        "params": {"condition": condition, "sample_key": np.array(keys, object), "key": key},
        "has_names": has_names,
        "samples": pd.DataFrame({"condition": design.conditions}, design.samples.categories),
        "covariates": design.covariates,
        "unreplicated": np.array(design.contrasts, object)[~model.is_replicated],
    }
    result = Comparison(entry)
    if is_guessed and n_cells[result.are_one_sided].sum() > n_cells.sum() / 2:
        raise ValueError(
            f"Most cells lie in groups of obs[{key!r}] that only one condition has, so their genes "
            "cannot be compared. Cluster with batch_key, for groups that span the conditions. Or "
            f"pass key={key!r} to compare these all the same."
        )
    with Fields(adata, uns={ENTRY_KEY: entry}).committing(copy=copy) as written:
        for caution in result.cautions():
            warn(caution)
        how = f", with your names from obs[{clusters!r}]" * has_names
        how += ", on counts that were recovered from normalised values" * counts.is_recovered
        title = f"compared {result.design_text()}, in the groups of obs[{key!r}]{how}"
        notice("\n  ".join([title, *result.findings(), *result.remarks()]))
        return written if copy else None
