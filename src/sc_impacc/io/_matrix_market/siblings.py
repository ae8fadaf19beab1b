"""Which files beside a matrix name its cells and its genes."""

import re
from collections import Counter
from pathlib import Path

from ..._messages import some

_ROLES = {
    "barcodes": (
        *("barcodes", "barcode", "cells", "cell", "cellnames"),
        *("colnames", "cols", "columns", "metadata"),
    ),
    "genes": ("features", "feature", "genes", "gene", "genenames", "rownames", "rows"),
}
_FILLERS = {"all", "names", "name", "list", "id", "ids", "info", "meta"}
_LIST_SUFFIX = re.compile(r"\.(tsv|csv|txt|tab)(\.gz)?$", re.IGNORECASE)
_MATRIX_SUFFIX = re.compile(r"\.mtx(\.txt)?(\.gz)?$", re.IGNORECASE)
_GLUED = re.compile(r"(barcodes|features|genes|matrix)")


def is_matrix(path: Path) -> bool:
    return bool(_MATRIX_SUFFIX.search(path.name)) and not path.name.startswith("._")


def matrix_in(folder: Path) -> Path:
    """Its only matrix, or its only one of Cell Ranger's name. With none, one a folder down."""
    paths = [*filter(is_matrix, folder.glob("*"))] or [*filter(is_matrix, folder.glob("*/*"))]
    found = {_MATRIX_SUFFIX.sub("", str(path)): path for path in sorted(paths, reverse=True)}
    usual = [path for stem, path in found.items() if stem.endswith("matrix")] or [*found.values()]
    if len(usual) != 1:
        listed = f": {some(path.relative_to(folder) for path in usual)}" if usual else ""
        raise ValueError(
            f"it is no zarr store, and holds {len(usual)} mtx files{listed}. Name one file"
        )
    return usual[0]


def _words(path: Path) -> Counter[str]:
    stem = _LIST_SUFFIX.sub("", _MATRIX_SUFFIX.sub("", path.name)).lower()
    return Counter(re.findall(r"[^\W_]+", _GLUED.sub(r"_\1_", stem)))


def sibling(matrix: Path, role: str) -> Path:
    """The list whose name differs least from the matrix's, and is no other sample's."""
    own, files = _words(matrix), sorted(matrix.parent.iterdir())
    foreign = {word for path in files if is_matrix(path) for word in _words(path)} - own.keys()
    ranked: dict[tuple[int, ...], dict[str, Path]] = {}
    for path in files:
        if not _LIST_SUFFIX.search(path.name) or is_matrix(path) or path.name.startswith("._"):
            continue
        words = _words(path)
        extra = (words - own).keys()
        if not (marks := [place for place, word in enumerate(_ROLES[role]) if word in extra]):
            continue
        rest = extra - set(_ROLES[role])
        of_genes = role == "barcodes" and rest & set(_ROLES["genes"])
        if of_genes or rest & foreign or any(word.startswith("gsm") for word in rest):
            continue
        rank = len(rest - _FILLERS), -(words & own).total(), marks[0], len(rest)
        ranked.setdefault(rank, {}).setdefault(_LIST_SUFFIX.sub("", path.name), path)
    if not ranked:
        names = "barcodes.tsv" if role == "barcodes" else "features.tsv or genes.tsv"
        raise ValueError(
            f"its list of {role}, such as {names}, is missing beside it. Put it there, named "
            "like the matrix"
        )
    if len(best := list(ranked[min(ranked)].values())) > 1:
        raise ValueError(
            f"any of {some(path.name for path in best)} may list its {role}. Move the matrix and "
            "its two lists to a folder of their own"
        )
    return best[0]


def names_the_rows(path: Path) -> bool:
    """Such a list's name tells its axis, and not what it holds."""
    return bool({"rows", "rownames"} & _words(path).keys())


def files_of(matrix: Path) -> list[Path]:
    """Return the matrix, its lists, and any that go with those, such as `*.genes.names.txt`."""
    stems = tuple(_LIST_SUFFIX.sub(".", sibling(matrix, role).name) for role in _ROLES)
    return [matrix, *(path for path in matrix.parent.iterdir() if path.name.startswith(stems))]
