"""The atoms: the finest sets of cells that the page tells apart, and sums for any group."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.labels import as_labels
from .._inputs.marks import QC_KEY
from .._result import StoredResult
from .._result.group_profiles import GeneProfiles, group_profiles
from .._result.sources import find_expression

_MOST_ATOMS = 600  # that a column of samples may make, if it has over two values


@dataclass(frozen=True)
class Atoms:
    """The cells of each leaf, type and sample. Those that `pp.qc` marked come last, by mark."""

    of_cells: np.ndarray
    """The atom of each of `stored.cells`."""
    table: pd.DataFrame
    """Each atom's `leaf` in the tree's order, and its codes of `type`, `mark` and `side`, or -1."""
    marks: list[str]
    side: str | None
    """The column of samples or conditions that divides the leaves, if any."""
    found: GeneProfiles
    """The profiles of the atoms that have no mark."""

    @classmethod
    def of(
        cls, stored: StoredResult, leaves: GeneProfiles, types: np.ndarray, sides: list[str]
    ) -> "Atoms":
        """Return the atoms, given each cell's type and the columns of samples, by preference."""
        tree, unmarked = stored.outline, stored.unmarked()
        is_counted = np.isin(stored.cells, unmarked.cells)
        marks = as_labels(
            stored.obs[QC_KEY].iloc[stored.cells].where(~is_counted)
            if QC_KEY in stored.obs
            else [None] * len(types)
        )
        cells = pd.DataFrame(
            {"mark": marks.codes, "leaf": np.argsort(tree.leaf_order)[tree.leaves]}
        )
        cells = cells.assign(type=np.where(is_counted, types, -1), side=-1)
        can_divide = (expression := find_expression(stored)) and not expression.scaled_since
        side = None
        for name in sides if can_divide else ():
            codes = as_labels(stored.obs[name]).codes[stored.cells]
            codes = np.unique(np.where(codes < 0, codes.max() + 1, codes), return_inverse=True)[1]
            if codes.max() < max(2, _MOST_ATOMS // len(tree.owners)):
                side, cells["side"] = name, codes
                break
        groups = cells.groupby(list(cells))
        of_cells, table = groups.ngroup().to_numpy(), groups.size().reset_index(name="cells")
        if can_divide:
            found = group_profiles(unmarked, of_cells[is_counted])
        else:
            rows = list(tree.leaf_order[table["leaf"][table["mark"] < 0]])
            found = replace(leaves, profiles=leaves.profiles.of_block(rows))
        return cls(of_cells, table, list(marks.categories), side, found)

    def data(self) -> dict[str, Any]:
        """Return the script's record of the atoms."""
        return {"rows": self.table.to_dict("records"), "marks": self.marks, "side": self.side}
