"""Several inputs as one AnnData, in which each is a batch."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from .._genes.identity import positions
from .._inputs.arguments import Source
from .._inputs.labels import as_labels
from .._messages import notice, recorded, some, warn
from .._numerics.matrix.expression import UNLOGGED, Scale, summarise
from .._numerics.matrix.rows import Rows

_GOOD_OVERLAP = 0.5
_SUFFIXES = re.compile(r"(\.(h5ad|h5mu|h5|zarr|mtx|csv|tsv|txt|tab|xlsx|st|gz))+$", re.IGNORECASE)
_BOILERPLATE = re.compile(
    r"(^|[._-])((sample_)?(filtered|raw|cell)_(feature|gene)(_bc)?_matri(x|ces)(_h5)?"
    r"|(count_)?matrix|quants_mat|cells_x_genes|exprMat_file|Expression_Data)$"
    r"|^(outs|count|Solo\.out|Gene|GeneFull|filtered|alevin|af_quant|counts_(un)?filtered)$"
)


def _telling_parts(path: Path) -> list[str]:
    """Its folders and its name, without what a pipeline gives to every sample alike."""
    parts = (_SUFFIXES.sub("", part) for part in Path(os.path.abspath(path)).parts[1:])  # noqa: PTH100
    return [name for part in parts if (name := _BOILERPLATE.sub("", part).strip("._-"))]


def input_names(paths: list[str]) -> list[str]:
    """The last part of each path that tells the inputs apart, or as many parts as it takes."""
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("An input is given twice. Name each file once.")
    parts = [_telling_parts(Path(path)) for path in paths]
    while all(parts) and len({own[-1] for own in parts}) == 1:
        parts = [own[:-1] for own in parts]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["_".join(own[-depth:]) for own in parts]
        if all(names) and len(set(names)) == len(names):
            return names
    return paths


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


def _shared_genes(sources: dict[str, Source]) -> list[np.ndarray]:
    """For each input, its columns of the genes that all have, in the first one's order."""
    first = next(iter(sources.values())).var.index
    found = np.array([positions(first, source.var.index) for source in sources.values()])
    found = found[:, (found >= 0).all(axis=0)]
    n_shared = found.shape[1]
    if not n_shared:
        examples = "; ".join(f"{name} has {some(s.var.index, 2)}" for name, s in sources.items())
        raise ValueError(f"The inputs share no gene: {examples}. Use one kind of name in all.")
    notice(f"joined {len(sources)} inputs on the {n_shared:,} genes that all have")
    for (name, source), columns in zip(sources.items(), found, strict=True):
        if len(lost := source.var.index.delete(columns)):
            say = warn if n_shared < _GOOD_OVERLAP * len(source.var) else notice
            say(f"{name} loses {len(lost):,} of its {len(source.var):,} genes: {some(lost)}")
    return list(found)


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


def _joined_obs(inputs: dict[str, AnnData], keys: list[str]) -> tuple[pd.DataFrame, list[str]]:
    obs = pd.concat([adata.obs for adata in inputs.values()])
    for column in obs.columns[obs.dtypes == "object"]:  # mixed or missing values cannot be saved
        obs[column] = as_labels(obs[column])
    origin = pd.Series(np.repeat(list(inputs), [a.n_obs for a in inputs.values()]), dtype=object)
    if not obs.index.is_unique:
        obs.index = make_index_unique(
            pd.Index(obs.index.to_numpy(object) + "-" + origin.to_numpy())
        )
        notice("cell names repeat, so each now ends in the name of its input")
    for key in obs.columns.intersection(keys):
        if len(lacking := origin[obs[key].isna().to_numpy()].unique()):
            raise ValueError(
                f"The column {key!r} has missing values in {some(lacking)}. "
                "Fill them in, or leave --batch-key out to make each input one batch."
            )
    key, *others = keys or ["batch"]
    if keys and key in obs:
        origin += ": " + obs[key].astype(str).to_numpy(object)
    while key in obs:
        key += "_input"
    obs[key] = pd.Categorical(origin, origin.unique())
    notice(f"the {origin.nunique()} batches are in obs[{key!r}]")
    return obs, [key, *others]


def join(
    inputs: dict[str, AnnData], layer: str | None, use_raw: bool, batch_key: list[str] | None
) -> tuple[AnnData, list[str]]:
    """The named values of each input as `X`, and the columns that hold the batches.

    If the inputs have the first of `batch_key`, it divides each of them further.
    """
    sources, matrices, scales = {}, {}, {}
    for name, adata in inputs.items():
        with blaming(name):
            sources[name] = Source.of(adata, layer, use_raw)
            matrices[name] = Rows(sources[name].matrix).take()
            scales[name] = summarise(Rows(matrices[name])).scale
    _check_scales(scales)
    columns = _shared_genes(sources)
    for name, adata in inputs.items():
        _report_slots(name, adata, layer, use_raw)
    obs, keys = _joined_obs(inputs, batch_key or [])
    var = next(iter(sources.values())).var.iloc[columns[0]].copy()
    for source, own in zip(sources.values(), columns, strict=True):
        for column in source.var.columns.difference(var.columns):
            var[column] = source.var[column].array[own]
    parts = [matrix[:, own] for matrix, own in zip(matrices.values(), columns, strict=True)]
    return AnnData(sparse.vstack(parts, format="csr"), obs, var), keys
