"""`abundance` and `differential_genes`: the tables of `tl.compare_conditions`."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd
from anndata import AnnData

from .._conditions.record import Comparison
from .._options import check_choice


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows numbered afresh, with no category that they lack."""
    names = table.select_dtypes("category")
    used = {name: names[name].cat.remove_unused_categories() for name in names}
    return table.assign(**used).reset_index(drop=True)


def abundance(adata: AnnData, *, nodes: Literal["leaves", "all"] = "leaves") -> pd.DataFrame:
    """Return how each group's abundance changed, as `tl.compare_conditions` found it.

    Parameters
    ----------
    nodes
        "all" adds the branches of related groups.

    Returns
    -------
    `group`, `contrast`
        A group or a branch, and a comparison such as "stim vs ctrl".
    `log2_fold_change`, `low`, `high`
        The change in its number of cells against the median group's, with its 95% interval.
    `p_value`, `q_value`
        The latter is adjusted over the groups or, for a branch, over the whole tree.
    `share`, `reference_share`
        The mean over the samples of its share of the cells, in the condition and the reference.

    Examples
    --------
    >>> adata.obs["sample"] = [cell % 6 for cell in range(adata.n_obs)]
    >>> adata.obs["treated"] = adata.obs["sample"] > 2
    >>> table = si.get.abundance(si.tl.compare_conditions(adata, "treated", copy=True))
    """
    result = Comparison.of(adata)
    check_choice("nodes", nodes, ("leaves", "all"))
    table, means = result.entry["abundance"], result.mean_shares
    rows, columns = table["group"].cat.codes, table["contrast"].cat.codes + 1
    table = table.assign(share=means[rows, columns], reference_share=means[rows, 0])
    return _plain(table if nodes == "all" else table[table["group"].isin(result.groups)])


def differential_genes(
    adata: AnnData,
    group: str | Sequence[str] | None = None,
    *,
    nodes: Literal["leaves", "all", "summary"] = "leaves",
) -> pd.DataFrame:
    """Return the genes that `tl.compare_conditions` tested, best first within each group.

    Parameters
    ----------
    group
        One group or branch alone. Several names mean the smallest branch that holds them.
    nodes
        "all" adds the branches of related groups. "summary" gives each change once, at the widest
        branch that shares it.

    Returns
    -------
    `group`, `contrast`, `gene`, `symbol`
        Where it was tested, in which comparison, its name in `var_names`, and its symbol.
    `log2_fold_change`, `low`, `high`
        The change, with its 95% interval.
    `p_value`, `q_value`
        The latter is adjusted over the genes and the whole tree.
    `log2_cpm`
        The gene's level in the group, over all samples.
    `ambient`
        Whether other cells have so much of it that their RNA may explain the change here.
    `in_summary`
        Whether the change lies at this level.

    Examples
    --------
    >>> adata.obs["sample"] = [cell % 6 for cell in range(adata.n_obs)]
    >>> adata.obs["treated"] = adata.obs["sample"] > 2
    >>> si.tl.compare_conditions(adata, "treated")
    >>> table = si.get.differential_genes(adata, nodes="summary")
    """
    result = Comparison.of(adata)
    check_choice("nodes", nodes, ("leaves", "all", "summary"))
    table = result.entry["genes"].drop(columns="has_values")
    if group is not None:
        table = table[table["group"] == result.node_named(group)]
    elif nodes == "leaves":
        table = table[table["group"].isin(result.groups)]
    if nodes == "summary":
        table = table[table["in_summary"]].sort_values("group", ascending=False, kind="stable")
    return _plain(table)
