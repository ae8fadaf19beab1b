"""`read`: one function for the files that single-cell counts come in."""

import codecs
import shutil
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal

import h5py
from anndata import AnnData

from .._files.text import packing, reading, unpacked
from .._files.writing import PathLike, heeding_interrupts
from .._inputs.arguments import public
from .._messages import notice
from .._options import check_choice, option
from ._cell_ranger import add_aggregated_samples, aggregation_of, matrices_in
from ._features import without_controls
from ._h5ad import read_h5ad, read_rna, read_zarr
from ._joining import join
from ._matrix_market.mtx import read_mtx
from ._matrix_market.siblings import files_of, is_matrix, matrix_in
from ._saving import make_savable
from ._tables.table import Form, read_table
from ._tenx import genome_groups, read_10x

_HDF5_SUFFIXES = ".h5ad", ".h5", ".h5mu"
_OPTIONS = {
    "text": ("genes", "decimal", "header", "delimiter", "encoding"),
    "xlsx": ("genes", "decimal", "header", "sheet"),
    "mtx": ("genes",),
    "hdf5": ("genome", "lazy"),
    "zarr": ("lazy",),
}


def _read_hdf5(path: Path, lazy: bool, genome: str | None) -> AnnData:
    if packing(path) == "gzip":
        if lazy:
            notice(f"{path.name} is read whole. To stream it, unpack it first")
        with tempfile.TemporaryDirectory() as folder:
            with unpacked(path) as packed, (plain := Path(folder, "plain.h5")).open("wb") as file:
                shutil.copyfileobj(packed, file)
            return _read_hdf5(plain, False, genome)
    with h5py.File(path) as root:
        is_anndata = "obs" in root and "var" in root
        if not is_anndata and genome_groups(root):
            if lazy:
                raise ValueError(f"{option('lazy', ...)} is not for 10x files. Leave it out")
            return read_10x(root, genome)
        if genome is not None:
            raise ValueError(f"{option('genome', ...)} is for 10x h5 files. Leave it out")
        if "mod" in root:
            return read_rna(root, lazy)
        if is_anndata:
            return read_h5ad(root, lazy)
    raise ValueError("it is HDF5, but neither h5ad nor 10x nor h5mu. Convert it to h5ad")


def _kind(path: Path) -> str:
    if path.is_dir():
        return "zarr" if (path / "zarr.json").exists() or (path / ".zgroup").exists() else "mtx"
    if packing(path) == "xlsx":
        return "xlsx"
    with unpacked(path) as file:
        start = file.read(14)
    if is_matrix(path) or start.lower() == b"%%matrixmarket":
        return "mtx"
    is_named_so = path.name.removesuffix(".gz").endswith(_HDF5_SUFFIXES)
    return "hdf5" if is_named_so or start.startswith(b"\x89HDF") or h5py.is_hdf5(path) else "text"


def files_read(path: Path) -> list[Path]:
    """Return the files, or the store, that `read` takes the cells at `path` from."""
    with suppress(ValueError), reading(path):  # `read` says what is wrong
        if matrices := matrices_in(path):
            return [file for matrix in matrices.values() for file in files_read(matrix)]
        if _kind(path) == "mtx":
            return files_of(matrix_in(path) if path.is_dir() else path)
    return [path]


def streamed_bytes(path: Path) -> int:
    """Return the size of a file or store that `lazy=True` can stream, and 0 for any other."""
    if path.is_dir() and _kind(path) == "zarr":
        return sum(file.stat().st_size for file in path.rglob("*"))
    with suppress(OSError), h5py.File(path) as root:
        return path.stat().st_size if "obs" in root else 0
    return 0


def is_plain_h5ad(path: Path) -> bool:
    """Return whether the file holds one AnnData, of which `read` leaves nothing out."""
    with suppress(OSError), h5py.File(path) as root:
        return "obs" in root and "mod" not in root
    return False


@heeding_interrupts()
@public
def read(
    path: PathLike,
    *,
    lazy: bool = False,
    genes: Literal["rows", "columns"] | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    genome: str | None = None,
) -> AnnData:
    """Read h5ad, zarr, h5mu, 10x h5, mtx, a count table (text or xlsx) or a pipeline's folder.

    Any file may be gzipped. Of several modalities, the RNA is read, and an instrument's control
    probes are left out. The lists of genes and barcodes are found beside an mtx file. What
    anndata could not write again is fixed.

    Of Cell Ranger's `outs`, the filtered matrix is read, or else the raw one. The samples of
    `multi` and `aggr` go to `obs["sample"]`.

    A table's form is detected. Where that is ambiguous, the error names the place and
    the option that settles it. Tables and mtx files over 50 GB, or 5 GB if gzipped, and xlsx over
    0.5 GB are refused.

    Parameters
    ----------
    lazy
        Leave the matrices of an h5ad, h5mu or zarr on disk, as Dask arrays.
    genes
        Whether a table's or an mtx file's genes are its rows or its columns.
    delimiter, decimal, encoding
        A text table's field separator, decimal mark and character encoding.
    header
        For a table that starts with numbers: whether they are the columns' names.
    sheet
        The sheet of a workbook that has several.
    genome
        The one to keep, of a 10x h5 file that has several. By default, all.

    Returns
    -------
    Cells by genes. A table gives float32 CSR, with any annotation columns beside its names.

    Examples
    --------
    >>> adata.to_df().to_csv("cells.csv")
    >>> si.io.read("cells.csv").shape
    (700, 765)
    """
    path = Path(path).expanduser()
    check_choice("genes", genes, (None, "rows", "columns"))
    check_choice("decimal", decimal, (None, ".", ","))
    if encoding is not None:
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise ValueError(
                f"{option('encoding', encoding)} is unknown. Try 'utf-8' or 'cp1252'."
            ) from None
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}. Check the path.")
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"Cannot read {path.name}: it is empty.")
    with reading(path):
        matrices = matrices_in(path)
    form = Form(genes, delimiter, decimal, encoding, header, sheet)
    if matrices:
        read_one: Any = partial(read, lazy=lazy, genome=genome, **form._asdict())
        if "" in matrices:
            return read_one(matrices[""])
        adata, samples = join({name: read_one(matrix) for name, matrix in matrices.items()})
        adata.obs["sample"] = samples
        return adata
    with reading(path):
        kind = _kind(path)
        for name, value in (form._asdict() | {"genome": genome, "lazy": lazy or None}).items():
            if value is not None and name not in _OPTIONS[kind]:
                raise ValueError(f"{option(name, ...)} is not for {kind} files. Leave it out")
        if kind == "mtx":
            adata = read_mtx(matrix_in(path) if path.is_dir() else path, genes)
        elif kind == "zarr":  # a lazy array opens its file again, perhaps from another folder
            adata = read_zarr(path.absolute(), lazy)
        elif kind == "hdf5":
            adata = _read_hdf5(path.absolute(), lazy, genome)
        else:
            adata = without_controls(read_table(path, form))
        if table := aggregation_of(path):
            add_aggregated_samples(adata, table)
    return make_savable(adata)
