"""Darmanis et al.'s healthy brain and glioblastoma cells, from GEO's own files."""

import csv
import gzip
import hashlib
import tarfile
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._files.text import reading
from .._messages import some, warn
from .._options import check_choice
from ..io._tables.names import is_not_data
from ..io._tables.table import Form, read_table
from ._registry import local_files, registry


def read_samples(paths: list[Path]) -> pd.DataFrame:
    """Series matrices' samples, one a row, with a column for each characteristic."""
    samples: list[dict[str, str]] = []
    for path in paths:
        with gzip.open(path, "rt", encoding="utf-8", errors="replace") as file:
            lines = list(
                csv.reader((line for line in file if line.startswith("!Sample_")), delimiter="\t")
            )
        by_tag = {tag: values for tag, *values in lines}
        if "!Sample_geo_accession" not in by_tag:
            raise ValueError(f"{path} is not a GEO series matrix. Delete it, to get it again.")
        records = [{"geo_accession": gsm} for gsm in by_tag["!Sample_geo_accession"]]
        samples += records
        for tag, *values in lines:
            for record, value in zip(records, values, strict=False):
                if tag in ("!Sample_title", "!Sample_platform_id"):
                    record[tag.removeprefix("!Sample_")] = value
                elif tag == "!Sample_characteristics_ch1" and ":" in value:
                    name, _, text = value.partition(":")
                    record[name.strip().replace(" ", "_")] = text.strip()
    return pd.DataFrame(samples, dtype=object)


def _read_archive(path: Path) -> AnnData:
    """One file of gene and count for each cell."""
    rows, genes = {}, None
    with tarfile.open(path) as archive:
        for member in archive:
            if (file := archive.extractfile(member)) is None:
                continue
            try:
                words = gzip.decompress(file.read()).split()
                counts = np.array(words[1::2], np.int32)
            except (OSError, EOFError, ValueError) as error:
                raise ValueError(
                    f"{member.name} in {path} is damaged. Delete the archive."
                ) from error
            genes = genes or words[::2]
            if words[::2] != genes:
                raise ValueError(f"{member.name} in {path} lists other genes. Delete the archive.")
            rows[Path(member.name).name.partition("_")[0]] = sparse.csr_matrix(counts)
    cells = sorted(rows)
    return AnnData(
        sparse.vstack([rows[cell] for cell in cells], format="csr"),
        obs=pd.DataFrame(index=cells),
        var=pd.DataFrame(index=[gene.decode() for gene in genes or ()]),
    )


def counts_digest(adata: AnnData) -> str:
    """Of the names and the counts, whatever their storage."""
    digest = hashlib.sha256("\n".join([*adata.obs_names, *adata.var_names]).encode())
    for part in adata.X.indptr, adata.X.indices, adata.X.data:
        digest.update(part.astype("<i8").tobytes())
    return digest.hexdigest()


def _annotated(
    counts: AnnData, samples: pd.DataFrame, accession: str, entry: dict[str, Any]
) -> AnnData:
    """Real genes only, with GEO's characteristics."""
    unknown = counts.obs_names.difference(samples.index)
    if len(unknown) or counts.n_obs != entry["n_cells"] or entry["label_column"] not in samples:
        raise ValueError(
            f"The files of {accession} do not match: {counts.n_obs} cells of {entry['n_cells']}; "
            f"without a label: {some(unknown)}. Delete them from the cache, to get them again."
        )
    is_gene = [not (is_not_data(name) or name.startswith("ERCC-")) for name in counts.var_names]
    obs = samples.loc[counts.obs_names].rename(columns={entry["label_column"]: "cell_type"})
    obs["cell_type"] = obs["cell_type"].replace(entry.get("label_corrections", {}))
    obs = obs.astype({name: "category" for name in obs if not obs[name].is_unique})
    return AnnData(
        counts.X[:, np.array(is_gene)].astype(np.int32),
        obs=obs.rename_axis(None),
        var=counts.var[is_gene],
        uns={"accession": accession, "citation": entry["citation"]},
    )


def gse67835(subset: Literal["paper"] | None = None) -> AnnData:
    """Adult and fetal human brain: 466 cells by 22,085 genes (Darmanis et al. 2015).

    About 32 MB is downloaded once. `SC_IMPACC_DATA_DIR` moves the cache, and files that
    are in `<cache>/GSE67835/` under GEO's names are used with no network.

    Parameters
    ----------
    subset
        "paper" gives the IMPACC paper's Brain, 366 by 21,413: astrocytes, neurons,
        oligodendrocytes and the fetal cells as one type, without all-zero genes.

    Returns
    -------
    Raw counts as CSR, the authors' labels in `obs["cell_type"]`, and GEO's other characteristics.

    Examples
    --------
    >>> si.datasets.gse67835("paper").shape
    (366, 21413)
    """
    check_choice("subset", subset, (None, "paper"))
    entry, files = registry()["datasets"]["GSE67835"], local_files("GSE67835")
    samples = read_samples(files["samples"]).set_index("geo_accession")
    adata = _annotated(_read_archive(files["counts"][0]), samples, "GSE67835", entry)
    if counts_digest(adata) != entry["counts_sha256"]:
        raise ValueError(f"{files['counts'][0]} does not hold the published counts. Delete it.")
    if subset is None:
        return adata
    types = entry["paper"]["cell_types"]
    adata = adata[adata.obs["cell_type"].isin(types)]
    adata = adata[:, adata.X.getnnz(axis=0) > 0].copy()
    adata.obs["cell_type_geo"] = adata.obs["cell_type"]
    adata.obs["cell_type"] = adata.obs["cell_type"].astype(object).map(types).astype("category")
    return adata


def gse84465() -> AnnData:
    """Glioblastoma: 3,589 cells from four patients (Darmanis et al. 2017).

    About 21 MB is downloaded once, and cached as for `gse67835`. The loader follows the
    documented layout of GEO's matrix, but has not been run on GEO's own file.

    Returns
    -------
    Raw counts as CSR, the authors' labels in `obs["cell_type"]`, and GEO's other characteristics.

    Examples
    --------
    >>> si.datasets.gse84465().n_obs
    3589
    """
    entry, files = registry()["datasets"]["GSE84465"], local_files("GSE84465")
    path = files["counts"][0]
    samples = read_samples(files["samples"])
    if not {"plate_id", "well"} <= set(samples):
        raise ValueError(f"{files['samples'][0]} gives no plates and wells. Delete it.")
    samples.index = pd.Index(samples["plate_id"] + "." + samples["well"])
    try:
        with reading(path):
            counts = read_table(path, Form("rows", " ", ".", "utf-8"), quiet=True)
    except ValueError as error:
        raise ValueError(f"{error} Delete {path}, and it is downloaded afresh.") from error
    counts.obs_names = counts.obs_names.str.removeprefix("X")  # R puts it before a digit
    adata = _annotated(counts, samples, "GSE84465", entry)
    with path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != entry["file_sha256"]:
            warn(
                f"{path.name} has the layout of GEO's matrix, but not the checksum reported for it."
            )
    return adata
