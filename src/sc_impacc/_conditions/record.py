"""What is stored of a comparison of conditions, and how it is read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._inputs.arguments import check_adata, loaded
from .._inputs.labels import as_labels, label_text
from .._messages import some
from .._numerics.fdr import FDR
from .abundance import yardsticks
from .genes import LEAST_CELLS

ENTRY_KEY = "impacc_conditions"
_ONE_SIDED = 0.98  # of a group's shares, in one condition


def strongest(genes: pd.DataFrame) -> pd.DataFrame:
    """Return the rows by the least change that their interval allows, times the gene's level.

    The lowest p-values are often those of scarce genes, which tell a reader little.
    """
    least = np.fmax(genes["low"], -genes["high"]).fillna(genes["log2_fold_change"].abs())
    return genes.iloc[np.argsort(-least * genes["log2_cpm"].clip(1), kind="stable")]


@dataclass(frozen=True)
class Comparison:
    """The stored result of `tl.compare_conditions`. Its nodes are the groups, and then branches."""

    entry: dict[str, Any]

    @classmethod
    def of(cls, adata: AnnData) -> "Comparison":
        """Return the stored comparison, or raise a KeyError with the remedy."""
        check_adata(adata)
        if ENTRY_KEY not in adata.uns:
            raise KeyError(f"There is no uns[{ENTRY_KEY!r}]. Run sc_impacc.tl.compare_conditions.")
        return cls(loaded(adata.uns[ENTRY_KEY]))

    @property
    def nodes(self) -> list[str]:
        """The names of the groups, and then of the branches."""
        return [str(name) for name in self.entry["nodes"]]

    @property
    def groups(self) -> list[str]:
        """The names of the groups."""
        return self.nodes[: len(self.entry["n_cells"])]

    @property
    def conditions(self) -> pd.Categorical:
        """Each sample's condition. The first category is the reference."""
        return as_labels(self.entry["samples"]["condition"])

    @property
    def columns(self) -> list[str]:
        """The columns of `obs` with the conditions, and then the samples."""
        return [self.entry["params"]["condition"], *self.entry["params"]["sample_key"]]

    @property
    def contrasts(self) -> list[str]:
        """The names of the comparisons, in the order of the conditions after the reference."""
        return list(self.entry["abundance"]["contrast"].cat.categories)

    @property
    def shares(self) -> np.ndarray:
        """The (nodes, samples) share of each sample's cells."""
        return self.entry["members"] @ self.entry["n_cells"] / self.entry["n_cells"].sum(axis=0)

    @property
    def mean_shares(self) -> np.ndarray:
        """The (nodes, conditions) mean of the samples' shares."""
        return pd.DataFrame(self.shares.T).groupby(self.conditions.codes).mean().to_numpy().T

    @property
    def are_one_sided(self) -> np.ndarray:
        """Whether nearly all cells of each group are in one condition."""
        shares = self.mean_shares[: len(self.groups)]
        return shares.max(axis=1) > _ONE_SIDED * shares.sum(axis=1)

    def node_named(self, group: Any) -> str:
        """Return the name of a group or a branch, or of the smallest branch with several groups."""
        names = [label_text(name) for name in np.atleast_1d(group)]
        if not names or set(names) - set(self.nodes):
            raise KeyError(f"There is no group {some(names)}. They are {some(self.nodes, 40)}.")
        members = self.entry["members"]
        wanted = members[[self.nodes.index(name) for name in names]].any(axis=0)
        return self.nodes[members[:, wanted].all(axis=1).argmax()]

    def contrast_named(self, contrast: object) -> str:
        """Return a contrast's name, given that or its condition's. A sole one need not be named."""
        known = dict(zip(self.conditions.categories[1:], self.contrasts, strict=True))
        name = self.contrasts[0] if contrast is None and len(known) == 1 else label_text(contrast)
        if known.get(name, name) not in self.contrasts:
            raise ValueError(
                f"contrast must be one of {some(self.contrasts, 20)}; got {contrast!r}."
            )
        return known.get(name, name)

    def genes_in(self, group: Any, contrast: object) -> pd.DataFrame:
        """Return the rows of one node and contrast, best first."""
        table, node = self.entry["genes"], self.node_named(group)
        return table[
            (table["group"] == node) & (table["contrast"] == self.contrast_named(contrast))
        ]

    def values(self, rows: pd.DataFrame) -> np.ndarray:
        """Return the (rows, samples) log2 counts per million, of rows that have `has_values`."""
        places = self.entry["genes"]["has_values"].cumsum() - 1
        return np.asarray(self.entry["values"])[places.loc[rows.index].to_numpy()]

    def design_text(self) -> str:
        """Return the conditions with their numbers of samples, and the covariates."""
        arms = [
            f"{name} ({n} sample{'s' * (n > 1)})"
            for name, n in self.conditions.value_counts().items()
        ]
        kinds = self.entry["covariates"].dtypes
        names = [
            f"{name} (as {'a number' if kind == 'float' else 'categories'})"
            for name, kind in kinds.items()
        ]
        return (
            f"{', '.join(arms[1:])} against {arms[0]}"
            + f", allowing for {' and '.join(names)}" * bool(names)
        )

    def cautions(self) -> list[str]:
        """Return sentences on what keeps the study's question from being answered."""
        found = []
        if len(untested := self.entry["unreplicated"]):
            found.append(
                f"There are effects but no p-values for {some(untested)}. A test needs two samples "
                "or more on each side, beyond those that the covariates use up. Cells of one "
                "sample are no replicates."
            )
        if (is_sided := self.are_one_sided).any():
            found.append(
                f"Nearly all cells of {some(np.array(self.groups)[is_sided], 8)} are in one "
                "condition. If those are states that the condition brings about, their genes are "
                "missed. Then compare types that span the conditions, as batch correction finds."
            )
        return found

    def remarks(self) -> list[str]:
        """Return sentences on lesser limits of the result."""
        tested, found = set(self.entry["genes"]["group"].unique()), []
        for name, values in self.entry["covariates"].select_dtypes(exclude="number").items():
            if len(alone := values.index[~values.duplicated(keep=False)]):
                found.append(
                    f"No other sample has the {name} of {some(alone)}, so they add nothing."
                )
        sizes = zip(self.groups, self.entry["n_cells"].sum(axis=1), strict=True)
        if few := [f"{name} ({size:,} cells)" for name, size in sizes if name not in tested]:
            found.append(
                f"No genes were tested in {some(few, 8)}, for want of samples on both sides that "
                f"have {LEAST_CELLS} cells and enough counts."
            )
        if len(self.groups) > 1 and not len(yardsticks(self.entry["n_cells"])):
            found.append(
                "Under three groups are common, so changes in abundance are those of plain shares. "
                "A rise of one may be the fall of another."
            )
        return found

    def summary(self) -> pd.DataFrame:
        """Return a row for each node and contrast at which changes lie, all cells' first.

        Its lists of genes, `raised` and `lowered`, start with the strongest changes.
        """
        genes = strongest(self.entry["genes"].query("in_summary"))
        rows = [
            (*names, *(list(own["symbol"][sign * own["log2_fold_change"] > 0]) for sign in (1, -1)))
            for names, own in genes.groupby(["group", "contrast"], observed=True)
        ]
        rows.sort(key=lambda row: (row[0] != self.nodes[-1], -len(row[2]) - len(row[3])))
        return pd.DataFrame(rows, columns=["group", "contrast", "raised", "lowered"])

    def findings(self, most: int = 8) -> list[str]:
        """Return lines on the groups whose abundance changed, and on where genes did."""
        table = self.entry["abundance"]
        changed = table[(table["q_value"] < FDR) & table["group"].isin(self.groups)]
        lines = [
            f"{contrast}: {group} is {2**change:.2g} times as common"
            for group, contrast, change in changed.iloc[:most, :3].to_numpy()
        ] or ["no group's abundance changed clearly"] * bool(table["q_value"].notna().any())
        for group, contrast, raised, lowered in (summary := self.summary()).head(most).to_numpy():
            lists = {"raised": raised, "lowered": lowered}
            texts = (
                f"{len(own):,} {word} ({' '.join(own[:4])})" for word, own in lists.items() if own
            )
            lines.append(f"{contrast}, genes in {group}: {', '.join(texts)}")
        if summary.empty and self.entry["genes"]["q_value"].notna().any():
            lines.append("no gene changed clearly")
        lines += [f"and genes in {len(summary) - most} more groups"] * (len(summary) > most)
        note = "a change is counted at the level where it lies, so a group's full list is longer"
        return lines + [note] * (not summary.empty) or ["nothing could be tested"]
