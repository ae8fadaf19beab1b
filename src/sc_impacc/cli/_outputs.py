"""What the commands print and save."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import get
from .._assessment.flags import main_types
from .._conditions.record import ENTRY_KEY
from .._copy_number.record import has_copy_number
from .._files.text import as_text
from .._files.writing import replacing
from .._result import StoredResult
from .._result.group_profiles import marked_clusters
from .._result.projections import new_types
from .._result.schema import PROBABILITY_SUFFIX
from .._result.sources import find_expression
from .._result.terms import read_terms

KEY = "impacc"
FIGURES = (
    "consensus",
    "mds",
    "umap",
    "gene_scores",
    "markers",
    "tree",
    "n_clusters",
    "convergence",
    "enrichment",
    "abundance",
)
TABLES = (
    *("cells", "genes", "clusters", "types", "markers", "tree", "batches", "enrichment"),
    *("copy_number", "abundance", "differential_genes"),
)
_N_TABLED_MARKERS, _N_LISTED, _DIGITS = 100, 30, 4


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    text = table.columns.difference(table.select_dtypes(["number", "bool"]).columns)
    table = table.assign(**{name: table[name].astype(object).map(as_text) for name in text})
    with replacing(path) as temporary:
        # Without the byte-order mark, Excel takes UTF-8 for its local code page. Only the
        # characters of the line ending are sure to be quoted, so it has both.
        table.rename(columns=as_text).to_csv(
            temporary, index=False, encoding="utf-8-sig", lineterminator="\r\n"
        )


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """To significant digits, which p-values need, but no whole number loses any."""

    def short(value: float) -> float:
        return float(f"{value:.0f}" if abs(value) >= 10**_DIGITS else f"{value:.{_DIGITS}g}")

    floats = table.select_dtypes("floating")
    return table.assign(**{name: floats[name].astype(float).map(short) for name in floats})


def _cells(stored: StoredResult) -> pd.DataFrame:
    """The user's own columns follow ours, and are not rounded."""
    suffixes = "", "_confidence", "_confusion", PROBABILITY_SUFFIX, "_novelty"
    own = [
        stored.key,
        *(stored.run_key + end for end in suffixes),
        *stored.entry.get("extra_columns", ()),
    ]
    own = [name for name in dict.fromkeys(own) if name in stored.obs]
    table = stored.obs[own].reset_index(drop=True)
    for name, points in ("mds", stored.mds), ("umap", stored.adata.obsm.get("X_umap")):
        if points is not None:
            for axis, values in enumerate(np.asarray(points).T[:2], 1):
                table[f"{name}_{axis}"] = values
    theirs = stored.obs.drop(columns=own).reset_index(drop=True)
    ours = [n for n in theirs if stored.type_key and str(n).startswith(stored.type_key)]
    theirs[ours] = _rounded(theirs[ours])
    table = _rounded(table)
    table.insert(0, "cell", stored.obs.index.to_numpy(object))
    theirs = theirs.rename(columns={name: f"{name}_obs" for name in table.columns})
    return pd.concat([table, theirs], axis=1)


def write_tables(stored: StoredResult, folder: Path, gene_symbols: str | None) -> None:
    adata = stored.adata
    named: dict[str, Any] = {"gene_symbols": gene_symbols, "key": stored.key}
    genes = stored.genes.table[["name", "score", "important"]].rename(columns={"name": "gene"})
    genes = genes.assign(cluster=marked_clusters(stored))
    if gene_symbols:
        genes.insert(1, "symbol", stored.genes.values(gene_symbols))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is one cluster")  # the summary has said so
        markers = get.markers(adata, n_genes=_N_TABLED_MARKERS, **named)
    types, batches = stored.types, stored.batches
    tables = {
        "genes": genes[stored.genes.is_at_hand].sort_values(
            "score", ascending=False, kind="stable"
        ),
        "clusters": get.clusters(adata, **named).reset_index(),
        "types": types
        and get.clusters(adata, gene_symbols=gene_symbols, key=types.key).reset_index(),
        "markers": markers,
        "tree": get.tree(adata, **named).reset_index(),
        "batches": batches and batches.table(stored.labels, list(stored.names)),
        "enrichment": read_terms(stored),
        "copy_number": get.copy_number(adata) if has_copy_number(adata) else None,
    }
    if ENTRY_KEY in adata.uns:
        tables["abundance"] = get.abundance(adata, nodes="all")
        tables["differential_genes"] = get.differential_genes(adata, nodes="all")
    folder.mkdir(parents=True, exist_ok=True)
    _write_csv(_cells(stored), folder / "cells.csv")
    for name, table in tables.items():
        if table is not None:
            _write_csv(_rounded(table), folder / f"{name}.csv")


