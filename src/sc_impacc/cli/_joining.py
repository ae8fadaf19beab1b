"""Several inputs as one AnnData, in which each is a batch."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from .._core.matrix.expression import UNLOGGED, summarise
from .._core.matrix.rows import Rows
from .._inputs.arguments import Source, positions
from .._messages import notice, some, warn

_GOOD_OVERLAP = 0.5


def input_names(paths: list[str]) -> list[str]:
    """Each file's name without its suffixes, with as many folders as tell the files apart."""
    parts = [Path(path).absolute().parts for path in paths]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("An input is given twice. Name each file once.")
    for depth in range(1, max(map(len, parts))):
        names = ["_".join([*own[-depth:-1], own[-1].partition(".")[0]]) for own in parts]
        if len(set(names)) == len(names):
            return names
    return paths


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


def _check_scales(matrices: dict[str, sparse.csr_matrix]) -> None:
    scales = {name: summarise(Rows(matrix)).scale for name, matrix in matrices.items()}
    if len({"unlogged" if scale in UNLOGGED else scale for scale in scales.values()}) > 1:
        listed = ", ".join(f"{name} looks {scale}" for name, scale in scales.items())
        raise ValueError(f"The inputs are on different scales: {listed}. Give counts for all.")


def _report_slots(name: str, adata: AnnData, layer: str | None, use_raw: bool) -> None:
    slots = ("layers", "obsm", "obsp", "varm", "varp", "uns")
    lost = [f"{slot}[{key}]" for slot in slots for key in getattr(adata, slot) if key is not None]
    lost += ["raw"] * (adata.raw is not None) + ["X"] * (adata.X is not None)
    used = "raw" if use_raw else "X" if layer is None else f"layers[{layer}]"
    if lost := [slot for slot in lost if slot != used]:
        notice(f"the join leaves out, of {name}: {some(lost, 12)}")


def _joined_obs(inputs: dict[str, AnnData], batch_key: str | None) -> tuple[pd.DataFrame, str]:
    obs = pd.concat([adata.obs for adata in inputs.values()])
    for column in obs.columns[obs.dtypes == "object"]:  # mixed or missing values cannot be saved
        obs[column] = obs[column].map(str, na_action="ignore").astype("category")
    origin = pd.Series(np.repeat(list(inputs), [a.n_obs for a in inputs.values()]), dtype=object)
    if not obs.index.is_unique:
        obs.index = make_index_unique(
            pd.Index(obs.index.to_numpy(object) + "-" + origin.to_numpy())
        )
        notice("cell names repeat, so each now ends in the name of its input")
    key = batch_key or "batch"
    if batch_key in obs:
        if len(lacking := origin[obs[key].isna().to_numpy()].unique()):
            raise ValueError(
                f"The column {key!r} has missing values in {some(lacking)}. "
                "Fill them in, or leave --batch-key out to make each input one batch."
            )
        origin += ": " + obs[key].astype(str).to_numpy(object)
    while key in obs:
        key += "_input"
    obs[key] = pd.Categorical(origin, origin.unique())
    notice(f"the {origin.nunique()} batches are in obs[{key!r}]")
    return obs, key


def join(
    inputs: dict[str, AnnData], layer: str | None, use_raw: bool, batch_key: str | None
) -> tuple[AnnData, str]:
    """The named values of each input as `X`, and the column that holds the batches.

    A `batch_key` that the inputs have divides each of them further.
    """
    sources = {name: Source.of(adata, layer, use_raw) for name, adata in inputs.items()}
    matrices = {name: Rows(source.matrix).take() for name, source in sources.items()}
    _check_scales(matrices)
    columns = _shared_genes(sources)
    for name, adata in inputs.items():
        _report_slots(name, adata, layer, use_raw)
    obs, key = _joined_obs(inputs, batch_key)
    var = next(iter(sources.values())).var.iloc[columns[0]].copy()
    for source, own in zip(sources.values(), columns, strict=True):
        for column in source.var.columns.difference(var.columns):
            var[column] = source.var[column].array[own]
    parts = [matrix[:, own] for matrix, own in zip(matrices.values(), columns, strict=True)]
    return AnnData(sparse.vstack(parts, format="csr"), obs, var), key
