"""What the commands print and save."""

import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from .. import get
from .._files import replacing
from .._inputs.batches import one_batch_note
from .._stored import Stored

KEY = "impacc"
FIGURES = (
    "consensus",
    "mds",
    "gene_scores",
    "markers",
    "tree",
    "n_clusters",
    "convergence",
    "enrichment",
)
TABLES = ("cells", "genes", "clusters", "markers", "tree", "batches", "enrichment")
_N_TABLED_MARKERS = 100

_MONTHS = (
    "jan|january|feb|february|mar|march|apr|april|may|june?|july?|aug|august|sept?|oct|nov|dec"
)
_NOT_READ_AS_TEXT = re.compile(
    rf"\s*[=+@-].*|[\t\r].*|({_MONTHS})[-/ ]?\d+|\d+[-/ ]?({_MONTHS})([-/ ]\d+)?|true|false"
    r"|0\d+|\d{12,}|\d+(\.\d*)?e[-+]?\d+|\d+([-/:.,]\d+)+",
    re.IGNORECASE | re.DOTALL,
)


def as_text(value: object) -> object:
    """With an apostrophe in front if a spreadsheet would make it a formula, date or number."""
    return f"'{value}" if isinstance(value, str) and _NOT_READ_AS_TEXT.fullmatch(value) else value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    text = table.columns.difference(table.select_dtypes(["number", "bool"]).columns)
    table = table.assign(**{name: table[name].astype(object).map(as_text) for name in text})
    with replacing(path) as temporary:
        # Without the byte-order mark, Excel takes UTF-8 for its local code page. Only the
        # characters of the line ending are sure to be quoted, so it has both.
        table.rename(columns=as_text).to_csv(
            temporary, index=False, encoding="utf-8-sig", lineterminator="\r\n"
        )


def _markers(stored: Stored, n_genes: int, gene_symbols: str | None) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is one cluster")  # the run has said so
        return get.markers(stored.adata, n_genes=n_genes, gene_symbols=gene_symbols)


def write_tables(adata: AnnData, folder: Path, gene_symbols: str | None) -> None:
    stored = Stored(adata, KEY)
    cells = stored.cell_table.rename_axis("cell").reset_index()
    cells[["mds_1", "mds_2"]] = stored.mds
    genes = stored.genes[["name", "score", "important", "cluster"]].rename(columns={"name": "gene"})
    if gene_symbols:
        genes.insert(1, "symbol", stored.gene_labels(gene_symbols, fall_back=False))
    tables = {
        "cells": cells,
        "genes": genes.sort_values("score", ascending=False, kind="stable"),
        "clusters": stored.cluster_table.rename_axis("cluster").reset_index(),
        "markers": _markers(stored, _N_TABLED_MARKERS, gene_symbols),
        "tree": get.tree(adata, gene_symbols=gene_symbols).reset_index(),
        "batches": stored.batch_table,
        "enrichment": stored.terms,
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name in TABLES:
        if tables[name] is not None:
            _write_csv(tables[name], folder / f"{name}.csv")


def write_figures(
    adata: AnnData, folder: Path, gene_symbols: str | None = None, labels: str | None = None
) -> None:
    """`labels` is a column of `obs` to show beside the clusters."""
    import matplotlib.pyplot as plt  # slow to import, as pl is

    from .. import pl

    stored, named = Stored(adata, KEY), {"gene_symbols": gene_symbols}
    options: dict[str, dict[str, Any]] = {
        "consensus": {"color": labels or ()},
        "mds": {"uncertainty": True},
        "gene_scores": named,
        "markers": named,
        "tree": named | {"color": labels},
        "convergence": named,
    }
    drawable = {"n_clusters": stored.evidence is not None, "enrichment": stored.terms is not None}
    for name in FIGURES:
        if drawable.get(name, True):
            draw = getattr(pl, name)
            plt.close(
                draw(adata, save=folder / f"{name}.png", return_fig=True, **options.get(name, {}))
            )


def summary(adata: AnnData, gene_symbols: str | None = None) -> str:
    stored = Stored(adata, KEY)
    n_important, clusters = stored.genes["important"].sum(), stored.cluster_table
    markers = _markers(stored, 6, gene_symbols)
    names = markers["gene" if gene_symbols is None else "symbol"].astype(str)
    lines = [
        f"{adata.n_obs:,} cells in {len(clusters)} clusters, with {n_important:,} important genes"
        + ", which may be noise" * (not stored.params.beyond_noise),
        "cluster    cells  confidence  top markers",
    ]
    for row in clusters.head(30).itertuples():
        top = " ".join(names[markers["cluster"] == row.Index])
        lines.append(f"{row.Index:>7} {row.n_cells:>8,}  {row.confidence:>10.2f}  {top or '-'}")
    lines += ["    ..."] * (len(clusters) > 30)
    if note := one_batch_note(stored.batch_table):
        lines.append(note)
    if (terms := stored.terms) is not None:
        lines.append(f"top terms: {'; '.join(terms['term'][:3]) or 'none'}")
    return "\n".join(lines)
