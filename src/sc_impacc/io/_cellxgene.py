"""`write_cellxgene`: a copy of a result in the narrow form that cellxgene opens."""

import csv
import re
import shlex
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from .._assessment.cluster_colours import label_colours
from .._assessment.ranking import rank_markers
from .._colours import NO_LABEL, category_colours
from .._embedding.layouts import mds_of, missing_umap
from .._files.writing import PathLike, check_output, check_replaceable, replacing
from .._inputs.arguments import in_memory, public
from .._inputs.labels import as_labels
from .._messages import notice, some, warn
from .._numerics.matrix.expression import UNLOGGED, Transform
from .._numerics.matrix.rows import Rows
from .._result import StoredResult
from .._result.group_profiles import marked_clusters
from .._result.schema import mds_key
from .._result.sources import Expression, require_expression
from ._saving import write_h5ad

_MISSING = "NA"
_MARK = "sc_impacc_export"
_N_MARKERS = 25
_GENE_SET_HEADER = ("gene_set_name", "gene_set_description", "gene_symbol", "gene_description")


def _unique_names(names: Any) -> pd.Index:
    return make_index_unique(pd.Index([str(name) or _MISSING for name in names], dtype=object))


def _as_categories(column: pd.Series) -> pd.Categorical:
    labels = as_labels(column)
    names, codes = list(labels.categories), labels.codes.astype(np.int32)
    if (codes < 0).any():
        names, codes = [*names, _MISSING], np.where(codes < 0, len(names), codes)
    return pd.Categorical.from_codes(codes, _unique_names(names))


def _plain(column: pd.Series) -> Any:
    """Booleans, int32, float32 or categories of text."""
    kind = "O" if isinstance(column.dtype, pd.CategoricalDtype) else column.dtype.kind
    complete = not column.isna().any()
    if kind == "b" and complete:
        return column.to_numpy(bool)
    if kind in "iuf":
        values = column.to_numpy(np.float64, na_value=np.nan)
        if kind == "f" or not (np.abs(values) >= 2**31).any():
            with np.errstate(over="ignore"):
                return values.astype(np.int32 if complete and kind != "f" else np.float32)
    return _as_categories(column)


def _plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    # HDF5 reads "/" as a folder, and AnnData keeps "_index" for itself.
    names = _unique_names(re.sub(r"^_index$|^\.$|/", "_", str(name)) for name in frame.columns)
    columns = {name: _plain(frame.iloc[:, i]) for i, name in enumerate(names)}
    return pd.DataFrame(columns, index=_unique_names(frame.index))


def _log_expression(expression: Expression) -> sparse.csc_matrix:
    matrix = Rows(expression.source.matrix).take()
    np.nan_to_num(matrix.data, copy=False, posinf=0, neginf=0)
    transform, scale = expression.transform, expression.scale
    if not transform.log and scale in UNLOGGED:
        transform = Transform(log=True)
    totals = expression.totals if len(expression.stored.cells) == matrix.shape[0] else None
    every = np.arange(matrix.shape[1])
    return transform.of_columns(every, expression.counted, matrix, totals).tocsc()


def _layouts(stored: StoredResult) -> dict[str, np.ndarray]:
    adata, layouts = stored.adata, {}
    for name, points in adata.obsm.items():
        if (
            name.startswith("X_")
            and len(name) > 2
            and "/" not in name
            and not sparse.issparse(points)
        ):
            points = np.asarray(points)
            if points.ndim == 2 and points.shape[1] >= 2 and points.dtype.kind in "iuf":
                layouts[name] = points[:, :2].astype(np.float32)
    layouts = {
        n: xy for n, xy in layouts.items() if np.isfinite(xy).any() and not np.isinf(xy).any()
    }
    if (ours := mds_key(stored.run_key)) not in layouts:
        layouts[ours] = mds_of(stored)[0]
    if np.nanmax(layouts[ours]) == np.nanmin(layouts[ours]):
        # cellxgene divides by the range, so one spot would not be drawn at all.
        layouts[ours] += np.random.default_rng(0).normal(0, 1e-6, layouts[ours].shape)
    return layouts


def _gene_table(
    stored: StoredResult, expression: Expression, gene_symbols: str | None
) -> pd.DataFrame:
    """`var` of the exported matrix, with our fields even where that is `.raw`."""
    var, found = expression.source.var.copy(), expression.columns >= 0
    genes = stored.genes.table.assign(cluster=marked_clusters(stored))
    for name, fill in ("score", 0.0), ("important", False), ("cluster", ""):
        values = np.full(len(var), fill, genes[name].to_numpy().dtype)
        values[expression.columns[found]] = genes[name].to_numpy()[found]
        var[f"{stored.key}_{name}"] = values
    marks = var[f"{stored.key}_cluster"]
    var[f"{stored.key}_cluster"] = marks.where(marks != "")
    if gene_symbols is not None:
        symbols, ids = expression.source.values(gene_symbols), var.index
        if not any(var[column].astype(object).tolist() == list(ids) for column in var):
            var.insert(0, "gene_id", ids.to_numpy(object), allow_duplicates=True)
        var.index = pd.Index(
            np.where(pd.isna(symbols) | (symbols == ""), ids, symbols), dtype=object
        )
    return var


