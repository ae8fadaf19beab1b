"""`annotate`: naming the cell types."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData

from .._copy_number.analysis import Analysis
from .._copy_number.record import ENTRY_KEY, changes, has_copy_number, stored_copy_number
from .._copy_number.values import Values
from .._inputs.arguments import as_threads, check_writable, public
from .._inputs.marks import ANEUPLOID, CLONE_KEY, DIPLOID, PLOIDY_KEY
from .._messages import notice, recorded
from .._naming.by_labels import name_by_labels
from .._naming.by_markers import MarkerVote, normal_types
from .._naming.evidence import with_clusters
from .._naming.lists.loading import MarkerLists
from .._naming.lists.matching import UNKNOWN
from .._naming.malignant import MALIGNANT, Ploidy
from .._result import StoredResult
from .._result.group_profiles import group_profiles
from .._result.relabelling import with_types
from .._result.writer import Fields


def _ploidy(stored: StoredResult, found: Fields) -> Ploidy | None:
    """Return the copy number that was just `found`, or is stored, if any cell is aneuploid."""
    if not (found.obs or has_copy_number(stored.adata)):
        return None
    obs = (pd.DataFrame(found.obs) if found.obs else stored.obs).iloc[stored.cells]
    is_aneuploid, is_diploid = (
        (obs[PLOIDY_KEY] == word).to_numpy() for word in (ANEUPLOID, DIPLOID)
    )
    arms = (found.uns.get(ENTRY_KEY) or stored_copy_number(stored.adata))["arms"]
    texts = changes(arms[arms["clone"].isin(obs[CLONE_KEY][is_aneuploid])])
    text = "; ".join(f"{own} (clone {name})" for name, own in texts.items())
    return Ploidy(is_aneuploid, is_diploid, text) if is_aneuploid.any() else None


@public
def annotate(
    adata: AnnData,
    markers: MarkerLists | None = None,
    *,
    labels: str | None = None,
    organism: str | None = None,
    tissue: str | Sequence[str] | None = None,
    gene_symbols: str | None = None,
    copy_number: bool = True,
    key: str = "impacc",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Name the cell types, from the built-in lists of marker genes, your own, or a column.

    The tree's leaves are named, so one cluster may hold two types, and two clusters one. A leaf
    gets the finest name that its genes support, and else a broader one. Cells that have gained or
    lost whole chromosome arms are named "malignant cell".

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
    copy_number
        Name aneuploid cells as malignant. It takes the result of `tl.copy_number`, or else makes
        that check, and stores it if it finds a clone. It does not apply to `labels`.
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
    found = Fields(adata)
    with recorded() as warned, as_threads(None) as threads:
        tree = stored.tree
        leaves = group_profiles(stored, tree.leaves)
        if labels is None:
            vote = MarkerVote.of(stored, leaves, names, organism, markers, tissue)
            if copy_number and not has_copy_number(adata):
                is_built_in = markers is None and tissue is None
                types = partial(normal_types, stored, names, organism)
                values = Values.of(stored, gene_symbols, organism)
                check = Analysis(
                    stored, values, vote.normal_types if is_built_in else types, threads
                )
                found = check.fields() if check.has_clones else found
            named = vote.names(_ploidy(stored, found) if copy_number else None)
        else:
            named = name_by_labels(stored, tree, labels)
        evidence = with_clusters(stored, tree, leaves, named, names.symbols)
        draft = with_types(
            stored, target, named.labels, evidence, named.missing, named.record, warned, threads
        )
    draft.obs |= found.obs
    draft.uns |= found.uns
    with draft.committing(copy=copy) as written:
        sizes = zip(evidence.index, np.bincount(named.labels), strict=True)
        listed, organism = ", ".join(f"{n} ({s:,})" for n, s in sizes), named.record.get("organism")
        how = (
            f", by the built-in, model-written lists for the {organism}"
            if organism and markers is None
            else ""
        )
        notice(f"named the cells in obs[{target!r}]{how}: {listed}")
        if MALIGNANT in evidence.index and "changed_arms" in evidence:
            notice(f"the malignant cells have {evidence.loc[MALIGNANT, 'changed_arms']}")
        if UNKNOWN in evidence.index and (genes := evidence.loc[UNKNOWN, "unknown_markers"]):
            notice(f"markers of the unknown cells, by cluster: {'; '.join(genes.split('; ')[:5])}")
        return written if copy else None
