"""Reading the long arrays of a sparse matrix from HDF5 at the speed of the file system."""

import os
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from .rows import StoredParts

_MAPS_KEPT = 16
_maps: dict[tuple[object, ...], np.ndarray] = {}


def _chunk_offsets(dataset: h5py.Dataset) -> np.ndarray | None:
    """Where each chunk lies in the file, if all are there. Dask's tasks share one search."""
    state = os.fstat(dataset.file.id.get_vfd_handle())
    key = state.st_dev, state.st_ino, state.st_size, state.st_ctime_ns, dataset.name
    if (offsets := _maps.get(key)) is None:
        offsets = np.full(-(-len(dataset) // dataset.chunks[0]), -1)

        def note(chunk: Any) -> None:
            offsets[chunk.chunk_offset[0] // dataset.chunks[0]] = chunk.byte_offset

        dataset.id.chunk_iter(note)
        if len(_maps) >= _MAPS_KEPT:
            _maps.clear()
        _maps[key] = offsets
    return offsets if (offsets >= 0).all() else None


@dataclass(frozen=True)
class _PlainChunks:
    """Uncompressed chunks, copied straight into the result. HDF5 takes four times as long."""

    dataset: h5py.Dataset
    offsets: np.ndarray

    @property
    def dtype(self) -> np.dtype:
        return self.dataset.dtype

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(len(self.dataset))
        out, length = np.empty(max(stop - start, 0), self.dtype), self.dataset.chunks[0]
        handle = self.dataset.file.id.get_vfd_handle()
        for chunk in range(start // length, -(-stop // length)):
            low, high = max(chunk * length, start), min((chunk + 1) * length, stop)
            target = out[low - start : high - start]
            place = self.offsets[chunk] + (low - chunk * length) * out.itemsize
            if os.preadv(handle, [target.data], place) != target.nbytes:
                return self.dataset[span]  # which says what is wrong with the file
        return out


def _quickest(array: Any) -> Any:
    is_plain = (
        isinstance(array, h5py.Dataset)
        and hasattr(os, "preadv")
        and hasattr(array.id, "chunk_iter")
        and (array.file.mode, array.file.driver, array.file.userblock_size) == ("r", "sec2", 0)
        and array.chunks is not None
        and array.dtype.isnative
        and array.dtype.kind in "iuf"
        and not array.id.get_create_plist().get_nfilters()
    )
    offsets = _chunk_offsets(array) if is_plain else None
    return array if offsets is None else _PlainChunks(array, offsets)


def stored_rows(group: Any, shape: tuple[int, int]) -> StoredParts:
    """Of a CSR group. anndata's own slicing takes as long again as the reading."""
    return StoredParts(
        _quickest(group["data"]), _quickest(group["indices"]), group["indptr"], shape
    )
