"""`kegg`: over-representation of the important genes in pathways."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._assessment.ranking import rank_markers
from .._conditions.record import ENTRY_KEY, Comparison
from .._files.download import TIMEOUT_SECONDS
from .._genes.identity import gene_key
from .._genes.libraries import GeneSets, check_names, load_gene_sets
from .._genes.organisms import organism_of
from .._genes.symbols import GeneNames
from .._inputs.arguments import check_writable, public
from .._messages import info, warn
from .._numerics.fdr import FDR, adjusted
from .._options import check_count, check_number
from .._result import StoredResult
from .._result.group_profiles import marked_clusters
from .._result.terms import with_terms
from .._result.writer import Fields

_COLUMNS = {
    "term": object,
    "p_value": float,
    "p_adjusted": float,
    "overlap": int,
    "term_size": int,
    "fold_enrichment": float,
    "genes": object,
}


def _enrich(genes: set[str], sets: dict[str, set[str]], spelling: dict[str, str]) -> pd.DataFrame:
    """The terms that hold any of `genes`. `spelling` has the background as its keys."""
    hits = {term: members & genes for term, members in sets.items() if members & genes}
    if not hits:
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
    import gseapy  # slow to import

    # gseapy guesses at letter case and reads some names as numbers, so it sees plain tokens.
    token = {gene: f"G{number}" for number, gene in enumerate(spelling)}
    results = gseapy.enrich(
        gene_list=[token[gene] for gene in genes],
        gene_sets={f"T{i}": [token[gene] for gene in sets[term]] for i, term in enumerate(hits)},
        background=list(token.values()),
        no_plot=True,
    ).results.set_index("Term")
    p_values = results.loc[[f"T{i}" for i in range(len(hits))], "P-value"].to_numpy(float)
    # gseapy adjusts over the terms with a hit; those with none were tested too, with p = 1.
    tested = np.concatenate([np.minimum(p_values, 1), np.ones(len(sets) - len(hits))])
    overlap = np.array([len(found) for found in hits.values()])
    size = np.array([len(sets[term]) for term in hits])
    columns = (
        list(hits),
        p_values,
        adjusted(tested)[: len(hits)],
        overlap,
        size,
        overlap / len(genes) / (size / len(spelling)),
        [";".join(spelling[gene] for gene in sorted(found)) for found in hits.values()],
    )
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))).astype(_COLUMNS)


def _clustered_genes(
    stored: StoredResult, gene_symbols: str | None, by_cluster: bool, n_markers: int | None
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the symbols of the genes that took part, and those to test for each cluster or ""."""
    stored.warn_if_noise()
    genes, symbols = stored.genes.table, stored.genes.names(gene_symbols).symbols
    is_named = pd.notna(stored.genes.values(gene_symbols))
    if unnamed := int((genes["used"] & ~is_named).sum()):
        warn(f"{unnamed} clustered genes have no symbol in var, and are left out of the test.")
    is_used = genes["used"].to_numpy() & is_named & (symbols != "")
    rows = np.flatnonzero(is_used & genes["important"])
    if not by_cluster:
        return symbols[is_used], {"": symbols[rows]}
    clusters = marked_clusters(stored)[rows]
    if n_markers is not None:
        ranked = rank_markers(stored, n_markers, among=is_used).query("score > 0")
        rows, clusters = ranked.index.to_numpy(), ranked["cluster"].to_numpy(object)
    return symbols[is_used], {
        name: symbols[rows[clusters == name]] for name in sorted({*clusters} - {""})
    }


def _changed_genes(table: pd.DataFrame) -> tuple[np.ndarray, dict[str, Any]]:
    """Return a group's tested genes, and its raised and lowered ones, without any ambient one."""
    if table["q_value"].isna().all():
        raise ValueError(
            "No genes were tested there, for want of cells or replicates. Try a branch."
        )
    table = table[~table["ambient"]]
    changes, symbols = (
        table["log2_fold_change"].where(table["q_value"] < FDR),
        table["symbol"].to_numpy(object),
    )
    return symbols, {"raised": symbols[changes > 0], "lowered": symbols[changes < 0]}