def _gene_sets(
    stored: StoredResult, expression: Expression, names: pd.Index
) -> list[tuple[str, str, pd.Series]]:
    """The name, description and scores of each. `names` are those of the exported genes."""
    columns = expression.columns
    important = stored.genes.table["score"][stored.genes.table["important"] & (columns >= 0)]
    best_first = important.sort_values(ascending=False, kind="stable")
    sets = [(f"{stored.key} important genes", "All important genes, best first", best_first)]
    markers = rank_markers(stored, _N_MARKERS, among=columns >= 0)
    for cluster, scores in markers["score"].groupby(markers["cluster"], observed=True):
        scores = scores.iloc[: max((scores > 0).sum(), 1)]
        sets.append((f"{stored.key} cluster {cluster}", "Top markers, best first", scores))
    return [(*texts, scores.set_axis(names[columns[scores.index]])) for *texts, scores in sets]  # type: ignore[misc]


def _write_gene_sets(path: Path, sets: list[tuple[str, str, pd.Series]]) -> None:
    names = _unique_names(_ascii(name) for name, _, _ in sets)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(_GENE_SET_HEADER)
        for name, (_, description, genes) in zip(names, sets, strict=True):
            writer.writerows((name, description, g, f"score {s:.3f}") for g, s in genes.items())


def _ascii(name: str) -> str:
    """A set's name must be printable ASCII, with single spaces."""

    def spelt(letter: str) -> str:
        if (title := unicodedata.name(letter, "")).startswith("GREEK"):
            return title.split()[-1].lower()
        return "" if unicodedata.combining(letter) else letter

    name = "".join(map(spelt, unicodedata.normalize("NFKD", name)))
    return " ".join(re.sub(r"[^ -~]", "_", name).split())


def _is_export(path: Path) -> bool:
    """Return whether the file is as we wrote it. anndata drops the mark when it saves a copy."""
    with suppress(OSError), h5py.File(path) as file:
        return _MARK in file.attrs
    return False


def gene_sets_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_gene_sets.csv")


@public
def write_cellxgene(
    adata: AnnData,
    path: PathLike,
    *,
    key: str = "impacc",
    gene_symbols: str | None = None,
    umap: bool | None = None,
    overwrite: bool = False,
) -> str:
    """Write a file for cellxgene, and `<name>_gene_sets.csv` beside it. `adata` is not changed.

    The file has log-scale expression, `obs` and `var` in types that cellxgene takes, the
    colours, and the embeddings, with MDS-IMPACC computed if it is missing. It is for
    viewing: keep your analysis with `adata.write_h5ad`. The gene sets are the important genes,
    and each cluster's top 25 in `get.markers`.

    Parameters
    ----------
    gene_symbols
        The column of `var` by which cellxgene should name the genes.
    umap
        Add a UMAP of the learnt space, if there is no `X_umap`. By default, up to a million cells.
    overwrite
        Replace any file of those names. By default, only an earlier export is replaced.
    Returns
    -------
    The command that launches cellxgene on it, which is also printed.

    Examples
    --------
    >>> command = si.io.write_cellxgene(adata, "viewer.h5ad")
    """
    stored, path = StoredResult.reading(adata, key), check_output(path)
    if path.suffix != ".h5ad":
        raise ValueError(f"cellxgene opens only files named *.h5ad; got {path.name!r}.")
    if adata.isbacked and Path(adata.filename).resolve() == path.resolve():
        raise ValueError(f"{path} is the file behind this AnnData. Choose another name.")
    sets_path = check_output(gene_sets_path(path))
    for file in () if overwrite else (path, sets_path):
        check_replaceable(file, lambda _: _is_export(path))
    given = in_memory(adata.obs)
    expression = require_expression(stored)
    obs, var = _plain_frame(given), _plain_frame(_gene_table(stored, expression, gene_symbols))
    sets, layouts = _gene_sets(stored, expression, var.index), _layouts(stored)
    if risky := sorted(
        {gene for *_, genes in sets for gene in genes.index if gene[0] in "=+-@\t\r"}
    ):
        warn(
            f"A spreadsheet would run the gene names {some(risky)} as formulas. They must match "
            f"the h5ad, so they are written as they are: do not open {sets_path.name} in one."
        )
    if (points := missing_umap(stored, umap)) is not None:
        layouts["X_umap"] = points
    colours = {}
    for before, name in zip(given.columns, obs.columns, strict=True):
        if obs[name].dtype == "category" and (before == key or f"{before}_colors" in adata.uns):
            unlabelled = bool(np.any(given[before].isna()))
            n_named = len(obs[name].cat.categories) - unlabelled
            own = (
                label_colours(stored) if before == key else category_colours(adata, before, n_named)
            )
            colours[f"{name}_colors"] = own + ([NO_LABEL] if unlabelled else [])
    export = AnnData(_log_expression(expression), obs=obs, var=var, obsm=layouts, uns=colours)
    with replacing(path) as data_file, replacing(sets_path) as sets_file:
        write_h5ad(export, data_file, compress=False)
        with h5py.File(data_file, "r+") as written:
            written.attrs[_MARK] = True
        _write_gene_sets(sets_file, sets)
    command = shlex.join(
        [
            "cellxgene",
            "launch",
            str(path),
            "--gene-sets-file",
            str(sets_path),
            "--disable-annotations",
            "--disable-gene-sets-save",
        ]
    )
    notice(f"open it with: {command}")
    return command
