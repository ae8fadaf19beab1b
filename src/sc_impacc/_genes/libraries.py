"""Gene sets from a dict, a GMT file or an Enrichr library."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from .._files.download import cache_folder, fetch
from .._messages import some
from .._options import option
from .gmt import read_gmt
from .identity import ENSEMBL_ID, symbol_of

GeneSets = str | os.PathLike[str] | Mapping[str, Iterable[str]] | None

KEGG_LIBRARIES = {"human": "KEGG_2021_Human", "mouse": "KEGG_2019_Mouse"}
_ENRICHR_URL = "https://maayanlab.cloud/Enrichr"
_LIBRARY_NAME = re.compile(r"[\w()+-]+")


def _library(name: str, timeout: float) -> Path:
    server = os.environ.get("SC_IMPACC_ENRICHR_URL", _ENRICHR_URL).rstrip("/")
    url = f"{server}/geneSetLibrary?mode=text&libraryName={name.replace('+', '%2B')}"
    target = cache_folder() / "gene_sets" / f"{name}.gmt"
    try:
        return fetch(url, target, read_gmt, timeout)
    except ConnectionError as error:
        raise ConnectionError(
            f"Could not download the library {name!r} from {url}: {error}. Check its name and "
            f"your connection, or give a GMT file's path instead, or save it as {target}."
        ) from error


def load_gene_sets(gene_sets: GeneSets, organism: str, timeout: float) -> dict[str, set[str]]:
    """Each term's genes, in upper case."""
    if gene_sets is None:
        if organism not in KEGG_LIBRARIES:
            raise ValueError(
                f"KEGG's libraries are for human and mouse, and these genes seem to be of "
                f"{organism}. Give gene sets of your own, or pass {option('organism', ...)}."
            )
        gene_sets = KEGG_LIBRARIES[organism]
    if isinstance(gene_sets, str | os.PathLike):
        path = Path(gene_sets).expanduser()
        if not path.is_file():
            if not (isinstance(gene_sets, str) and _LIBRARY_NAME.fullmatch(gene_sets)):
                raise FileNotFoundError(f"There is no gene-set file {path}. Check the path.")
            path = _library(gene_sets, timeout)
        gene_sets = read_gmt(path)
    if not isinstance(gene_sets, Mapping) or any(isinstance(g, str) for g in gene_sets.values()):
        raise TypeError("gene_sets must be a library name, a GMT path, or a dict of gene lists.")
    if not gene_sets:
        raise ValueError("gene_sets is empty. Give at least one set of genes.")
    return {str(term): {str(g).strip().upper() for g in genes} for term, genes in gene_sets.items()}


def check_names(genes: Collection[str], gene_sets: Mapping[str, set[str]]) -> None:
    """Refuse unknown Ensembl ids on one side and symbols on the other, which give no hits."""

    def mostly_ensembl(names: Collection[str]) -> bool:
        return sum(bool(ENSEMBL_ID.fullmatch(name)) for name in names) > len(names) / 2

    genes, library = [*map(symbol_of, genes)], {*map(symbol_of, set().union(*gene_sets.values()))}
    if mostly_ensembl(genes) != mostly_ensembl(library):
        ours, theirs = ("Ensembl ids", "symbols")[:: 1 if mostly_ensembl(genes) else -1]
        raise ValueError(
            f"The genes are named by {ours} ({some(genes, 2)}) and the gene sets by {theirs} "
            f"({some(sorted(library), 2)}). Pass {option('gene_symbols', ...)}, naming {theirs} in "
            "var."
        )
