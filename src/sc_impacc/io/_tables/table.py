"""Count tables as people save them. What is ambiguous is an error, never a guess."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from ..._files.records import Record, filled, sheet_records, split_lines
from ..._files.text import check_size, clean, encoding_of, packing, text_lines, warn_of_dates
from ..._messages import notice, some, warn
from ..._options import option
from .header import is_comment
from .layout import Layout, find_layout
from .names import heading_kind, is_annotation, is_not_data, names_kind
from .numbers import decimal_mark_in, is_missing, looks_numeric, parse, parse_row
from .records import SAMPLE_LINES, delimiter_of, sheet_of_numbers
from .shapes import by_field, is_long, measures_among, widened


class Form(NamedTuple):
    """What the user has stated of a table's form, by the options of `io.read`."""

    genes: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None


class _OtherDecimalMark(Exception):
    """A late row has shown that the earlier ones were read with the wrong mark."""


@dataclass
class _Body:
    """Gathers the rows of a table, keeping only their non-zeros."""

    layout: Layout
    decimal: str | None
    names: list[str] = field(default_factory=list)
    notes: list[list[str]] = field(default_factory=list)
    doubt: tuple[int, str] | None = None
    """The line and text of the first number whose mark may be decimal or may group."""

    def __post_init__(self) -> None:
        self._data, self._indices, self._indptr = array("f"), array("i"), [0]

    def _mark(self, line: int, values: list[str], joined: str) -> str:
        if self.decimal is None and ("." in joined or "," in joined):
            self.decimal = next(filter(None, map(decimal_mark_in, values)), None)
            if self.decimal and self.doubt:
                raise _OtherDecimalMark(self.decimal)
            if self.decimal is None:
                example = next(value for value in values if "." in value or "," in value)
                self.doubt = self.doubt or (line, example)
                return "," if "," in example else "."
        return self.decimal or "."

    def add(self, line: int, fields: list[str], values: list[str]) -> None:
        joined = "\n".join(values)
        numbers = parse_row(values, joined, self._mark(line, values, joined))
        if len(bad := np.flatnonzero(~(np.abs(numbers) <= np.finfo(np.float32).max))):
            found = repr(values[bad[0]]) if values[bad[0]].strip() else "an empty field"
            heading = self.layout.headings[self.layout.values[bad[0]]]
            raise ValueError(
                f"line {line}, column {heading!r}: {found} is not a number. Correct it; "
                "write 0 if it means no counts, and use one decimal mark throughout."
            )
        name = clean(fields[self.layout.name_column])
        if not name:
            raise ValueError(f"line {line} has numbers but no name. Name or delete it.")
        present = np.flatnonzero(numbers)
        self._data.frombytes(numbers[present].astype(np.float32).tobytes())
        self._indices.frombytes(present.astype(np.intc).tobytes())
        self._indptr.append(len(self._data))
        self.names.append(name)
        self.notes.append([fields[column].strip() for column in self.layout.annotations])

    def matrix(self) -> sparse.csr_matrix:
        parts = (
            np.frombuffer(self._data, np.float32),
            np.frombuffer(self._indices, np.intc),
            self._indptr,
        )
        return sparse.csr_matrix(parts, shape=(len(self.names), len(self.layout.values)))


def _is_sentence(fields: list[str], width: int) -> bool:
    is_short = len(fields) < width / 2 + 1
    return is_short and " " in " ".join(fields).strip() and not looks_numeric(fields[-1])


def _read_body(
    records: Iterable[Record], header: bool | None, genes: str | None, decimal: str | None
) -> _Body:
    """Read all rows. `genes` says where those are, if that is known."""
    rows = filled(records)
    sample = list(islice(rows, SAMPLE_LINES))
    body = _Body(layout := find_layout(sample, header, genes), decimal)
    width, note_line = len(layout.headings), None
    pick = itemgetter(*layout.values, 0)  # the extra item keeps the result a tuple
    for line, fields in chain(sample, rows):
        if line < layout.first_line or is_comment(fields, width):
            continue
        if _is_sentence(fields, width):  # a footnote, unless more numbers follow it
            note_line = note_line or line
            continue
        if note_line:
            raise ValueError(f"line {note_line} is text in the midst of the numbers. Delete it.")
        if not layout.values[-1] < len(fields) <= width:
            raise ValueError(
                f"line {line} has {len(fields)} fields where the header has {width}. Look for "
                "missing values, an unquoted delimiter in a name, or a file that was cut short."
            )
        body.add(line, fields + [""] * (width - len(fields)), list(pick(fields)[:-1]))
    return body


def _parsed(path: Path, form: Form) -> _Body:
    """Read the table, and again if a late row shows another decimal mark."""
    if packing(path) == "xlsx":
        records = sheet_records(path, partial(sheet_of_numbers, form.sheet), form.decimal)
    else:
        form = form._replace(encoding=form.encoding or encoding_of(path))
        form = form._replace(
            delimiter=delimiter_of(text_lines(path, form.encoding), form.delimiter)
        )
        records = split_lines(text_lines(path, form.encoding), str(form.delimiter))
    try:
        body = _read_body(records, form.header, form.genes, form.decimal)
    except _OtherDecimalMark as found:
        return _parsed(path, form._replace(decimal=found.args[0]))
    if body.doubt and body.decimal is None and not (form.delimiter == "," and "." in body.doubt[1]):
        line, example = body.doubt
        raise ValueError(
            f"line {line}: {example!r} may have a decimal mark or a thousands mark, and no other "
            f"number tells which. State the decimal mark: {option('decimal', '.')} or "
            f"{option('decimal', ',')}."
        )
    return body


