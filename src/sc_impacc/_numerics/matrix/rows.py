"""One way to stream the rows of a matrix in memory, on disk or in Dask."""

import operator
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from ..jit import kernel
from ..simd import count_bits
from ..threads import SERIAL, Threads, spans

Result = TypeVar("Result")
Beside = tuple[np.ndarray | None, ...]

BLOCK_ROWS = 2304  # whole tiles of the voting kernel
BLOCK_VALUES = 4_000_000  # of a dense block, so that many can be in the works


def is_dask(matrix: object) -> bool:
    """Return whether it is a Dask array, without importing Dask."""
    return hasattr(matrix, "__dask_graph__")


@lru_cache(16)
def _blank(n_rows: int, n_columns: int) -> sparse.csr_matrix:
    """Return an empty CSR matrix, to be copied and filled."""
    return sparse.csr_matrix((n_rows, n_columns))


def csr_from_parts(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, n_columns: int
) -> sparse.csr_matrix:
    """Wrap the arrays as they are: SciPy's constructor would copy slices of larger ones."""
    matrix = copy(_blank(len(indptr) - 1, n_columns))
    matrix.data, matrix.indices, matrix.indptr = data, indices, indptr
    return matrix


@kernel
def _is_canonical(data: np.ndarray, indices: np.ndarray, indptr: np.ndarray) -> bool:
    """Return whether CSR entries are sorted, unique and not zero."""
    faults = 0
    for row in range(len(indptr) - 1):
        columns = indices[indptr[row] : indptr[row + 1]]
        for i in range(len(columns) - 1):
            faults += columns[i] >= columns[i + 1]
    for i in range(len(data)):
        faults += data[i] == 0
    return faults == 0


