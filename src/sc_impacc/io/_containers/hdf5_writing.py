"""Writing an h5ad so that a full disk is an ordinary error."""

import io
from pathlib import Path
from typing import Any

import h5py
from anndata import AnnData
from anndata.experimental import write_dispatched


class _ForgivingFile(io.FileIO):
    """Notes the first error of a write, and drops all data from then on.

    HDF5 cannot close a file once a write has failed: it prints errors, and then crashes.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        if self.error is not None:
            raise self.error


def write_h5ad(adata: AnnData, path: Path, **dataset_options: Any) -> None:
    """Write what `AnnData.write_h5ad` does, with these options of h5py for each data set."""
    adata.strings_to_categoricals()
    if adata.raw is not None:
        adata.strings_to_categoricals(adata.raw.var)
    with _ForgivingFile(path, "w+") as file:

        def write(default: Any, store: Any, name: str, value: Any, **options: Any) -> None:
            file.check()
            default(store, name, value, dataset_kwargs=options["dataset_kwargs"])

        try:
            with h5py.File(file, "w") as root:
                write_dispatched(root, "/", adata, write, dataset_kwargs=dataset_options)
        finally:
            file.check()  # also in the place of whatever HDF5 made of the missing data
