"""`annotate`: naming the types from marker lists."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.clusters.naming import Lists, Named, Naming
from .._gene_sets.marker_lists import MarkerLists, load_markers
from .._inputs.arguments import as_threads, check_writable
from .._messages import notice, recorded, some, warn
from .._stored import Stored
from .._stored.profiles import group_profiles
from .._stored.rewriting import with_types

UNKNOWN = "unknown"
_N_DECIDING_GENES = 8


def _report_missing(table: pd.DataFrame, found: pd.Series) -> list[str]:
    missing = list(table[~found].drop_duplicates("upper")["gene"])
    if missing:
        notice(
            f"{len(missing):,} of {table['upper'].nunique():,} marker genes are not in the data: "
            f"{some(missing, 8)}"
        )
    usable = (found & ~table["is_negative"]).groupby(table["type"], sort=False).any()
    if not usable.all():
        warn(
            f"No marker of {some(usable.index[~usable])} is in the data, so no cell can get that "
            "name. Check that the lists use the data's gene symbols."
        )
    return missing


def _lists(table: pd.DataFrame, types: pd.Index, genes: pd.Index) -> Lists:
    """A gene that a type lists both ways counts as positive."""
    sides = np.zeros((2, len(types), len(genes)), bool)
    listed = table[~table["is_negative"]].groupby("type")["upper"].nunique().reindex(types)
    table = table[table["upper"].isin(genes)]
    places = types.get_indexer(table["type"]), genes.get_indexer(table["upper"])
    sides[table["is_negative"].to_numpy(int), *places] = True
    return Lists(sides[0], sides[1] & ~sides[0], listed.fillna(0).to_numpy() - sides[0].sum(axis=1))


def _doubt(named: Named, genes: np.ndarray) -> str:
    if named.is_faint:
        return "weak name (faint genes)"
    return f"weak name (only {genes[named.sole_gene]})" if named.sole_gene >= 0 else ""


def _warn_of_faint(found: list[Named], names: pd.Index) -> None:
    if faint := [name for name, named in zip(names, found, strict=True) if named.is_faint]:
        warn(
            f"The markers of {some(faint)} hardly differ among these cells, so those names may be "
            "wrong. A list fits only where it is higher than elsewhere: if the cells are all one "
            "lineage, give the lists of its subtypes."
        )


def _evidence(found: list[Named], types: pd.Index, genes: np.ndarray) -> pd.DataFrame:
    rows = {
        " or ".join(types[list(named.types)]) or UNKNOWN: (
            float(named.score),
            types[named.runner_up] if named.runner_up >= 0 else "",
            named.runner_up_score,
            ";".join(genes[named.genes[:_N_DECIDING_GENES]]),
            _doubt(named, genes),
        )
        for named in found
    }
    if len(rows) < len(found):
        raise ValueError(f"A list is named {UNKNOWN!r}, or 'A or B' of two others. Rename it.")
    columns = ["score", "runner_up", "runner_up_score", "deciding_genes", "flag"]
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), dtype=object), columns)
    return table.astype({"runner_up": object, "deciding_genes": object, "flag": object})


def annotate(
    adata: AnnData,
    markers: MarkerLists,
    *,
    tissue: str | Sequence[str] | None = None,
    gene_symbols: str | None = None,
    key: str = "impacc",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Name the cell types from lists of marker genes, which also choose where the tree is cut.

    The tree's leaves are named, so one cluster may hold two types, and two clusters one. A list
    fits where its genes are higher than elsewhere in these cells, so a sample of one type alone
    cannot be named. The run kept what is needed, and `X` is not read.

    Parameters
    ----------
    markers
        A dict of gene lists, or its path as JSON or YAML; a table, or its path as text or xlsx;
        a GMT file; or the name of an Enrichr library, such as "PanglaoDB_Augmented_2021". A table
        has a row for each gene and its type, a column for each type, or ScType's form with
        negative markers. Letter case is ignored.
    tissue
        Use only the rows of this tissue, or of several, from a table that has tissues.
    gene_symbols
        A column of `var` to use instead of its index.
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
        A type; "unknown" where no list fits; or "A or B" where two fit alike.
    `uns["impacc_type"]["annotation"]`
        For each name, its `score`, the `runner_up` with its score, the `deciding_genes`, and a
        `flag` if it is weak. `get.clusters(adata, key="impacc_type")` shows them too. The
        runner-up's score can be the higher, where a close list won by its rarity or relatives.
    `uns["impacc_type"]["missing_markers"]`
        The listed genes that are not in the data.
    """
    stored, target = Stored(adata, key), f"{key}_type" if key_added is None else key_added
    check_writable(adata, target, copy=copy)
    symbols = pd.Series([str(name).strip() for name in stored.gene_labels(gene_symbols)])
    known = dict.fromkeys(upper := symbols.str.upper())
    table = load_markers(markers, tissue, known)

    with recorded() as warned, as_threads(None) as threads:
        missing = _report_missing(table, table["upper"].isin(known))
        tree = stored.tree(threads)
        leaves = group_profiles(stored, tree.leaves)
        # Of genes with one symbol, the most expressed.
        names = upper.iloc[leaves.genes].reset_index(drop=True)
        names = names.iloc[np.argsort(-leaves.profiles.means.max(axis=0), kind="stable")]
        names = names[names.isin(table["upper"])].drop_duplicates()
        types, columns = pd.Index(table["type"].unique()), names.index.to_numpy()
        lists = _lists(table, types, pd.Index(names))
        found = Naming(leaves.profiles.of_genes(columns), tree, lists).names()
        evidence = _evidence(found, types, symbols.to_numpy(object)[leaves.genes[columns]])
        _warn_of_faint(found, evidence.index)
        labels = np.empty(len(tree.owners), np.int64)
        for number, named in enumerate(found):
            labels[named.leaves] = number
        draft = with_types(stored, target, labels[tree.leaves], evidence, missing, warned, threads)
    annotated = draft.commit(copy=copy)

    sizes = zip(evidence.index, np.bincount(labels[tree.leaves]), strict=True)
    notice(f"named the cells in obs[{target!r}]: {', '.join(f'{n} ({s:,})' for n, s in sizes)}")
    if ties := [n for n, named in zip(evidence.index, found, strict=True) if len(named.types) > 1]:
        notice(f"some lists fit alike, so their cells have both names: {some(ties)}")
    return annotated