@kernel
def _put_in_order(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    marks: np.ndarray,
    firsts: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Write the canonical entries to `values` and `columns`, and return their `indptr`.

    Joined data are unsorted, and a sort would slow every pass. So a row sets a bit of `marks` for
    each of its columns, and an entry's place is the number of bits before its own.
    """
    starts, count, one = np.zeros_like(indptr), np.int64(0), np.uint64(1)
    for row in range(len(indptr) - 1):
        first, low, high = count, np.uint64(indptr[row]), np.uint64(indptr[row + 1])
        for word in range(len(marks)):
            marks[word] = 0
        for i in range(low, high):
            column = np.uint64(np.uint32(indices[i]))
            marks[column >> np.uint64(6)] |= one << (column & np.uint64(63))
        for word in range(len(marks)):
            firsts[word], count = count, count + count_bits(marks[word])
        for place in range(np.uint64(first), np.uint64(count)):
            values[place] = 0
        for i in range(low, high):
            column = np.uint64(np.uint32(indices[i]))
            own, before = column >> np.uint64(6), (one << (column & np.uint64(63))) - one
            target = np.uint64(firsts[own] + count_bits(marks[own] & before))
            values[target] += data[i]
            columns[target] = column
        n_zeros = 0
        for place in range(np.uint64(first), np.uint64(count)):
            n_zeros += values[place] == 0
        if n_zeros:
            stop, count = count, first
            for source in range(first, stop):
                values[count], columns[count] = values[source], columns[source]
                count += values[count] != 0
        starts[row + 1] = count
    return starts


def canonical(block: Any) -> sparse.csr_matrix:
    """Return float32 CSR with sorted, unique, non-zero entries.

    It may share memory with `block`.
    """
    with np.errstate(over="ignore"):  # an overflow is reported as an infinite value
        if not sparse.issparse(block):
            return sparse.csr_matrix(np.asarray(block, dtype=np.float32))
        block = block.tocsr()
        data = block.data[: block.indptr[-1]].astype(np.float32, copy=False)
    indices = block.indices[: len(data)].astype(np.int32, copy=False)
    indptr = block.indptr.astype(np.int32, copy=False)
    if not _is_canonical(data, indices, indptr):
        values, columns = np.empty_like(data), np.empty_like(indices)
        marks = np.empty(block.shape[1] // 64 + 1, np.uint64)
        firsts = np.empty(len(marks), np.int64)
        indptr = _put_in_order(data, indices, indptr, marks, firsts, values, columns)
        data, indices = values[: indptr[-1]], columns[: indptr[-1]]
    return csr_from_parts(data, indices, indptr, block.shape[1])


@kernel
def _kept_entries(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    new_column: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Write the entries whose `new_column` is not -1 to `values` and `columns`; return `indptr`."""
    starts, count = np.zeros_like(indptr), np.uint64(0)
    for row in range(len(indptr) - 1):
        for i in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            values[count], columns[count] = data[i], new_column[np.uint32(indices[i])]
            count += np.uint64(columns[count] >= 0)
        starts[row + 1] = count
    return starts


def keep_columns(matrix: sparse.csr_matrix, columns: np.ndarray) -> sparse.csr_matrix:
    """Return some sorted columns of a canonical matrix."""
    if len(columns) == matrix.shape[1]:
        return matrix
    new_column = np.full(matrix.shape[1], -1, np.int32)
    new_column[columns] = np.arange(len(columns))
    data, indices = np.empty_like(matrix.data), np.empty_like(matrix.indices)
    indptr = _kept_entries(matrix.data, matrix.indices, matrix.indptr, new_column, data, indices)
    return csr_from_parts(data[: indptr[-1]], indices[: indptr[-1]], indptr, len(columns))


def move_columns(matrix: sparse.csr_matrix, targets: np.ndarray, width: int) -> sparse.csr_matrix:
    """Return a canonical matrix of this `width`, with each column at its target."""
    is_still = np.array_equal(targets, np.arange(len(targets)))
    indices = matrix.indices if is_still else targets.astype(np.int32)[matrix.indices]
    return canonical(csr_from_parts(matrix.data, indices, matrix.indptr, width))


class StoredParts(NamedTuple):
    """CSR in three arrays that can be sliced, such as those of a file."""

    data: Any
    indices: Any
    indptr: Any
    shape: tuple[int, int]
    format: str = "csr"

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype


def slice_rows(matrix: Any, start: int, stop: int) -> Any:
    """Return some consecutive rows of any matrix, without a copy where that can be."""
    if not (sparse.issparse(matrix) or isinstance(matrix, StoredParts)):
        return matrix[start:stop]
    indptr = matrix.indptr[start : stop + 1]
    entries = slice(indptr[0], indptr[-1])
    data, indices = matrix.data[entries], matrix.indices[entries]
    if indices.dtype not in (np.int32, np.int64):  # SciPy takes no other, but a file may
        indices = indices.astype(np.int32)
    return csr_from_parts(
        data, indices, (indptr - indptr[0]).astype(indices.dtype), matrix.shape[1]
    )


def some_of(array: np.ndarray | None, cells: np.ndarray | slice) -> np.ndarray | None:
    """Return `array[cells]`, or None if there is no array."""
    return None if array is None else array[cells]


def _block_rows(matrix: Any, most: int) -> int:
    """Return the rows to read at once: `most`, or fewer of a wide dense matrix."""
    if sparse.issparse(matrix) or hasattr(matrix, "format"):
        return most
    return int(np.clip(BLOCK_VALUES // max(matrix.shape[1], 1), 64, most))


def _select(block: Any, cells: np.ndarray | None, genes: np.ndarray | None) -> sparse.csr_matrix:
    """Return some cells and genes of any block, in canonical form."""
    if cells is not None:
        block = (block if sparse.issparse(block) else np.asarray(block))[cells]
    block = canonical(block)
    return block if genes is None else keep_columns(block, genes)


def _between(cells: np.ndarray | None, start: int, stop: int) -> np.ndarray | None:
    """Return those of the sorted `cells` from `start` to `stop`, counted from `start`."""
    if cells is None:
        return None
    return cells[slice(*np.searchsorted(cells, [start, stop]))] - start


def _work_on_chunk(
    work: Callable[..., Result],
    genes: np.ndarray | None,
    block_rows: int,
    cells: np.ndarray | None,
    beside: Beside,
    *parts: Any,
) -> list[Result]:
    """Return `work` on each block of one row of chunks, as a Dask worker does."""
    if sparse.issparse(parts[0]):
        chunk = parts[0].tocsr() if len(parts) == 1 else sparse.hstack(parts, format="csr")
    else:
        chunk = np.hstack(parts)
    return list(Rows(chunk, cells, genes, beside, block_rows).map(work))


@dataclass(frozen=True)
class Rows:
    """Chosen cells and genes (sorted positions) of anything that can be sliced by row."""

    matrix: Any
    cells: np.ndarray | None = None
    genes: np.ndarray | None = None
    beside: Beside = ()
    """Arrays with a row for each chosen cell, whose rows are given to `work` after its block."""
    block_rows: int = BLOCK_ROWS

    def __post_init__(self) -> None:
        if sparse.issparse(self.matrix):
            object.__setattr__(self, "matrix", self.matrix.tocsr())

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of chosen cells and genes."""
        n_cells, n_genes = self.matrix.shape
        return (
            n_cells if self.cells is None else len(self.cells),
            n_genes if self.genes is None else len(self.genes),
        )

    def _beside(self, start: int, stop: int) -> Beside:
        """Return the rows of `beside` for the chosen cells from `start` to `stop`."""
        if self.cells is not None:
            start, stop = np.searchsorted(self.cells, [start, stop])
        return tuple(some_of(array, slice(start, stop)) for array in self.beside)

    def map(self, work: Callable[..., Result], threads: Threads = SERIAL) -> Iterator[Result]:
        """Yield `work` on each canonical block of rows, in order. It must not change its block."""
        if is_dask(self.matrix):
            return self._map_dask(work, threads)

        def read() -> Iterator[tuple[Any, np.ndarray | None, Beside]]:
            # Files are read by the calling thread alone.
            for start, stop in spans(
                self.matrix.shape[0], _block_rows(self.matrix, self.block_rows)
            ):
                cells = _between(self.cells, start, stop)
                if cells is None or len(cells):
                    yield slice_rows(self.matrix, start, stop), cells, self._beside(start, stop)

        return threads.map(lambda part: work(_select(*part[:2], self.genes), *part[2]), read())

    def _map_dask(self, work: Callable[..., Result], threads: Threads) -> Iterator[Result]:
        """Yield what `map` does, with one Dask task for each row of chunks."""
        import dask

        # One graph node holds what every task shares, so it is sent once.
        shared = dask.delayed(
            partial(_work_on_chunk, work, self.genes, self.block_rows), traverse=False
        )
        chunks = self.matrix.to_delayed()
        edges = np.cumsum([0, *self.matrix.chunks[0]])
        tasks = []
        for start, stop, parts in zip(edges, edges[1:], chunks, strict=False):
            cells = _between(self.cells, start, stop)
            if stop > start and (cells is None or len(cells)):
                beside = self._beside(start, stop)
                tasks.append(dask.delayed(operator.call)(shared, cells, beside, *parts))
        local = {} if dask.config.get("scheduler", None) else {"num_workers": threads.count}
        # A few at a time, so that the results need not fit in memory together.
        for start, stop in spans(len(tasks), 4 * threads.count if local else len(tasks) or 1):
            for results in dask.compute(*tasks[start:stop], **local):
                yield from results

    def take(self, cells: np.ndarray | None = None, threads: Threads = SERIAL) -> sparse.csr_matrix:
        """Return the rows at sorted positions, or all, as a new matrix in memory."""
        if cells is None:
            cells = self.cells
        elif self.cells is not None:
            cells = self.cells[cells]
        blocks = Rows(self.matrix, cells, self.genes).map(copy, threads)
        return sparse.vstack(list(blocks), format="csr")

    def stack(
        self,
        work: Callable[..., tuple[np.ndarray, ...]],
        threads: Threads = SERIAL,
        advance: Callable[[int], object] = lambda _: None,
    ) -> list[np.ndarray]:
        """Return the results of `work` on all blocks, which are arrays with a row for each cell."""
        stacked: list[np.ndarray] = []
        start = 0
        for parts in self.map(work, threads):
            stacked = stacked or [np.empty((self.shape[0], *p.shape[1:]), p.dtype) for p in parts]
            for whole, part in zip(stacked, parts, strict=True):
                whole[start : start + len(part)] = part
            start += len(parts[0])
            advance(len(parts[0]))
        return stacked
