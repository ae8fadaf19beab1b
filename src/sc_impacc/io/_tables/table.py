"""Count tables as people save them. What is ambiguous is an error, never a guess."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from ..._files.records import Record, sheet_records, text_records
from ..._files.text import (
    DAMAGED,
    TextError,
    check_size,
    clean,
    decoded,
    is_workbook,
    warn_of_dates,
)
from ..._messages import notice, some, warn
from ..._options import option
from .header import is_comment
from .layout import Layout, find_layout
from .names import heading_kind, is_description, is_not_data, names_kind
from .numbers import decimal_mark_in, is_missing, looks_numeric, parse, parse_row
from .records import SAMPLE_LINES, delimiter_of, has_numbers
from .shapes import by_field, is_long, measures_among, widened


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
            raise TextError(
                f"line {line}, column {heading!r}: {found} is not a number. Correct it; "
                "write 0 if it means no counts, and use one decimal mark throughout."
            )
        name = clean(fields[self.layout.name_column])
        if not name:
            raise TextError(f"line {line} has numbers but no name. Name or delete it.")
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


def _rows(records: Iterable[Record]) -> Iterator[Record]:
    """The records that are not empty, without empty fields at their ends."""
    for record in records:
        while record.fields and not record.fields[-1].strip():
            record.fields.pop()
        if record.fields:
            yield record


def _is_sentence(fields: list[str], width: int) -> bool:
    is_short = len(fields) < width / 2 + 1
    return is_short and " " in " ".join(fields).strip() and not looks_numeric(fields[-1])


def _read_body(records: Iterable[Record], header: bool | None, decimal: str | None) -> _Body:
    rows = _rows(records)
    sample = list(islice(rows, SAMPLE_LINES))
    body = _Body(layout := find_layout(sample, header), decimal)
    width, note_line = len(layout.headings), None
    pick = itemgetter(*layout.values, 0)  # the extra item keeps the result a tuple
    for line, fields in chain(sample, rows):
        if line < layout.first_line or is_comment(fields, width):
            continue
        if _is_sentence(fields, width):  # a footnote, unless more numbers follow it
            note_line = note_line or line
            continue
        if note_line:
            raise TextError(f"line {note_line} is text in the midst of the numbers. Delete it.")
        if not layout.values[-1] < len(fields) <= width:
            raise TextError(
                f"line {line} has {len(fields)} fields where the header has {width}. Look for "
                "missing values, an unquoted delimiter in a name, or a file that was cut short."
            )
        body.add(line, fields + [""] * (width - len(fields)), list(pick(fields)[:-1]))
    return body


def _settle_marks(
    records: Callable[[str | None], Iterator[Record]],
    header: bool | None,
    decimal: str | None,
    *,
    point_is_decimal: bool = False,
) -> _Body:
    """`records` starts the file afresh, given the decimal mark if that is known."""
    try:
        body = _read_body(records(decimal), header, decimal)
    except _OtherDecimalMark as found:
        return _settle_marks(records, header, found.args[0])
    if body.doubt and body.decimal is None and not (point_is_decimal and "." in body.doubt[1]):
        line, example = body.doubt
        raise TextError(
            f"line {line}: {example!r} may have a decimal mark or a thousands mark, and no other "
            f"number tells which. State the decimal mark: {option('decimal', '.')} or "
            f"{option('decimal', ',')}."
        )
    return body


def _read_text(
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    header: bool | None,
    decimal: str | None,
) -> _Body:
    def parse(attempt: str) -> _Body:
        separator = delimiter_of(path, attempt, delimiter)
        records = partial(text_records, path, attempt, separator)
        return _settle_marks(records, header, decimal, point_is_decimal=separator == ",")

    return decoded(path, encoding, parse, lambda body: body.names + body.layout.headings)


def _orientation(body: _Body, columns: list[str]) -> str:
    """Whether genes are "rows" or "columns", if all the signs agree."""
    layout = body.layout
    signs = {
        {"genes": "rows", "cells": "columns"}.get(names_kind(body.names) or ""),
        {"genes": "columns", "cells": "rows"}.get(names_kind(columns) or ""),
    } - {None}
    if not signs:
        heading = heading_kind(layout.headings[layout.name_column])
        signs = {{"genes": "rows", "cells": "columns"}.get(heading or "")} - {None}
    if len(signs) != 1:
        raise TextError(
            f"it is not clear whether genes are rows ({some(body.names, 3)}) or columns "
            f"({some(columns, 3)}). State it: {option('genes', 'rows')} or "
            f"{option('genes', 'columns')}."
        )
    return str(signs.pop())


def _annotations(body: _Body) -> pd.DataFrame:
    headings = [body.layout.headings[i] or f"column_{i + 1}" for i in body.layout.annotations]
    headings = list(
        make_index_unique(pd.Index([name.replace("/", "_") for name in headings], dtype=object))
    )
    table = pd.DataFrame(body.notes, pd.Index(body.names, dtype=object), headings, object)
    for heading in headings:
        if table[heading].str.fullmatch(r"0|[1-9]\d{0,14}").all():
            table[heading] = table[heading].astype(np.int64)
        elif is_description(heading):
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
    headings = [body.layout.headings[i] for i in body.layout.values]
    columns = pd.DataFrame(index=pd.Index(headings, dtype=object))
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


def read_table(
    path: Path,
    *,
    genes: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    quiet: bool = False,
) -> AnnData:
    """See `read`. `quiet` is for a layout that is known."""
    try:
        check_size(path, "Convert it to h5ad or 10x mtx, which store only the non-zeros.")
        idle = (
            {"delimiter": delimiter, "encoding": encoding}
            if is_workbook(path)
            else {"sheet": sheet}
        )
        if given := [name for name, value in idle.items() if value is not None]:
            raise TextError(f"{option(given[0], ...)} is not for this kind of file. Leave it out.")
        if is_workbook(path):
            body = _settle_marks(
                partial(sheet_records, path, sheet, "numbers", has_numbers), header, decimal
            )
        else:
            body = _read_text(path, encoding, delimiter, header, decimal)
        matrix, rows = body.matrix(), _annotations(body)
        headings = body.layout.headings
        heading, values = (
            headings[body.layout.name_column],
            [headings[i] for i in body.layout.values],
        )
        if is_long(matrix, rows, heading):
            counts, obs, var = widened(matrix, rows, heading, values)
            return AnnData(counts, obs, _with_antibodies_marked(var))
        matrix, rows = by_field(matrix, rows, heading)
        how = "as stated" if genes else "judged by the names"
        genes = genes or _orientation(body, values)
    except TextError as error:
        raise ValueError(f"Cannot read {path.name}: {error}") from None
    except DAMAGED as error:
        raise ValueError(
            f"Cannot read {path.name}: it is damaged or cut short. Get it again."
        ) from error
    adata = _assemble(body, matrix, rows, genes, quiet=quiet)
    if not quiet:
        notes = [body.layout.headings[i] for i in body.layout.annotations]
        notice(
            f"read {adata.n_obs:,} cells and {adata.n_vars:,} genes from {path.name}; genes are "
            f"{genes} ({how})" + f"; annotation columns: {some(notes, 8)}" * bool(notes)
        )
    return adata
