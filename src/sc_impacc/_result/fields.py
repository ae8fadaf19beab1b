"""Writing a result into an AnnData: all of it or none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._inputs.arguments import in_memory
from .edits import keep_typed_labels


@dataclass
class Fields:
    """Entries to set in each slot of an AnnData. None removes one."""

    adata: AnnData
    obs: dict[str, Any] = field(default_factory=dict)
    var: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    varm: dict[str, Any] = field(default_factory=dict)
    obsp: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)

    def commit(self, *, copy: bool = False) -> AnnData | None:
        """Write into `adata`, or into a copy, which is returned."""
        with self.committing(copy=copy) as written:
            return written if copy else None

    @contextmanager
    def committing(self, *, copy: bool = False) -> Iterator[AnnData]:
        """Write into `adata` or a copy, and yield that. If the block fails, all is undone."""
        keep_typed_labels(self.adata, self.obs, self.uns)
        adata = self.adata.copy() if copy else self.adata
        frames = {
            slot: _changed(getattr(adata, slot), getattr(self, slot)) for slot in ("obs", "var")
        }
        before = {slot: getattr(adata, slot) for slot in frames}
        replaced = []
        try:
            for slot, frame in frames.items():
                setattr(adata, slot, frame)  # which also turns a view into an AnnData of its own
            for slot in ("obsm", "varm", "obsp", "uns"):
                for name, value in getattr(self, slot).items():
                    replaced.append((slot, name, getattr(adata, slot).get(name)))
                    _set(getattr(adata, slot), name, value)
            yield adata
        except BaseException:
            for slot, name, value in replaced:
                _set(getattr(adata, slot), name, value)
            for slot, frame in before.items():
                setattr(adata, slot, frame)
            raise


def _set(holder: Any, name: str, value: Any) -> None:
    """Set an entry, or remove it if `value` is None."""
    if value is not None:
        holder[name] = value
    elif name in holder:
        del holder[name]


def _changed(frame: Any, columns: dict[str, Any]) -> pd.DataFrame:
    """Return a copy of the frame with these columns set or removed."""
    changed = pd.DataFrame(in_memory(frame)).copy()
    for name, values in columns.items():
        _set(changed, name, values)
    return changed


def spread(
    values: np.ndarray, cells: np.ndarray | None, n_cells: int, fill: float | str
) -> np.ndarray:
    """Return rows for all `n_cells`, from rows for the `cells` that took part and `fill`."""
    if cells is None or len(cells) == n_cells:
        return values
    full = np.full((n_cells, *values.shape[1:]), fill, values.dtype)
    full[cells] = values
    return full
