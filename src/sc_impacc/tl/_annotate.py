"""`annotate`: naming the cell types."""

from collections.abc import Sequence

import numpy as np
from anndata import AnnData

from .._inputs.arguments import as_threads, check_writable, checks_switches
from .._messages import notice, recorded
from .._naming.by_labels import name_by_labels
from .._naming.by_markers import name_by_markers
from .._naming.evidence import with_clusters
from .._naming.lists.loading import MarkerLists
from .._naming.lists.matching import UNKNOWN
from .._result import StoredResult
from .._result.group_profiles import group_profiles
from .._result.relabelling import with_types


@checks_switches
def annotate(
    adata: AnnData,
    markers: MarkerLists | None = None,
    *,
    labels: str | None = None,
    organism: str | None = None,
    tissue: str | Sequence[str] | None = None,
    gene_symbols: str | None = None,
    key: str = "impacc",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Name the cell types, from the built-in lists of marker genes, your own, or a column.

    The tree's leaves are named, so one cluster may hold two types, and two clusters one. A leaf
    gets the finest name that its genes support, and else a broader one. The run kept what is
    needed, and `X` is not read.

    Parameters
    ----------
    markers
        By default, the model-written lists of `get.marker_lists`. Or a dict of gene lists, which
        may nest subtypes, or its path as JSON or YAML; a table, or its path as text or xlsx, which
        may have a `parent` column; a GMT file; or the name of an Enrichr library, such as
        "PanglaoDB_Augmented_2021". Letter case is ignored, and a gene may go by its protein's
        name (CD20) or an earlier symbol (IGJ).
    labels
        A column of `obs` to name by, in the place of markers. It may be noisy or have gaps: a leaf
        takes the label of most of its cells, or of its relatives in the cluster. A cluster with no
        labelled cell is "unknown".
    organism
        "human" or "mouse". By default it is judged from the genes. It picks the built-in lists,
        and the rows of a table that has a column of species.
    tissue
        Use only the rows of this tissue, or several, of the built-in lists or a table with tissues.
    gene_symbols
        The column of `var` that holds the symbols. If the index holds ids, a usual one is found.
    key
        The result whose tree is named.
    key_added
        Where to store the names. By default, `key` with "_type".
    copy
        Return a changed copy instead of writing to `adata`.

    Returns
    -------
    None, or the copy. The names are a whole result, for any function's `key`:

    `obs["impacc_type"]`
        A type; "unknown" where no list fits; or "A or B" where several fit alike.
    `obs["impacc_type_ontology_term_id"]`
        Its Cell Ontology id or "unknown", if the lists have ids.
    `obs["impacc_type_edited"]`
        The earlier names, if you had changed them. The call then warns.
    `uns["impacc_type"]["annotation"]`
        The evidence for each name, as `get.clusters(adata, key="impacc_type")` shows it.
    `uns["impacc_type"]["missing_markers"]`
        The listed genes that are not in the data.

    Examples
    --------
    >>> si.tl.annotate(adata, {"T cell": ["CD3D", "CD3E"], "B cell": ["CD79A", "CD79B"]})
    """
    stored, target = StoredResult(adata, key), f"{key}_type" if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    if labels is not None and not all(given is None for given in (markers, tissue, organism)):
        raise ValueError("labels names by a column of obs. Leave out markers, tissue and organism.")
    stored, names = stored.unmarked(), stored.genes.names(gene_symbols)
    with recorded() as warned, as_threads(None) as threads:
        tree = stored.tree
        leaves = group_profiles(stored, tree.leaves)
        if labels is None:
            named = name_by_markers(stored, leaves, names, markers, tissue, organism)
        else:
            named = name_by_labels(stored, tree, labels)
        evidence = with_clusters(stored, tree, leaves, named, names.symbols)
        of_cells = named.labels[tree.leaves]
        draft = with_types(
            stored, target, of_cells, evidence, named.missing, named.record, warned, threads
        )
    with draft.committing(copy=copy) as written:
        sizes = zip(evidence.index, np.bincount(of_cells), strict=True)
        listed, organism = ", ".join(f"{n} ({s:,})" for n, s in sizes), named.record.get("organism")
        how = (
            f", by the built-in, model-written lists for the {organism}"
            if organism and markers is None
            else ""
        )
        notice(f"named the cells in obs[{target!r}]{how}: {listed}")
        if UNKNOWN in evidence.index and (genes := evidence.loc[UNKNOWN, "unknown_markers"]):
            notice(f"markers of the unknown cells, by cluster: {'; '.join(genes.split('; ')[:5])}")
        return written if copy else None
