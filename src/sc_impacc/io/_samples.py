"""`read_samples`: a study, from a sheet of its samples."""

from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from .._files.sheets import read_sheet
from .._files.writing import PathLike
from .._inputs.labels import as_labels
from .._messages import notice, some
from ._joining import blaming, join
from ._read import read
from ._saving import make_savable

_NEEDED = "sample", "path"


def sample_sheet(path: Path) -> pd.DataFrame:
    """Return a row for each sample, with its `path` resolved. Every fault is named at once."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no sheet of samples {path}. Check the path.")
    sheet = read_sheet(path)
    headers = (
        [name.lower() if name.lower() in _NEEDED else name for name in row] for row in sheet.rows
    )
    start, header = next(
        ((n, own) for n, own in enumerate(headers) if {*_NEEDED} <= {*own}), (0, [])
    )
    if not header or start == len(sheet.rows) - 1:
        raise ValueError(
            f"{path.name} needs the columns 'sample' and 'path', and a row for each sample. "
            f"It starts with {some(chain(*sheet.rows[:1]), 12)}."
        )
    table = pd.DataFrame(sheet.rows[start + 1 :], sheet.numbers[start + 1 :], header, object)
    table = table.loc[:, (table != "").any() | table.columns.isin(_NEEDED)]
    if "" in table or not table.columns.is_unique:
        raise ValueError(
            f"Each column of {path.name} needs a heading of its own: {some(header, 20)}."
        )
    faults = [
        f"line {line} has no {name}" for name in table for line in table.index[table[name] == ""]
    ]
    typed = table["path"].str.replace("\\", "/")  # as Windows writes it
    table["path"] = [(path.parent / Path(text).expanduser()).resolve() for text in typed]
    faults += [
        f"line {n}: there is no {own}" for n, own in table["path"].items() if not own.exists()
    ]
    for name in _NEEDED:
        repeats = table[name][table[name].duplicated() & (typed != "")]
        faults += [f"line {line} repeats the {name} {own}" for line, own in repeats.items()]
    if faults:
        raise ValueError(f"Correct {path.name}: {'; '.join(faults[:10])}.")
    return table


def _typed(column: pd.Series) -> Any:
    """Return a column of the sheet as numbers if all its fields are such, or as categories."""
    if column.name != "sample" and column.str.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?").all():
        return pd.to_numeric(column).to_numpy()
    return as_labels(pd.Categorical(column, column.unique()))


def read_samples(path: PathLike, *, layer: str | None = None, **options: Any) -> AnnData:
    """Read and join the samples that a sheet lists, with its other columns in `obs`.

    The sheet is text or xlsx, with the columns `sample` and `path`. A path is relative to the
    sheet, and names anything that `read` takes. A missing file, a repeated sample or an empty field
    is named before any sample is read.

    Genes are matched by any symbol or id. One that some samples lack is kept, as zeros there, and
    `var["in_every_sample"]` marks the others, on which `tl.impacc` then clusters.

    Parameters
    ----------
    layer
        Join this layer of each sample instead of `X`.
    options
        For `read`.

    Returns
    -------
    All cells by all genes, with `obs["sample"]`. A sample's own column of a name that the sheet
    has too is kept with "_input" after it.

    Examples
    --------
    >>> adata[:300].write_h5ad("a.h5ad")
    >>> adata[300:].write_h5ad("b.h5ad")
    >>> sheet = {"sample": ["a", "b"], "path": ["a.h5ad", "b.h5ad"], "age": [34, 71]}
    >>> pd.DataFrame(sheet).to_csv("samples.csv", index=False)
    >>> study = si.io.read_samples("samples.csv")
    """
    table, inputs = sample_sheet(Path(path).expanduser()), {}
    for name, own in zip(table["sample"], table.pop("path"), strict=True):
        with blaming(name):
            inputs[name] = read(own, **options)
    adata, samples = join(inputs, layer)
    adata.obs = adata.obs.rename(columns={name: f"{name}_input" for name in table})
    for name in table:
        adata.obs[name] = _typed(table[name])[samples.codes]
    notice(f"read {adata.n_obs:,} barcodes of {len(table)} samples")
    return make_savable(adata)