def _orientation(body: _Body) -> str:
    """Return whether genes are "rows" or "columns", if all the signs agree."""
    down, across = names_kind(body.names), names_kind(columns := body.layout.value_headings)
    down = down or (None if across else heading_kind(body.layout.name_heading))
    if down == across:
        raise ValueError(
            f"it is not clear whether genes are rows ({some(body.names, 3)}) or columns "
            f"({some(columns, 3)}). State it: {option('genes', 'rows')} or "
            f"{option('genes', 'columns')}."
        )
    return "rows" if down == "genes" or across == "cells" else "columns"


def _annotations(body: _Body) -> pd.DataFrame:
    headings = [body.layout.headings[i] or f"column_{i + 1}" for i in body.layout.annotations]
    headings = list(
        make_index_unique(pd.Index([name.replace("/", "_") for name in headings], dtype=object))
    )
    table = pd.DataFrame(body.notes, pd.Index(body.names, dtype=object), headings, object)
    for heading in headings:
        if table[heading].str.fullmatch(r"0|[1-9]\d{0,14}").all():
            table[heading] = table[heading].astype(np.int64)
        elif is_annotation(heading):
            numbers = table[heading].map(partial(parse, decimal=body.decimal or "."))
            if (numbers.notna() | table[heading].map(is_missing)).all():
                table[heading] = numbers.astype(float)
    return table


def _unique(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    if not frame.index.is_unique:
        repeats = frame.index[frame.index.duplicated()].unique()
        warn(f"{len(repeats)} {what} names repeat: {some(repeats)}. Later ones get -1, -2, ...")
        frame = frame.set_axis(make_index_unique(frame.index))
    return frame


def _with_antibodies_marked(var: pd.DataFrame) -> pd.DataFrame:
    if not (is_antibody := var.index.str.endswith("|pAbO")).any():  # BD Rhapsody's mark
        return var
    return var.assign(feature_types=np.where(is_antibody, "Antibody Capture", "Gene Expression"))


def _assemble(
    body: _Body, matrix: sparse.csr_matrix, rows: pd.DataFrame, genes: str, *, quiet: bool
) -> AnnData:
    """Return cells by genes, without totals, and with what describes cells in `obs`."""
    columns = pd.DataFrame(index=pd.Index(body.layout.value_headings, dtype=object))
    drop_rows, drop_columns = (np.array([*map(is_not_data, f.index)]) for f in (rows, columns))
    if dropped := [*rows.index[drop_rows], *columns.index[drop_columns]]:
        if not quiet:
            warn(f"Left out totals, which are neither genes nor cells: {some(dropped)}.")
        matrix = matrix[~drop_rows][:, ~drop_columns]
        rows, columns = rows[~drop_rows], columns[~drop_columns]
    obs, var = (columns, rows) if genes == "rows" else (rows, columns)
    counts = matrix.T.tocsr() if genes == "rows" else matrix
    if (measures := measures_among(counts, var.index)).any():
        notice(f"{some(var.index[measures], 8)} describe cells, and go to obs")
        obs = obs.assign(
            **dict(zip(var.index[measures], counts[:, measures].toarray().T, strict=True))
        )
        counts, var = counts[:, ~measures], var[~measures]
    var = _with_antibodies_marked(var)
    warn_of_dates(list(var.index))
    return AnnData(counts, obs=_unique(obs, "cell"), var=_unique(var, "gene"))


def read_table(path: Path, form: Form, *, quiet: bool = False) -> AnnData:
    """Return the cells by genes of a text file or a workbook. `quiet` is for a known layout."""
    check_size(path, "Convert it to h5ad or 10x mtx, which store only the non-zeros.")
    body = _parsed(path, form)
    layout, matrix, rows = body.layout, body.matrix(), _annotations(body)
    if is_long(matrix, rows, layout.name_heading):
        counts, obs, var = widened(matrix, rows, layout.name_heading, layout.value_headings)
        return AnnData(counts, obs, _with_antibodies_marked(var))
    genes = form.genes or _orientation(body)
    # Only now is it known whether a column named "Batch" or "Max_B1" describes cells, or is one.
    notes = [layout.headings[i] for i in layout.annotations]
    if not form.genes and any(is_annotation(n) != is_annotation(n, genes) for n in notes):
        return read_table(path, form._replace(genes=genes), quiet=quiet)
    adata = _assemble(body, *by_field(matrix, rows, layout.name_heading), genes, quiet=quiet)
    if not quiet:
        others = f"; annotation columns: {some(notes, 8)}" if notes else ""
        notice(
            f"read {adata.n_obs:,} cells and {adata.n_vars:,} genes from {path.name}; genes are "
            f"{genes}{others}"
        )
    return adata
