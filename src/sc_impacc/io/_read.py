"""`read`: one function for the files that single-cell counts come in."""

import codecs
import warnings
from pathlib import Path
from typing import Any, Literal

import anndata as ad
import h5py
import pandas as pd
from anndata import AnnData

from .._core.matrix.rows import BLOCK_ROWS
from .._core.settings import check_choice
from .._files import PathLike
from ._table import read_table

_CHUNK_ROWS = 4 * BLOCK_ROWS
_DENSE_CHUNK_VALUES = 20_000_000


def _lazy_matrix(element: Any) -> Any:
    kind = element.attrs.get("encoding-type")
    if kind == "csr_matrix":
        n_cells, n_genes = map(int, element.attrs["shape"])
        return ad.experimental.read_elem_lazy(element, (min(_CHUNK_ROWS, n_cells), n_genes))
    if kind == "array":
        n_cells, n_genes = element.shape
        rows = min(max(_DENSE_CHUNK_VALUES // n_genes, 1), n_cells)
        return ad.experimental.read_elem_lazy(element, (rows, n_genes))
    return ad.io.read_elem(element)  # CSC cannot be streamed by cell


def _read_lazily(root: Any) -> AnnData:
    """The expression matrices as Dask arrays, and the rest in memory."""
    small = ("obs", "var", "obsm", "varm", "obsp", "varp", "uns")
    parts = {name: ad.io.read_elem(root[name]) for name in small if name in root}
    if "X" in root:
        parts["X"] = _lazy_matrix(root["X"])
    if "layers" in root:
        parts["layers"] = {name: _lazy_matrix(root["layers"][name]) for name in root["layers"]}
    if "raw/X" in root:
        parts["raw"] = {"X": _lazy_matrix(root["raw/X"]), "var": ad.io.read_elem(root["raw/var"])}
    return AnnData(**parts)


def _read_hdf5(path: Path, lazy: bool) -> AnnData:
    with h5py.File(path) as file:
        is_anndata = "obs" in file and "var" in file
        if is_anndata and lazy:
            return _read_lazily(file)
        is_10x = any(
            isinstance(group, h5py.Group) and "barcodes" in group for group in file.values()
        )
    if is_anndata:
        return ad.read_h5ad(path)
    if not is_10x:
        raise ValueError("it is HDF5, but neither h5ad nor 10x. Convert it to h5ad")
    import scanpy as sc  # slow to import

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")
        adata = getattr(sc, "io", sc).read_10x_h5(path)
    adata.var_names_make_unique()
    return adata


def _read_mtx(matrix: Path) -> AnnData:
    """Cell Ranger's three files, compressed or not, and with any prefix as on GEO."""
    prefix = matrix.name.partition("matrix.mtx")[0]

    def table(*names: str) -> pd.DataFrame:
        for name in names:
            for suffix in ".tsv", ".tsv.gz":
                if (path := matrix.with_name(prefix + name + suffix)).is_file():
                    return pd.read_csv(path, sep="\t", header=None, dtype=object, na_filter=False)
        raise ValueError(f"{prefix}{names[0]}.tsv(.gz) is missing beside it")

    barcodes, features = table("barcodes"), table("features", "genes")
    adata = ad.io.read_mtx(matrix)
    if adata.shape != (len(features), len(barcodes)):
        raise ValueError(
            f"the matrix is {adata.n_obs} x {adata.n_vars}, but there are {len(features)} "
            f"features and {len(barcodes)} barcodes"
        )
    var = pd.DataFrame({"gene_ids": features[0].to_numpy()})
    var.index = ad.utils.make_index_unique(
        pd.Index(features[min(1, features.shape[1] - 1)].to_numpy())
    )
    counts = adata.X.T.tocsr()
    if features.shape[1] > 2:
        var["feature_types"] = features[2].to_numpy()
        if (is_gene := (var["feature_types"] == "Gene Expression").to_numpy()).any():
            counts, var = counts[:, is_gene], var[is_gene]
    return AnnData(counts, obs=pd.DataFrame(index=barcodes[0].to_numpy()), var=var)


def _read_folder(path: Path, lazy: bool) -> AnnData:
    if (path / "zarr.json").exists() or (path / ".zgroup").exists():
        import zarr

        return _read_lazily(zarr.open_group(path, mode="r")) if lazy else ad.read_zarr(path)
    matrices = sorted([*path.glob("*matrix.mtx"), *path.glob("*matrix.mtx.gz")])
    if len({matrix.name.removesuffix(".gz") for matrix in matrices}) != 1:
        raise ValueError(
            f"it is no zarr store, and holds {len(matrices)} matrix.mtx files. Name one file"
        )
    return _read_mtx(matrices[0])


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
) -> AnnData:
    """Read h5ad, zarr, 10x h5, a 10x mtx folder, or a count table (text, gzip or xlsx).

    A table's form is detected. Where that is ambiguous, the error names the place and
    the option that settles it. Text over 50 GB, gzip over 5 GB and xlsx over 0.5 GB
    are refused.

    Parameters
    ----------
    lazy
        Leave the matrices of an h5ad or zarr on disk, as Dask arrays.
    genes
        Whether a table's genes are its rows or its columns.
    delimiter, decimal, encoding
        A text table's field separator, decimal mark and character encoding.
    header
        For a table that starts with numbers: whether they are the columns' names.
    sheet
        The sheet of a workbook that has several.

    Returns
    -------
    Cells by genes. A table gives float32 CSR, with any annotation columns beside its names.
    """
    path = Path(path).expanduser()
    check_choice("genes", genes, (None, "rows", "columns"))
    check_choice("decimal", decimal, (None, ".", ","))
    if encoding is not None:
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise ValueError(
                f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'."
            ) from None
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}. Check the path.")
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"Cannot read {path.name}: it is empty.")
    table = {
        "genes": genes,
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "header": header,
        "sheet": sheet,
    }
    is_mtx = path.name.endswith((".mtx", ".mtx.gz"))
    is_hdf5 = path.is_file() and (path.suffix in (".h5ad", ".h5") or h5py.is_hdf5(path))
    if not (path.is_dir() or is_mtx or is_hdf5):
        return read_table(path, **table)  # type: ignore[arg-type]
    if stated := [name for name, value in table.items() if value is not None]:
        raise ValueError(
            f"{stated[0]}= is for count tables, and {path.name} is not one. Leave it out."
        )
    try:
        return (
            _read_folder(path, lazy)
            if path.is_dir()
            else _read_mtx(path)
            if is_mtx
            else _read_hdf5(path, lazy)
        )
    except PermissionError:
        raise
    except (OSError, EOFError, KeyError) as error:
        raise ValueError(
            f"Cannot read {path.name}: it is damaged or cut short ({error}). Get it again."
        ) from error
    except ValueError as error:
        raise ValueError(f"Cannot read {path.name}: {str(error).rstrip('.')}.") from error
