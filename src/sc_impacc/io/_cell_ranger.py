"""Where Cell Ranger's `count`, `multi` and `aggr` leave their counts and their samples."""

from pathlib import Path

import pandas as pd
from anndata import AnnData

from .._inputs.labels import as_labels
from .._messages import some

# The cells that Cell Ranger called come first, and h5 is read faster than mtx.
_MATRICES = [
    f"{folder}{kind}_{name}"
    for kind in ("filtered", "sample_filtered", "raw")
    for folder in ("", "count/")
    for name in (
        "feature_bc_matrix.h5",
        "feature_bc_matrix",
        "gene_bc_matrices_h5.h5",
        "gene_bc_matrices",
    )
]


def _matrix_in(folder: Path) -> Path | None:
    return next((folder / name for name in _MATRICES if (folder / name).exists()), None)


def matrices_in(folder: Path) -> dict[str, Path]:
    """Return each sample's matrix in a run of `multi`, another run's under "", or else nothing."""
    outs = folder / "outs" if (folder / "outs").is_dir() else folder
    samples = sorted(own for own in outs.glob("per_sample_outs/*") if own.is_dir())
    found = {own.name: _matrix_in(own) for own in samples} or {"": _matrix_in(outs)}
    if samples and (lacking := [name for name, path in found.items() if path is None]):
        raise ValueError(f"its samples {some(lacking)} have no matrix. Let the run finish")
    return {name: path for name, path in found.items() if path is not None}


def aggregation_of(matrix: Path) -> Path | None:
    """Return the table of samples that `aggr` has left with this matrix, if there is one."""
    if not matrix.name.startswith(("filtered_", "raw_")):
        return None
    folder = matrix.absolute().parent
    table = (folder.parent if folder.name == "count" else folder) / "aggregation.csv"
    return table if table.is_file() else None


def add_aggregated_samples(adata: AnnData, path: Path) -> None:
    """Give each cell its `sample` and that one's metadata: a barcode's suffix is its row there."""
    table = pd.read_csv(path, dtype=object).drop(columns="molecule_h5", errors="ignore")
    table = table.rename(columns={"sample_id": "sample", "library_id": "sample"})
    suffixes = adata.obs_names.str.extract(r"-(\d+)$", expand=False)
    rows = pd.Index([str(row + 1) for row in range(len(table))]).get_indexer(suffixes)
    if "sample" not in table or (rows < 0).any():
        raise ValueError(
            f"its barcodes do not fit the {len(table)} rows of {path.name}, or that has no column "
            "sample_id. Check that they are of one run"
        )
    for name, column in table.items():
        adata.obs[name] = as_labels(column)[rows]
