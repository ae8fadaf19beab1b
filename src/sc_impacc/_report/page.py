"""`write_report`: one HTML file of a result."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData

from .. import get
from .._assessment.cluster_colours import label_colours
from .._clustering.settings import Settings
from .._files.writing import PathLike, check_output, check_replaceable, replacing
from .._inputs.arguments import as_threads, checks_switches
from .._inputs.batches import batch_keys
from .._messages import notice, some
from .._naming.lists.matching import UNKNOWN
from .._options import check_count, option
from .._result import StoredResult
from .._result.given_names import identity
from .._result.group_profiles import group_profiles
from .._result.projections import new_types
from .cell_types import CellType, by_cluster, cell_types, list_dots, types_of
from .cells import cell_data, column_data, embedding, other_columns, shown_cells, shown_columns
from .findings import finding
from .gene_data import gene_data, gene_score_data
from .methods import SCALES, methods
from .nodes_data import leaf_consensus, node_data, readers_names
from .pathways import pathway_picture
from .quality import quality
from .rendering import rendered
from .tumour import tumour

_SHOWN_OPTIONS = [
    *(setting.name for setting in fields(Settings)),
    *("rng", "layer", "use_raw", "batch_key", "use_rep", "restrict_to", "n_clusters", "depth"),
]
_ONE_POPULATION = "The cells look like one population: no split is beyond noise."


def _cluster_rows(
    stored: StoredResult, named: list[CellType], gene_symbols: str | None
) -> list[dict[str, Any]]:
    """Return a row of the page's table for each cluster, with None for what is not known."""
    table = get.clusters(stored.adata, gene_symbols=gene_symbols, key=stored.key)
    table = table.assign(number=np.arange(len(table)), label=stored.names)
    if stored.type_key and stored.annotation is None:
        table["types"] = by_cluster(stored, named)
    return table.astype(object).where(table.notna(), None).to_dict("records")  # type: ignore[return-value]


def _verdict(
    stored: StoredResult, types: StoredResult | None, named: list[CellType]
) -> dict[str, Any]:
    """Return what the top of the page says of the whole result."""
    warnings = list(stored.entry["warnings"]) or (
        [_ONE_POPULATION] if not stored.params.beyond_noise else []
    )
    warnings += list(types.entry["warnings"]) if types else []
    new, n_unknown = new_types(stored), 0
    if column := types.key if types else stored.type_key:
        n_unknown = int((stored.obs[column].iloc[stored.cells] == UNKNOWN).sum())
    return {
        "n_cells": len(stored.cells),
        "n_genes": int(stored.genes.table["used"].sum()),
        "scale": SCALES[stored.params.scale],
        "batch_keys": stored.params.batch_keys,
        "is_projection": stored.is_mapped,
        "warnings": list(dict.fromkeys(map(finding, warnings))),
        "new_types": [] if new is None else new.reset_index(names="name").to_dict("records"),
        "types": named,
        "is_by_labels": bool(types and types.entry.get("naming", {}).get("labels")),
        "n_unknown": n_unknown,
    }


