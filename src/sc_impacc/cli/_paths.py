"""The files that a command will write, checked before any work."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from .._files.writing import check_output
from ..io._viewers.cellxgene import gene_sets_path
from ._outputs import FIGURES, TABLES


def beside(arguments: Namespace, given: str | None, ending: str) -> Path | None:
    """The file of a flag whose value may be left out."""
    output = arguments.output
    return None if given is None else Path(given or output.with_name(output.stem + ending))


def cellxgene_path(arguments: Namespace) -> Path | None:
    return beside(arguments, arguments.cellxgene, "_cellxgene.h5ad")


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
        if viewer.resolve() in [
            Path(path).resolve() for path in (result, *arguments.input) if path
        ]:
            raise ValueError("--cellxgene needs a file of its own, not the input or the output.")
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
    for path in files:
        if check_output(path).exists() and not arguments.force:
            raise FileExistsError(f"{path} exists. Choose another name, or pass --force.")
