"""The names of a command's inputs, and the files that it will write, checked before any work."""

import os
import re
from argparse import Namespace
from collections.abc import Collection
from itertools import combinations
from pathlib import Path

from .._files.writing import check_output
from ..io._cellxgene import gene_sets_path
from ..io._read import files_read, is_plain_h5ad
from ..io._samples import sample_sheet
from ._outputs import FIGURES, TABLES

_SUFFIXES = re.compile(r"(\.(h5ad|h5mu|h5|zarr|mtx|csv|tsv|txt|tab|xlsx|st|gz))+$", re.IGNORECASE)
_BOILERPLATE = re.compile(
    r"(^|[._-])((sample_)?(filtered|raw|cell)_(feature|gene)(_bc)?_matri(x|ces)(_h5)?"
    r"|(count_)?matrix|quants_mat|cells_x_genes|exprMat_file|Expression_Data)$"
    r"|^(outs|count|Solo\.out|Gene|GeneFull|filtered|alevin|af_quant|counts_(un)?filtered)$"
)


def beside(arguments: Namespace, given: str | None, ending: str) -> Path | None:
    """The file of a flag whose value may be left out."""
    output = arguments.output
    return (
        None
        if given is None
        else Path(given or output.with_name(output.stem + ending)).expanduser()
    )


def cellxgene_path(arguments: Namespace) -> Path | None:
    return beside(arguments, arguments.cellxgene, "_cellxgene.h5ad")


def _is_same(first: Path, second: Path) -> bool:
    """Return whether two names lead to one file, also by a link or in another letter case."""
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def _check_apart(arguments: Namespace, outputs: list[Path], result: Path | None) -> None:
    """Refuse an output that would land on an input, or on another output."""
    given = vars(arguments)
    cells = [Path(name).expanduser() for name in arguments.input]
    named = [given.get(name) for name in ("reference", "markers", "enrich", "samples")]
    if given.get("samples"):
        named += list(sample_sheet(arguments.samples)["path"])
    others = [Path(name).expanduser() for name in [*named, *(given.get("names") or ())] if name]
    for output in outputs:
        # The result holds all of a single h5ad, so it alone may take that file's place.
        is_update = output is result and len(cells) == 1 and is_plain_h5ad(cells[0])
        for source in others if is_update else cells + others:
            for file in filter(Path.exists, files_read(source)):
                if _is_same(output, file) or file.resolve() in output.resolve().parents:
                    raise ValueError(
                        f"The output {output} would change the input {source}. Choose another name."
                    )
    for first, second in combinations(outputs, 2):
        if _is_same(first, second):
            raise ValueError(f"Two outputs would go to {first}. Give each a file of its own.")


def check_outputs(
    arguments: Namespace, result: Path | None, report: Path | None, spared: Collection[str] = ()
) -> None:
    """That every file can be written, and that none is replaced unasked.

    The figures and tables that are `spared` will not be written.
    """
    viewer, files = cellxgene_path(arguments), []
    for path, suffix in (result, ".h5ad"), (viewer, ".h5ad"), (report, ".html"):
        if path and path.suffix != suffix:
            raise ValueError(f"The output {path} must be named *{suffix}.")
        files += [path] if path else []
    if viewer:
        files.append(gene_sets_path(viewer))
    for folder, names, suffix in (
        (arguments.figures, FIGURES, "png"),
        (arguments.tables, TABLES, "csv"),
    ):
        if folder and folder.is_dir():
            files += [folder / f"{name}.{suffix}" for name in names if name not in spared]
        elif folder and folder.exists():
            raise NotADirectoryError(
                f"{folder} is a file. Name a folder for the figures and tables."
            )
        elif folder:
            check_output(next(p for p in (folder, *folder.absolute().parents) if p.parent.exists()))
    _check_apart(arguments, files, result)
    for path in files:
        if check_output(path).exists() and not arguments.force:
            raise FileExistsError(f"{path} exists. Choose another name, or pass --force.")


def _telling_parts(path: Path) -> list[str]:
    """Its folders and its name, without what a pipeline gives to every sample alike."""
    parts = (_SUFFIXES.sub("", part) for part in Path(os.path.abspath(path)).parts[1:])  # noqa: PTH100
    return [name for part in parts if (name := _BOILERPLATE.sub("", part).strip("._-"))]


def input_names(paths: list[str]) -> list[str]:
    """The last part of each path that tells the inputs apart, or as many parts as it takes."""
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("An input is given twice. Name each file once.")
    parts = [_telling_parts(Path(path)) for path in paths]
    while all(parts) and len({own[-1] for own in parts}) == 1:
        parts = [own[:-1] for own in parts]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["_".join(own[-depth:]) for own in parts]
        if all(names) and len(set(names)) == len(names):
            return names
    return paths