def _page(
    stored: StoredResult,
    title: str,
    samples: list[str],
    columns: list[str],
    gene_symbols: str | None,
    umap: bool,
    max_cells: int,
) -> str:
    names, tree, types = stored.genes.names(gene_symbols), stored.outline, types_of(stored)
    gene_symbols, leaves = gene_symbols or names.column, group_profiles(stored, tree.leaves)
    given, of_branches = readers_names(stored)
    cells = shown_cells(stored, max_cells)
    points, basis = embedding(stored, cells, umap)
    is_drawn = np.isfinite(points).all(axis=1)
    cells, points = cells[is_drawn], points[is_drawn]
    with as_threads(None) as threads:
        named = cell_types(types, gene_symbols, threads) if types else []
        consensus = leaf_consensus(stored, threads)
    nodes = node_data(stored, leaves, names.symbols, of_branches)
    rows = _cluster_rows(stored, named, gene_symbols)
    markers: list[list[str]] = [row["markers"].split(";") if row["markers"] else [] for row in rows]
    wanted = {gene for own in markers for gene in own}
    wanted |= {row[0] for node in nodes[1:] for row in node["sibling"] + node["others"]}
    genes, gene_values = gene_data(stored, leaves, names, wanted)
    codes = stored.column.categories.get_indexer(stored.clusters.categories)
    colours = np.array(label_colours(stored))[codes].tolist()
    data = {
        "title": title,
        "key": stored.key,
        "identity": identity(stored),
        "basis": basis,
        "clusters": {
            "labels": list(stored.names),
            "given": given,
            "colours": colours,
            "markers": markers,
        },
        "owners": tree.owners[tree.leaf_order].tolist(),
        "nodes": nodes,
        "consensus": consensus,
        "cells": cell_data(stored, cells, points),
        "columns": [column_data(stored, name, cells) for name in columns],
        "types": stored.type_key and column_data(stored, stored.type_key, cells),
        "genes": genes,
        "geneScores": gene_score_data(stored, names.symbols),
        "listDots": types and list_dots(stored, types, named, names.symbols),
    }
    return rendered(
        data,
        gene_values,
        title=title,
        identity=identity(stored),
        rows=[rows[cluster] | {"colour": colours[cluster]} for cluster in tree.cluster_order],
        filled={name for row in rows for name, value in row.items() if value is not None},
        is_exact=leaves.is_exact,
        n_drawn=len(cells),
        basis=basis,
        columns=columns,
        has_list_dots=bool(data["listDots"]),
        pathways=pathway_picture(stored),
        qc=quality(stored, columns),
        tumour=tumour(stored, samples, columns),
        methods=methods(stored, types, sum(map(bool, given))),
        options={
            name: stored.entry["params"][name]
            for name in _SHOWN_OPTIONS
            if name in stored.entry["params"]
        },
        **_verdict(stored, types, named),
    )


@checks_switches
def write_report(
    adata: AnnData,
    path: PathLike,
    *,
    key: str = "impacc",
    title: str | None = None,
    sample_key: str | Sequence[str] | None = None,
    show: str | Sequence[str] | None = None,
    gene_symbols: str | None = None,
    umap: bool = True,
    max_cells: int = 30_000,
    overwrite: bool = False,
) -> Path:
    """Write one HTML file that opens from disk and asks nothing of any server.

    It has the table of `get.clusters`, the evidence for the names of `annotate`, the tree with
    each node's markers, the embedding, a search for genes, dot plots, each sample's composition
    and a methods paragraph. Its reader can name clusters and nodes, and save the names for
    `read_names`. Of your columns of `obs`, it holds only those that the run used or that you name.
    `adata` is not changed.

    Parameters
    ----------
    title
        By default, the file's name.
    sample_key
        Columns of `obs` that name the samples. By default the run's `batch_key`.
    show
        Further columns of `obs` to colour and count by. The page's reader will see their values.
    gene_symbols
        The column of `var` that holds the genes' names. If the index holds ids, a usual one is
        found.
    umap
        Draw `obsm["X_umap"]`, or compute one for the cells that are drawn. False draws MDS-IMPACC.
    max_cells
        A larger result is drawn from a sample, which the page says. Its numbers of cells are
        still exact.
    overwrite
        Replace any file of that name. By default, only an earlier report is replaced.
    Returns
    -------
    The file's path.

    Examples
    --------
    >>> page = si.io.write_report(adata, "report.html", show=["bulk_labels"])
    """
    stored, path = StoredResult.reading(adata, key), check_output(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report must be named *.html; got {path.name!r}.")
    if not overwrite:
        check_replaceable(path, lambda old: b"<body data-result=" in old.read_bytes())
    check_count("max_cells", max_cells, 10)
    title = path.stem if title is None else title
    columns = shown_columns(stored, {"sample_key": sample_key, "show": show})
    page = _page(
        stored, title, batch_keys(sample_key, "sample_key"), columns, gene_symbols, umap, max_cells
    )
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8", "replace")
    others = other_columns(stored, columns)
    offer = (
        f"; it leaves out {some(others, 12)}, which {option('show', ...)} can add" if others else ""
    )
    notice(f"wrote the report {path}{offer}")
    return path