@public
def kegg(
    adata: AnnData,
    *,
    gene_sets: GeneSets = None,
    organism: Literal["human", "mouse"] | None = None,
    gene_symbols: str | None = None,
    by_cluster: bool = False,
    n_markers: int | None = None,
    group: str | Sequence[str] | None = None,
    contrast: str | None = None,
    key: str = "impacc",
    timeout: float = TIMEOUT_SECONDS,
) -> pd.DataFrame:
    """Test which pathways hold more important genes than chance would put there.

    The background is the genes that took part in the clustering. Genes may go by any symbol or id.

    Parameters
    ----------
    gene_sets
        By default KEGG for `organism`, which is downloaded from Enrichr once and cached.
        Or the name of another Enrichr library; or a GMT file or a dict of gene lists,
        which need no network.
    organism
        By default it is judged from the genes.
    gene_symbols
        A column of `var` to use instead of its index.
    by_cluster
        Test the genes that mark each cluster separately, each with its own adjustment.
    n_markers
        With `by_cluster`, test so many of each cluster's top genes in `get.markers`, such as
        100. By default it is the important genes that are highest there, of which a small
        cluster may have none.
    group, contrast
        Test instead the genes that `tl.compare_conditions` found raised in this group or branch,
        and those lowered, against all that it tested there. They are named as in `pl.volcano`.
    key
        The result whose genes are tested.
    timeout
        Seconds to wait for the server.

    Returns
    -------
    The terms with any important gene, best first: `term`, `p_value` (hypergeometric),
    `p_adjusted` (Benjamini-Hochberg, over every term with a gene in the background),
    `overlap`, `term_size`, `fold_enrichment`, `genes` (joined by ";") and, if asked for,
    `cluster`. It is also stored as `uns["impacc"]["kegg"]`, for `pl.enrichment`. With
    `group`, the column `change` says "raised" or "lowered", and the plot's `key` is
    "impacc_conditions".

    Examples
    --------
    >>> terms = si.tl.kegg(adata, gene_sets={"B cell": ["CD79A", "CD79B", "MS4A1"]})
    """
    check_writable(adata, key)
    check_number("timeout", timeout, 0, above=True)
    if n_markers is not None:
        check_count("n_markers", n_markers, 1)
        if not by_cluster:
            raise ValueError("Markers belong to clusters: with n_markers, pass by_cluster=True.")
    if group is None:
        stored = StoredResult(adata, key)
        names = stored.genes.names(gene_symbols)
        background, lists = _clustered_genes(stored, gene_symbols, by_cluster, n_markers)
    else:
        comparison = Comparison.of(adata)
        background, lists = _changed_genes(comparison.genes_in(group, contrast))
        names = GeneNames.of(background, {})
    spelling = {gene_key(symbol): symbol for symbol in background}
    library = load_gene_sets(gene_sets, organism_of(names, organism), timeout)
    check_names(spelling, library)
    sets = {term: {*map(gene_key, members)} & spelling.keys() for term, members in library.items()}
    sets = {term: members for term, members in sets.items() if members}
    if not sets:
        warn("No gene set shares a gene with the data. Check organism and gene_symbols.")
    table = pd.concat(
        _enrich({*map(gene_key, genes)}, sets, spelling).assign(cluster=name)
        for name, genes in (lists or {"": []}).items()
    )
    table = table.astype({"cluster": object}).sort_values(
        ["p_value", "term"], kind="stable", ignore_index=True
    )
    if group is None:
        fields = with_terms(stored, table := table if by_cluster else table.drop(columns="cluster"))
    else:
        table = table.rename(columns={"cluster": "change"})
        fields = Fields(adata, uns={ENTRY_KEY: comparison.entry | {"kegg": table.copy()}})
    with fields.committing():
        info(f"tested {sum(map(len, lists.values()))} genes in {len(sets)} terms")
    return table