def write_figures(
    stored: StoredResult, folder: Path, gene_symbols: str | None = None, labels: str | None = None
) -> None:
    """`labels` is a column of `obs` to show beside the clusters."""
    import matplotlib.pyplot as plt  # slow to import, as pl is

    from .. import pl

    named = {"gene_symbols": gene_symbols}
    options: dict[str, dict[str, Any]] = {
        "consensus": {"color": labels or ()},
        "mds": {"uncertainty": True},
        "umap": {"basis": "umap", "color": [stored.key, *filter(None, [stored.type_key])]},
        "gene_scores": named,
        "markers": named,
        "tree": named | {"color": labels},
        "convergence": named,
    }
    drawable = {
        "umap": "X_umap" in stored.adata.obsm,
        "markers": find_expression(stored) is not None,
        "n_clusters": stored.entry.get("n_clusters") is not None,
        "convergence": not stored.is_mapped,
        "enrichment": read_terms(stored) is not None,
        "abundance": ENTRY_KEY in stored.adata.uns,
    }
    for name in FIGURES:
        if drawable.get(name, True):
            draw, path = getattr(pl, "mds" if name == "umap" else name), folder / f"{name}.png"
            own = {} if name == "abundance" else options.get(name, {}) | {"key": stored.key}
            plt.close(draw(stored.adata, save=path, return_fig=True, **own))


def _type_names(stored: StoredResult) -> list[str]:
    """Return each cluster's main names. A share of 100% would read as certainty."""
    return [
        ", ".join(
            name + (f" ({share:.0%} of its cells)" if share < 0.995 else "") for name, share in own
        )
        for own in main_types(stored, str(stored.type_key))
    ]


def summary(stored: StoredResult, gene_symbols: str | None = None) -> str:
    """Return the table of clusters."""
    n_important = stored.genes.table["important"].sum()
    clusters = get.clusters(stored.adata, n_genes=6, gene_symbols=gene_symbols, key=stored.key)
    width = max(len("cluster"), *map(len, stored.names[:_N_LISTED]))
    lines = [
        f"{len(stored.cells):,} cells in {len(clusters)} clusters, with {n_important:,} important "
        "genes" + (", which may be noise" if not stored.params.beyond_noise else ""),
        f"{'cluster':>{width}}    cells  confidence  top markers",
    ]
    clusters["types"] = _type_names(stored) if stored.type_key else ""
    for name, row in clusters.head(_N_LISTED).iterrows():
        top, flags = row["markers"].replace(";", " ") or "-", row["flags"] and f"  [{row['flags']}]"
        top += row["types"] and f"  = {row['types']}"
        lines.append(
            f"{name!s:>{width}} {row['n_cells']:>8,}  {row['confidence']:>10.2f}  {top}{flags}"
        )
    if len(rest := clusters["flags"].iloc[_N_LISTED:]):
        lines.append(f"... and {len(rest)} more, of which {(rest != '').sum()} are flagged")
    if (new := new_types(stored)) is not None:
        lines += [
            f"{name}: {row['n_cells']:,} cells of a type that the reference lacks, closest to "
            f"{row['closest']}: {' '.join(row['gained'].split(';')[:6])}"
            for name, row in new.iterrows()
        ]
    if (terms := read_terms(stored)) is not None:
        lines.append(f"top terms: {'; '.join(terms['term'][:3]) or 'none'}")
    return "\n".join(lines)
