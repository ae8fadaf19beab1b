"""Writing a result into an AnnData: all of it or none."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._inputs.arguments import in_memory, loaded
from .._messages import notice
from .result import is_result

_OBS_SUFFIXES = ("", "_confusion", "_confidence", "_novelty", "_novel")
_VAR_SUFFIXES = ("_score", "_important", "_cluster")


@dataclass
class Fields:
    """Entries to set in each slot of an AnnData. None removes one."""

    obs: dict[str, Any] = field(default_factory=dict)
    var: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    obsp: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def clearing(cls, adata: AnnData, key: str) -> "Fields":
        """Removes all that an earlier result under `key`, or a tool run on it, left."""
        earlier = loaded(adata.uns.get(key))
        extra = list(earlier.get("extra_columns", ())) if is_result(earlier) else []
        columns = [key + suffix for suffix in _OBS_SUFFIXES] + extra
        space = [earlier["params"].get("space_key")] if is_result(earlier) else []
        return cls(
            obs=dict.fromkeys(columns),
            var=dict.fromkeys(key + suffix for suffix in _VAR_SUFFIXES),
            obsm=dict.fromkeys(
                [f"{key}_votes", f"{key}_origin", f"X_{key}_mds", *filter(None, space)]
            ),
            obsp={f"{key}_consensus": None},
            uns=dict.fromkeys([f"dendrogram_{key}", *(f"{name}_colors" for name in columns)]),
        )

    def add_space(self, adata: AnnData, key: str, points: np.ndarray) -> None:
        """As `X_<key>`, unless something that is not ours, such as `X_pca`, has that name."""
        name = f"X_{key}"
        source = self.uns[key]["params"].get("use_rep")
        if source in self.obsm:  # an earlier space, on which this result now rests
            del self.obsm[source]
        while name in adata.obsm and name not in self.obsm:
            name += "_space"
        if name != f"X_{key}":
            notice(f"obsm['X_{key}'] is in use, so the learnt space is in obsm[{name!r}]")
        self.obsm[name] = points
        self.uns[key]["params"] = self.uns[key]["params"] | {"space_key": name}

    def commit(self, adata: AnnData, *, copy: bool = False) -> AnnData | None:
        """Write into `adata`, or into a copy, which is returned."""
        if copy:
            adata = adata.copy()
        frames = {
            slot: _changed(getattr(adata, slot), getattr(self, slot)) for slot in ("obs", "var")
        }
        before = {slot: getattr(adata, slot) for slot in frames}
        replaced = []
        try:
            for slot, frame in frames.items():
                setattr(adata, slot, frame)  # which also turns a view into an AnnData of its own
            for slot in ("obsm", "obsp", "uns"):
                for name, value in getattr(self, slot).items():
                    replaced.append((slot, name, getattr(adata, slot).get(name)))
                    _set(getattr(adata, slot), name, value)
        except BaseException:
            for slot, name, value in replaced:
                _set(getattr(adata, slot), name, value)
            for slot, frame in before.items():
                setattr(adata, slot, frame)
            raise
        return adata if copy else None


def _set(holder: Any, name: str, value: Any) -> None:
    if value is not None:
        holder[name] = value
    elif name in holder:
        del holder[name]


def _changed(frame: Any, columns: dict[str, Any]) -> pd.DataFrame:
    changed = pd.DataFrame(in_memory(frame)).copy()
    for name, values in columns.items():
        _set(changed, name, values)
    return changed


def spread(values: np.ndarray, cells: np.ndarray | None, n_cells: int, fill: float) -> np.ndarray:
    """Rows for all cells, from rows for those that took part."""
    if cells is None or len(cells) == n_cells:
        return values
    full = np.full((n_cells, *values.shape[1:]), fill, values.dtype)
    full[cells] = values
    return full
