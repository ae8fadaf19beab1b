"""`kegg`: over-representation of the important genes in pathways."""

from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._assessment.ranking import rank_markers
from .._files.download import TIMEOUT_SECONDS
from .._genes.identity import gene_key
from .._genes.libraries import GeneSets, check_names, load_gene_sets
from .._genes.organisms import organism_of
from .._inputs.arguments import check_writable, checks_switches
from .._messages import info, warn
from .._options import check_count, check_number
from .._result import StoredResult
from .._result.group_profiles import marked_clusters
from .._result.terms import with_terms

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
    from scipy.stats import false_discovery_control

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
        false_discovery_control(tested)[: len(hits)],
        overlap,
        size,
        overlap / len(genes) / (size / len(spelling)),
        [";".join(spelling[gene] for gene in sorted(found)) for found in hits.values()],
    )
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))).astype(_COLUMNS)


@checks_switches
def kegg(
    adata: AnnData,
    *,
    gene_sets: GeneSets = None,
    organism: Literal["human", "mouse"] | None = None,
    gene_symbols: str | None = None,
    by_cluster: bool = False,
    n_markers: int | None = None,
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
    key
        The result whose genes are tested.
    timeout
        Seconds to wait for the server.

    Returns
    -------
    The terms with any important gene, best first: `term`, `p_value` (hypergeometric),
    `p_adjusted` (Benjamini-Hochberg, over every term with a gene in the background),
    `overlap`, `term_size`, `fold_enrichment`, `genes` (joined by ";") and, if asked for,
    `cluster`. It is also stored as `uns["impacc"]["kegg"]`, for `pl.enrichment`.

    Examples
    --------
    >>> terms = si.tl.kegg(adata, gene_sets={"B cell": ["CD79A", "CD79B", "MS4A1"]})
    """
    stored = StoredResult(adata, key)
    check_writable(adata, key)
    check_number("timeout", timeout, 0, above=True)
    if n_markers is not None:
        check_count("n_markers", n_markers, 1)
        if not by_cluster:
            raise ValueError("Markers belong to clusters: with n_markers, pass by_cluster=True.")
    stored.warn_if_noise()
    genes = stored.genes.table.assign(symbol=stored.genes.labels(gene_symbols, fall_back=False))
    if unnamed := int((genes["used"] & genes["symbol"].isna()).sum()):
        warn(f"{unnamed} clustered genes have no symbol in var, and are left out of the test.")
    genes = genes[genes["used"] & genes["symbol"].notna()]
    names = stored.genes.names(gene_symbols)
    genes = genes.assign(symbol=names.symbols[genes.index]).query("symbol != ''")
    genes = genes.assign(gene_key=[gene_key(symbol) for symbol in genes["symbol"]])
    spelling = dict(zip(genes["gene_key"], genes["symbol"], strict=True))
    library = load_gene_sets(gene_sets, organism_of(names, organism), timeout)
    check_names(spelling, library)
    sets = {term: {*map(gene_key, members)} & spelling.keys() for term, members in library.items()}
    sets = {term: members for term, members in sets.items() if members}
    if not sets:
        warn("No gene set shares a gene with the data. Check organism and gene_symbols.")
    important = genes[genes["important"]]
    if by_cluster:
        important = important.assign(cluster=marked_clusters(stored)[important.index])
        if n_markers is not None:
            ranked = rank_markers(
                stored, n_markers, among=stored.genes.table.index.isin(genes.index)
            )
            ranked = ranked[ranked["score"] > 0]
            important = genes.loc[ranked.index].assign(cluster=list(map(str, ranked["cluster"])))
        parts = [
            _enrich(set(group["gene_key"]), sets, spelling).assign(cluster=cluster)
            for cluster, group in important[important["cluster"] != ""].groupby("cluster")
        ]
        table = pd.concat(parts or [_enrich(set(), sets, spelling).assign(cluster="")])
        table = table.astype({"cluster": object})
    else:
        table = _enrich(set(important["gene_key"]), sets, spelling)
    table = table.sort_values(["p_value", "term"], kind="stable", ignore_index=True)
    with with_terms(stored, table).committing():
        info(f"tested {len(important)} genes in {len(sets)} terms: uns[{key!r}]['kegg']")
    return table
