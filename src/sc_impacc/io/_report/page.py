"""`write_report`: one HTML file of a result."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import get
from ..._core.settings import check_choice, check_count
from ..._files import PathLike, check_output, replacing
from ..._inputs.batches import batch_keys
from ..._messages import notice, silenced, some
from ..._stored import Stored
from ..._stored.profiles import group_profiles
from ..._stored.verdicts import main_types
from . import contents
from .methods import methods

_SAMPLE_COLUMNS = "sample", "sample_id", "batch", "donor", "donor_id", "orig.ident", "patient"
_ONE_POPULATION = "The cells look like one population: no split is beyond noise."


def _sample_columns(stored: Stored, sample_key: str | Sequence[str] | None) -> list[str]:
    if sample_key is not None:
        if unknown := [name for name in batch_keys(sample_key) if name not in stored.obs]:
            raise KeyError(f"sample_key names {some(unknown)}, but obs has {some(stored.obs, 20)}.")
        return batch_keys(sample_key)
    usual = [name for name in stored.obs if str(name).lower() in _SAMPLE_COLUMNS]
    own = [name for name in stored.params.batch_keys if name in stored.obs]
    return own or [name for name in usual if stored.obs[name].nunique() > 1][:1]


def _rows(stored: Stored, gene_symbols: str | None) -> pd.DataFrame:
    with silenced(True):
        table = get.clusters(stored.adata, gene_symbols=gene_symbols, key=stored.key)
    table = table.assign(number=np.arange(len(table)), label=stored.names)
    if stored.type_key:
        table["types"] = main_types(stored, stored.type_key)
    return table.iloc[stored.outline.cluster_order]


def _script_data(
    stored: Stored, cells: np.ndarray, points: np.ndarray, samples: list[str], symbols: str | None
) -> dict[str, Any]:
    tree, colours = stored.outline, stored.colours()
    found = group_profiles(stored, tree.leaves)
    labels = np.array([str(name) for name in stored.gene_labels(symbols)], object)
    drawn = np.isfinite(points).all(axis=1)
    cells, points = cells[drawn], points[drawn].astype(float)
    points = 5000 * (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    columns = [*samples, *filter(None, [stored.type_key])]
    codes = stored.column.cat.categories.get_indexer(stored.clusters.categories)
    return {
        "clusters": {"names": list(stored.names), "colours": [colours[code] for code in codes]},
        "identity": stored.identity,
        "owners": tree.owners[tree.leaf_order].tolist(),
        "nodes": contents.nodes(stored, found, labels),
        "genes": contents.genes(stored, found, labels),
        "x": np.rint(points[:, 0]).astype(int).tolist(),
        "y": np.rint(points[:, 1]).astype(int).tolist(),
        "leaves": np.argsort(tree.leaf_order)[tree.leaves[cells]].tolist(),
        "confidence": np.rint(100 * stored.confidence[stored.cells[cells]]).astype(int).tolist(),
        "columns": [contents.colouring(stored, name, cells) for name in columns],
        "typeColumn": len(samples) if stored.type_key else None,
    }


def _rendered(**values: Any) -> str:
    from jinja2 import Environment, StrictUndefined

    folder = files(__package__)
    own = {name: (folder / f"report.{name}").read_text("utf-8") for name in ("html", "css", "js")}
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # Bokeh needs its order
    return environment.from_string(own["html"]).render(style=own["css"], script=own["js"], **values)


def write_report(
    adata: AnnData,
    path: PathLike,
    *,
    key: str = "impacc",
    title: str | None = None,
    sample_key: str | Sequence[str] | None = None,
    gene_symbols: str | None = None,
    umap: bool = True,
    max_cells: int = 30_000,
) -> Path:
    """Write one HTML file that opens from disk and asks nothing of any server.

    It has the table of `get.clusters`, the tree with each node's markers, the embedding, a search
    for genes, the figures and a methods paragraph. Its reader can name clusters and nodes, and
    save the names for `read_names`. `adata` is not changed.

    Parameters
    ----------
    title
        By default, the file's name.
    sample_key
        Columns of `obs` that name the samples. By default the run's `batch_key`, or else a column
        with a usual name, such as "sample" or "donor".
    gene_symbols
        The column of `var` that holds the genes' names.
    umap
        Draw `obsm["X_umap"]`, or compute one for the cells that are drawn. False draws MDS-IMPACC.
    max_cells
        A larger result is drawn from a sample, which the page says. Its tables count all cells.

    Returns
    -------
    The file's path.
    """
    stored, path = Stored.reading(adata, key), check_output(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report must be named *.html; got {path.name!r}.")
    check_count("max_cells", max_cells, 10)
    check_choice("umap", umap, (True, False))
    samples, rows = _sample_columns(stored, sample_key), _rows(stored, gene_symbols)
    from . import charts  # slow to import

    cells = contents.shown_cells(stored, max_cells)
    points, basis = charts.embedding(stored, cells, umap)
    data = _script_data(stored, cells, points, samples, gene_symbols)
    warnings = stored.warnings or [_ONE_POPULATION] * (not stored.params.beyond_noise)
    types = stored.types
    warnings = list(dict.fromkeys(warnings + (types.warnings if types else [])))
    page = _rendered(
        title=path.stem if title is None else title,
        n_cells=len(stored.cells),
        n_genes=int(stored.genes["used"].sum()),
        n_drawn=len(data["x"]),
        is_projection=stored.is_mapped,
        new_types=[]
        if (new := stored.new_types) is None
        else new.reset_index(names="name").to_dict("records"),
        scale=stored.params.scale,
        batch_keys=stored.params.batch_keys,
        samples=samples,
        warnings=warnings,
        rows=rows.replace({np.nan: None}).to_dict("records"),
        filled=set(rows.columns[rows.notna().any()]),
        basis=basis,
        methods=methods(stored),
        options=stored.options,
        images=charts.images(stored, samples, gene_symbols),
        data=data | {"chart": charts.scatter(len(cells))},
        bokeh=charts.bokeh_script(),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8", "replace")
    notice(f"wrote the report {path}")
    return path
