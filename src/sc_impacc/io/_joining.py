"""Several samples as one AnnData."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from .._genes.features import SHARED_COLUMN
from .._genes.identity import match_genes
from .._inputs.source import Source
from .._messages import info, notice, recorded, some, warn
from .._numerics.matrix.expression import UNLOGGED, Scale, summarise
from .._numerics.matrix.rows import Rows, canonical, move_columns
from ._saving import make_savable

_GOOD_OVERLAP = 0.5  # of the genes of the input that has fewest


@contextmanager
def blaming(given: str) -> Iterator[None]:
    """Errors and warnings say which input they are about."""
    caught: list[warnings.WarningMessage] = []
    try:
        with recorded(), warnings.catch_warnings(record=True) as caught:
            yield
    except (ValueError, TypeError, KeyError) as error:
        text = str(error.args[0] if isinstance(error, KeyError) else error)
        raise ValueError(f"{given}: {text}") from error
    finally:
        for warning in caught:
            if warning.category is UserWarning:
                warn(f"{given}: {warning.message}")


def _joined_var(sources: dict[str, Source]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Return the table of the genes that any input has, and each input's rows in it."""
    var = pd.DataFrame()
    places: list[np.ndarray] = []
    for source in sources.values():
        if places and source.var.equals(var):
            places.append(np.arange(len(var)))
            continue
        own = source.var.index.to_numpy(object)
        rows = np.full(len(own), -1)
        # An id outlasts a change of symbol, and tells apart two genes that share one.
        if "gene_ids" in var and "gene_ids" in source.var:
            rows = match_genes(
                source.var["gene_ids"].to_numpy(object), var["gene_ids"].to_numpy(object)
            )
        free = np.setdiff1d(np.arange(len(var)), rows)
        rows[rows < 0] = np.append(free, -1)[
            match_genes(own[rows < 0], var.index.to_numpy(object)[free])
        ]
        is_new = rows < 0
        rows[is_new] = len(var) + np.arange(is_new.sum())
        var = pd.concat([var, source.var[is_new]]) if places else source.var.copy()
        for column in source.var.columns.difference(var.columns[var.notna().any()]):
            var[column] = pd.Series(source.var[column].array, rows).reindex(range(len(var))).array
        places.append(rows)
    is_shared = np.bincount(np.concatenate(places)) == len(sources)
    examples = "; ".join(f"{name} has {some(own.var.index, 2)}" for name, own in sources.items())
    if not is_shared.any():
        raise ValueError(
            f"The inputs share no gene: {examples}. Use symbols or Ensembl ids in all."
        )
    if is_shared.sum() < _GOOD_OVERLAP * min(map(len, places)):
        warn(
            f"The inputs share only {is_shared.sum():,} genes: {examples}. Check their references."
        )
    if not is_shared.all():
        var[SHARED_COLUMN] = is_shared
        notice(
            f"only {is_shared.sum():,} of the {len(var):,} genes are in every input. Those "
            "make the clusters, and all serve as markers"
        )
    return var.set_axis(make_index_unique(var.index.astype(object))), places


def _check_scales(scales: dict[str, Scale]) -> None:
    if len({"unlogged" if scale in UNLOGGED else scale for scale in scales.values()}) > 1:
        listed = ", ".join(f"{name} looks {scale}" for name, scale in scales.items())
        raise ValueError(f"The inputs are on different scales: {listed}. Give counts for all.")


def _report_slots(name: str, adata: AnnData, layer: str | None, use_raw: bool) -> None:
    slots = ("layers", "obsm", "obsp", "varm", "varp", "uns")
    lost = [f"{slot}[{key}]" for slot in slots for key in getattr(adata, slot) if key is not None]
    lost += (["raw"] if adata.raw is not None else []) + (["X"] if adata.X is not None else [])
    used = "raw" if use_raw else "X" if layer is None else f"layers[{layer}]"
    if lost := [slot for slot in lost if slot != used]:
        notice(f"the join leaves out, of {name}: {some(lost, 12)}")


def _joined_obs(inputs: dict[str, AnnData]) -> pd.DataFrame:
    """Return the table of all cells, whose names are made unique by those of their inputs."""
    obs = pd.concat([adata.obs for adata in inputs.values()])
    if not obs.index.is_unique:
        names = [f"{cell}-{name}" for name, adata in inputs.items() for cell in adata.obs_names]
        obs.index = make_index_unique(pd.Index(names, dtype=object))
        info("cell names repeat, so each now ends in the name of its input")
    return obs


def join(
    inputs: dict[str, AnnData], layer: str | None = None, use_raw: bool = False
) -> tuple[AnnData, pd.Categorical]:
    """Return the named values of all inputs as `X`, and the name of each cell's input."""
    sources, matrices, scales = {}, [], {}
    for name, adata in inputs.items():
        with blaming(name):
            if not all(adata.shape):
                raise ValueError(
                    f"it has {adata.n_obs} cells and {adata.n_vars} genes. Leave it out."
                )
            sources[name] = Source.of(adata, layer, use_raw)
            matrix = sources[name].matrix
            matrices.append(canonical(matrix) if sparse.issparse(matrix) else Rows(matrix).take())
            scales[name] = summarise(Rows(matrices[-1])).scale
    _check_scales(scales)
    var, places = _joined_var(sources)
    for name, adata in inputs.items():
        _report_slots(name, adata, layer, use_raw)
    parts = [move_columns(own, rows, len(var)) for own, rows in zip(matrices, places, strict=True)]
    origin = np.repeat(np.arange(len(inputs)), [adata.n_obs for adata in inputs.values()])
    joined = AnnData(sparse.vstack(parts, format="csr"), _joined_obs(inputs), var)
    return make_savable(joined), pd.Categorical.from_codes(
        origin, pd.Index(list(inputs), dtype=object)
    )
