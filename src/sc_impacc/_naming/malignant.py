"""Naming the aneuploid cells, whatever healthy type they resemble."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._clustering.clusters.tree import Tree
from .evidence import CellNames
from .lists.matching import UNKNOWN

MALIGNANT = "malignant cell"


@dataclass(frozen=True)
class Ploidy:
    """What `tl.copy_number` says of each cell, and the clones' changes as text."""

    is_aneuploid: np.ndarray
    is_diploid: np.ndarray
    changes: str

    def is_mostly_aneuploid(self, groups: np.ndarray) -> np.ndarray:
        """Return whether most cells of each of these groups are aneuploid."""
        return np.bincount(groups, self.is_aneuploid) > np.bincount(groups) / 2


def with_malignant(named: CellNames, tree: Tree, ploidy: Ploidy, resembles: str) -> CellNames:
    """Return the names with the malignant cells. A label past the table's end is of their leaves.

    The other cells of those leaves are unknown, as are the undetermined ones of their clusters.
    """
    table, clusters = named.evidence, tree.owners[tree.leaves]
    names = np.append(table.index.to_numpy(object), UNKNOWN)[named.labels]
    names[ploidy.is_mostly_aneuploid(clusters)[clusters] & ~ploidy.is_diploid] = UNKNOWN
    names[ploidy.is_aneuploid] = MALIGNANT
    order = pd.Series(names).value_counts().index.astype(object)
    table = (
        table.drop(MALIGNANT, errors="ignore").reindex(order).assign(resembles="", changed_arms="")
    )
    table.loc[MALIGNANT, ["resembles", "changed_arms"]] = resembles, ploidy.changes
    if "ontology_term_id" in table:
        table["ontology_term_id"] = table["ontology_term_id"].fillna(UNKNOWN)
        table.loc[MALIGNANT, "ontology_term_id"] = "CL:0001064"
    texts = dict.fromkeys(table.select_dtypes(exclude="number"), "")
    return replace(named, labels=order.get_indexer(names), evidence=table.fillna(texts))
