"""The command line's grammar."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sc-impacc: error: {message}; see '{self.prog} --help'\n")

    def parse_known_args(self, *given: Any, **options: Any) -> Any:
        """Refuse an unknown flag in the subcommand that got it, whose help lists the right ones."""
        arguments, unknown = super().parse_known_args(*given, **options)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return arguments, unknown


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _counts(text: str) -> int | list[int]:
    try:
        counts = [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number, or several like 4,6,8; got {text!r}"
        ) from None
    return counts if len(counts) > 1 else counts[0]


def _add_exports(add: Callable[..., object]) -> None:
    add("--figures", type=_path, metavar="DIR", help="save the figures here")
    add(
        "--tables",
        type=_path,
        metavar="DIR",
        help="save cells, genes, markers and more here as CSV",
    )
    add(
        "--cellxgene",
        nargs="?",
        const="",
        metavar="FILE",
        help="also write a file for cellxgene (default: OUT_cellxgene.h5ad)",
    )
    add(
        "--umap",
        action=argparse.BooleanOptionalAction,
        help="add a UMAP if there is none (default: up to a million cells)",
    )
    add(
        "--show",
        action="append",
        metavar="COLUMN",
        help="put this column of obs into the report; repeat it for several",
    )
    add("--n-jobs", type=int, metavar="N", help="threads (default: all usable cores)")
    add("--force", action="store_true", help="replace existing files")
    add("--quiet", action="store_true", help="print only warnings and errors")


def _add_naming(add: Callable[..., object]) -> None:
    add("--annotate", action="store_true", help="name the types from the built-in marker lists")
    add(
        "--organism",
        choices=("human", "mouse"),
        help="default: judged from the genes",
    )
    add(
        "--markers",
        metavar="FILE",
        help="name the types from markers in a table, JSON, YAML, GMT or an Enrichr library",
    )
    add("--tissue", metavar="NAME", help="use only this tissue's rows of that table")
    add("--gene-symbols", metavar="COLUMN", help="the column of var that holds gene symbols")


def _add_conditions(add: Callable[..., object]) -> None:
    add("--condition", metavar="COLUMN", help="compare the conditions in this column of obs")
    add(
        "--control",
        metavar="VALUE",
        help="the condition that the others are held against (default: one such as ctrl or WT)",
    )
    add(
        "--covariate",
        action="append",
        metavar="COLUMN",
        help="allow for this column, such as a paired donor; repeat it for several",
    )
    add(
        "--sample-key",
        action="append",
        metavar="COLUMN",
        help="the column of the replicates (default: sample); repeat it for several",
    )


def _add_report(report: argparse.ArgumentParser) -> None:
    add = report.add_argument
    add("input", metavar="RESULT", nargs=1, help="an h5ad or zarr that holds a result")
    add("-o", "--output", type=_path, required=True, metavar="OUT.html", help="the report")
    add("--key", default="impacc", help="a result, or any column of obs (default: impacc)")
    add(
        "--names",
        type=_path,
        action="append",
        metavar="FILE",
        help="the names that a report's reader saved; repeat it for several files",
    )
    _add_naming(add)
    _add_conditions(add)
    add("--save", type=_path, metavar="FILE.h5ad", help="also save the result, with any new names")
    _add_exports(add)


def _add_run(run: argparse.ArgumentParser) -> None:
    run.add_argument(
        "input",
        metavar="INPUT",
        nargs="*",
        help="h5ad, zarr, h5mu, 10x h5, mtx, a count table, Cell Ranger's outs, GSE67835 or "
        "GSE84465; several are joined as samples",
    )
    run.add_argument(
        "--samples",
        type=_path,
        metavar="SHEET",
        help="a table with the columns sample and path, in the place of INPUT",
    )
    add = run.add_argument_group("output").add_argument
    add("-o", "--output", type=_path, required=True, metavar="OUT.h5ad", help="the result")
    add(
        "--report",
        nargs="?",
        const="",
        metavar="FILE",
        help="also write one page for a browser (default: OUT.html)",
    )
    _add_exports(add)
    add(
        "--consensus",
        choices=("auto", "dense", "sparse"),
        default="auto",
        help="the form of the consensus matrix (default: dense up to 10,000 cells)",
    )
    add("--no-compress", action="store_true", help="write faster, into a larger file")

    clustering = run.add_argument_group("clustering")
    add = clustering.add_argument
    add(
        "-k",
        "--n-clusters",
        type=_counts,
        metavar="K",
        help="a number, or several like 4,6,8 (default: chosen from the data)",
    )
    add("--flavor", choices=("vote", "paper"), default="vote", help="default: vote")
    batches = clustering.add_mutually_exclusive_group().add_argument
    batches(
        "--batch-key",
        action="append",
        metavar="COLUMN",
        help="the column of obs that names each cell's sample; repeat it for several columns",
    )
    batches(
        "--no-batch",
        action="store_true",
        help="do not correct for the samples (default: if they share types)",
    )
    add("--no-qc", action="store_true", help="mark no empty droplet, damaged cell or doublet")
    add("--layer", help="cluster this layer instead of X")
    add("--use-raw", action="store_true", help="cluster .raw instead of X")
    add("--mask-var", metavar="COLUMN", help="use only the genes marked in this column of var")
    add(
        "--log",
        choices=("auto", "yes", "no"),
        default="auto",
        help="take log2(1+x) (default: auto)",
    )
    add("--seed", type=int, default=0, help="default: 0")
    add("--scheduler", metavar="ADDRESS", help="stream the cells on this Dask scheduler's workers")

    add = run.add_argument_group("enrichment").add_argument
    add(
        "--enrich",
        nargs="?",
        const="",
        metavar="SETS",
        help="test the genes against KEGG, or against a GMT file or Enrichr library",
    )
    _add_naming(run.add_argument_group("naming").add_argument)
    _add_conditions(run.add_argument_group("comparing conditions").add_argument)

    add = run.add_argument_group("carrying labels").add_argument
    add("--reference", type=_path, metavar="FILE", help="label the cells by this h5ad or zarr")
    add("--labels", metavar="COLUMN", help="its column of labels (default: its stored clusters)")

    add = run.add_argument_group("reading (detected where that is clear)").add_argument
    add("--genes", choices=("rows", "columns"), help="where a table has its genes")
    add("--delimiter", help="a character, or 'tab'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", help="such as utf-8 or cp1252")
    add("--header", choices=("yes", "no"), help="whether a first line of numbers holds names")
    add("--genome", help="the one to keep, of a 10x h5 file with several (default: all)")
    add("--sheet", help="the sheet of a workbook")
    add(
        "--lazy",
        action=argparse.BooleanOptionalAction,
        help="stream an h5ad or zarr from disk (default: if it is over 1 GB)",
    )
    add("--subset", choices=("paper",), help="of GSE67835, the paper's Brain")


def parser() -> argparse.ArgumentParser:
    root = _Parser(prog="sc-impacc", description="Minipatch consensus clustering of single cells.")
    root.add_argument("--version", action="version", version=f"sc-impacc {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")
    run = commands.add_parser("run", help="cluster a file or a GEO data set")
    _add_run(run)
    report = commands.add_parser("report", help="write up a stored result, without clustering")
    _add_report(report)
    demo = commands.add_parser("demo", help="cluster the 700 blood cells that ship with Scanpy")
    demo.add_argument(
        "-o",
        "--output",
        type=_path,
        default=Path("impacc_demo"),
        metavar="DIR",
        help="the demo replaces its own files here (default: impacc_demo)",
    )
    for command in run, report, demo:
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
    return root
