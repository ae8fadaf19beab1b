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
from .._conditions.record import ENTRY_KEY, Comparison
from .._files.writing import PathLike, check_output, check_replaceable, replacing
from .._inputs.arguments import as_threads, public
from .._inputs.batches import batch_keys
from .._messages import notice, some
from .._numerics.by_label import sample_with_all
from .._options import check_count, option
from .._result import StoredResult
from .._result.given_names import identity, own_cluster_names
from .._result.group_profiles import group_profiles
from .._result.projections import new_types
from .atoms import Atoms
from .cell_types import type_data, types_of
from .cells import cell_data, column_data, embedding, other_columns, shown_columns
from .conditions import condition_data
from .findings import finding
from .gene_data import gene_data, gene_score_data
from .methods import SCALES, methods
from .nodes_data import leaf_consensus, node_data
from .pathways import pathway_picture
from .quality import quality
from .rendering import rendered
from .tumour import tumour

_SHOWN_OPTIONS = [
    *(setting.name for setting in fields(Settings)),
    *("rng", "layer", "use_raw", "batch_key", "use_rep", "restrict_to", "n_clusters", "depth"),
]
_ONE_POPULATION = "The cells look like one population: no split is beyond noise."


def _cluster_rows(stored: StoredResult, gene_symbols: str | None) -> list[dict[str, Any]]:
    """Return a row of the page's table for each cluster, with None for what is not known."""
    table = get.clusters(stored.adata, gene_symbols=gene_symbols, key=stored.key)
    codes = stored.column.categories.get_indexer(stored.clusters.categories)
    table = table.assign(number=np.arange(len(table)), label=stored.names)
    table["colour"] = np.array(label_colours(stored))[codes]
    return table.astype(object).where(table.notna(), None).to_dict("records")  # type: ignore[return-value]


def _verdict(stored: StoredResult, types: StoredResult | None) -> dict[str, Any]:
    """Return what the top of the page says of the whole result."""
    warnings = list(stored.entry["warnings"]) or (
        [_ONE_POPULATION] if not stored.params.beyond_noise else []
    )
    warnings += list(types.entry["warnings"]) if types else []
    new = new_types(stored)
    return {
        "n_cells": len(stored.cells),
        "n_genes": int(stored.genes.table["used"].sum()),
        "scale": SCALES[stored.params.scale],
        "batch_keys": stored.params.batch_keys,
        "is_projection": stored.is_mapped,
        "warnings": list(dict.fromkeys(map(finding, warnings))),
        "new_types": [] if new is None else new.reset_index(names="name").to_dict("records"),
        "is_by_labels": bool(types and types.entry.get("naming", {}).get("labels")),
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
    cells = sample_with_all(stored.labels, max_cells, np.random.default_rng(0))
    points, basis = embedding(stored, cells, umap)
    is_drawn = np.isfinite(points).all(axis=1)
    cells, points = cells[is_drawn], points[is_drawn]
    with as_threads(None) as threads:
        consensus = leaf_consensus(stored, threads)
    compared = Comparison.of(stored.adata) if ENTRY_KEY in stored.adata.uns else None
    sides = [*(compared.columns[:1] if compared else ()), *samples, *stored.params.batch_keys]
    codes, named = type_data(stored, types, gene_symbols)
    atoms = Atoms.of(stored, leaves, codes, [name for name in sides if name in columns])
    nodes = node_data(stored, leaves, names.symbols)
    rows, given = _cluster_rows(stored, gene_symbols), own_cluster_names(stored)
    clusters = [
        {part: row[part] for part in ("label", "colour", "flags")}
        | {"given": name, "markers": list(filter(None, row["markers"].split(";")))}
        for row, name in zip(rows, given, strict=True)
    ]
    wanted = {gene for own in clusters + named for gene in own["markers"]}
    wanted |= {gene for own in named for gene in own["listed_genes"] + own["deciding_genes"]}
    wanted |= {row[0] for node in nodes[1:] for row in node["sibling"] + node["others"]}
    genes, gene_values = gene_data(stored, atoms.found, names, wanted)
    data = {
        "title": title,
        "key": stored.key,
        "identity": identity(stored),
        "basis": basis,
        "clusters": clusters,
        "types": named,
        "atoms": atoms.data(),
        "owners": tree.owners[tree.leaf_order].tolist(),
        "nodes": nodes,
        "consensus": consensus,
        "cells": cell_data(stored, atoms.of_cells, cells, points),
        "columns": [column_data(stored, name, atoms.of_cells, cells) for name in columns],
        "genes": genes,
        "geneScores": gene_score_data(stored, names.symbols),
        "compared": compared and condition_data(compared, stored),
    }
    return rendered(
        data,
        gene_values,
        title=title,
        identity=identity(stored),
        rows=[rows[cluster] for cluster in tree.cluster_order],
        filled={name for row in rows for name, value in row.items() if value is not None},
        types=named,
        is_foreign=stored.is_foreign,
        compared=compared,
        is_exact=leaves.is_exact and atoms.found.is_exact,
        n_drawn=len(cells),
        basis=basis,
        columns=columns,
        pathways=pathway_picture(stored),
        qc=quality(stored, columns),
        tumour=tumour(stored, samples, columns),
        methods=methods(stored, types, sum(map(bool, given))),
        options={
            name: stored.entry["params"][name]
            for name in _SHOWN_OPTIONS
            if name in stored.entry["params"]
        },
        **_verdict(stored, types),
    )


@public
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

    It has the types with their evidence, the clusters, any comparison of conditions, the tree, the
    embedding, a search for genes, figures and a methods paragraph. Its reader can name any group,
    and save the names for `read_names`.
    Of your columns of `obs`, it holds only those that the run used or that you name.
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
