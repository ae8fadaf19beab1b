"""The cells that `sc-impacc run` is given, and which of their columns name the samples."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from anndata import AnnData

from .. import datasets, io
from .._inputs.labels import as_labels
from .._messages import notice, some
from .._options import option
from ..datasets._registry import registry
from ..io._cell_ranger import aggregation_of, matrices_in
from ..io._joining import blaming, join
from ..io._read import streamed_bytes
from ._paths import input_names

LAZY_BYTES = 1e9
YES_NO = {"yes": True, "no": False}


class Study(NamedTuple):
    """The cells, with the options that say where their values are."""

    adata: AnnData
    values: dict[str, Any]
    batch_keys: list[str]
    """The columns that --batch-key names."""
    sample_key: str | None = None
    """The column of samples that reading has made, if any."""


def refuse(cause: str, options: dict[str, object]) -> None:
    """Refuse those of the options that were given, since the `cause` leaves them nothing to do."""
    if given := [option(name) for name, value in options.items() if value not in (None, False)]:
        raise ValueError(f"{cause} Leave out {', '.join(given)}.")


def _reading_options(arguments: Namespace) -> dict[str, Any]:
    names = "genes", "delimiter", "decimal", "encoding", "sheet", "genome"
    return {name: getattr(arguments, name) for name in names} | {
        "header": YES_NO.get(arguments.header)
    }


def _load_one(given: str, arguments: Namespace) -> AnnData:
    """Return the cells of a file, a folder or a GEO accession."""
    path, accession, known = Path(given).expanduser(), given.upper(), registry()["datasets"]
    options = _reading_options(arguments)
    # A folder of that name is most likely the cache's own.
    is_accession = accession in known and not path.is_file()
    if arguments.subset and not (is_accession and accession == "GSE67835"):
        raise ValueError("--subset is only for GSE67835.")
    if is_accession:
        refuse(
            f"{accession} has a known layout.",
            options | {"header": arguments.header, "lazy": arguments.lazy},
        )
        return getattr(datasets, accession.lower())(*filter(None, [arguments.subset]))
    if accession.startswith("GSE") and accession[3:].isdigit() and not path.exists():
        raise ValueError(
            f"{accession} is not in the registry, which has {some(known)}. Give a file."
        )
    least = 0 if arguments.scheduler else LAZY_BYTES
    is_large = len(arguments.input) == 1 and streamed_bytes(path) > least
    return io.read(path, lazy=is_large if arguments.lazy is None else arguments.lazy, **options)


def _with_inputs_as_samples(adata: AnnData, origin: pd.Categorical, keys: list[str]) -> list[str]:
    """Add the column of inputs, and return it with the other `keys`.

    If the inputs have the first of the `keys`, it divides each of them further.
    """
    obs, (key, *others) = adata.obs, keys or ["batch"]
    for name in obs.columns.intersection(keys):
        if len(lacking := origin[obs[name].isna().to_numpy()].unique()):
            raise ValueError(
                f"The column {name!r} has missing values in {some(lacking)}. "
                "Fill them in, or leave --batch-key out to make each input one batch."
            )
    if keys and key in obs:
        origin = as_labels([f"{a}: {b}" for a, b in zip(origin, as_labels(obs[key]), strict=True)])
    while key in obs:
        key += "_input"
    obs[key] = origin
    notice(f"the {len(origin.categories)} samples are in obs[{key!r}]")
    return [key, *others]


def load(arguments: Namespace) -> Study:
    """Return the study that the inputs, or the sheet of samples, hold."""
    keys = arguments.batch_key or []
    values = {"layer": arguments.layer, "use_raw": arguments.use_raw}
    if bool(arguments.input) == bool(arguments.samples):
        raise ValueError("Give either INPUT or --samples.")
    if len(arguments.input) == 1:
        adata = _load_one(arguments.input[0], arguments)
        path = Path(arguments.input[0]).expanduser()
        matrices = matrices_in(path) or {"": path}
        has_samples = "" not in matrices or aggregation_of(matrices[""])
        return Study(adata, values, keys, "sample" if has_samples else None)
    refuse(
        "Several samples are joined in memory; to stream them, save them as one file.",
        {"lazy": arguments.lazy, "scheduler": arguments.scheduler},
    )
    in_x = {"layer": None, "use_raw": False}
    if arguments.samples:
        refuse(
            "--samples reads X or a layer.",
            {"use_raw": arguments.use_raw, "subset": arguments.subset},
        )
        adata = io.read_samples(
            arguments.samples, layer=arguments.layer, **_reading_options(arguments)
        )
        return Study(adata, in_x, keys, "sample")
    inputs = {}
    for name, given in zip(input_names(arguments.input), arguments.input, strict=True):
        with blaming(given):
            inputs[name] = _load_one(given, arguments)
    adata, origin = join(inputs, **values)
    columns = _with_inputs_as_samples(adata, origin, keys)
    return Study(adata, in_x, columns if keys else [], columns[0])
