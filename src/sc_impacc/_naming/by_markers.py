"""Naming the leaves from marker lists."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._assessment.nodes import noisy_splits
from .._clustering.clusters.tree import Tree
from .._genes.organisms import organism_of
from .._genes.symbols import GeneNames
from .._messages import info, recorded, silenced, some, warn
from .._result import StoredResult
from .._result.group_profiles import GeneProfiles, group_profiles
from .evidence import N_GENES, CellNames
from .lists.loading import MarkerLists, load_markers
from .lists.matching import UNKNOWN, MatchedLists, match_lists
from .malignant import Ploidy, with_malignant
from .marker_vote import Naming
from .name_evidence import Name, name_of, names_of

_MOST_LISTED = 12  # genes of a list, for the report's dot plot


def _naming(tree: Tree, leaves: GeneProfiles, matched: MatchedLists) -> Naming:
    """Return the vote over the listed genes. One that took no part in the run is 0 throughout."""
    profiled = pd.Index(leaves.genes).get_indexer(matched.columns)
    expression, detected = (
        values * (profiled >= 0) for values in leaves.expression_and_rates(np.maximum(profiled, 0))
    )
    return Naming(expression, detected, tree, matched.lists).repeated()


def _flag(name: Name, genes: np.ndarray) -> str:
    if name.sole_gene >= 0:
        return f"weak name (only {genes[name.sole_gene]})"
    if name.is_faint:
        return "weak name (faint genes)"
    return "weak name (low support)" if name.is_contested else ""


def _term(name: Name, matched: MatchedLists) -> str:
    """Return the id of the finest type that holds all of the name's types and has one."""
    kind = matched.lists.common_ancestor(name.types)
    while kind >= 0 and not matched.terms[kind]:
        kind = matched.lists.parents[kind]
    return matched.terms[kind] if kind >= 0 else UNKNOWN


def _lineage(name: Name, matched: MatchedLists) -> str:
    """Return the types that hold all of the name's, from the finest to the broadest."""
    lists = matched.lists
    kinds = np.flatnonzero(lists.lineage[list(name.types)].all(axis=0) * bool(name.types))
    return ";".join(matched.types[kinds[np.argsort(-lists.depth[kinds])]])


def _listed(name: Name, matched: MatchedLists, genes: np.ndarray) -> str:
    """Return the name's own markers that the data have, on or off, and its best inherited ones."""
    is_own = matched.lists.positive[list(name.types)].sum(axis=0) > 0
    own = pd.unique(np.r_[name.genes[is_own[name.genes]], np.flatnonzero(is_own)])[:_MOST_LISTED]
    inherited = name.genes[~is_own[name.genes]][: max(N_GENES - len(own), 0)]
    return ";".join(genes[np.r_[own, inherited]])


def _evidence(
    names: list[Name], matched: MatchedLists, genes: np.ndarray, *, has_rates: bool
) -> pd.DataFrame:
    rows = {}
    for name in names:
        deciding, rates = genes[name.genes[:N_GENES]], name.detected[:N_GENES]
        rows[" or ".join(matched.types[list(name.types)]) or UNKNOWN] = {
            "support": float(name.support),
            "score": float(name.score),
            "runner_up": matched.types[name.runner_up] if name.runner_up >= 0 else "",
            "runner_up_score": name.runner_up_score,
            "deciding_genes": ";".join(deciding),
            "deciding_shares": ";".join(f"{rate:.2f}" for rate in rates if has_rates),
            "listed_genes": _listed(name, matched, genes),
            "lineage": _lineage(name, matched),
            "flag": _flag(name, genes),
            "ontology_term_id": _term(name, matched),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table if matched.terms.any() else table.drop(columns="ontology_term_id", errors="ignore")


def _warn_of_misfit(names: list[Name], sizes: np.ndarray) -> None:
    doubtful = (name for name in names if not name.types or name.is_faint or name.sole_gene >= 0)
    share = sum(sizes[name.leaves].sum() for name in doubtful) / sizes.sum()
    if share > 0.5:
        warn(
            f"The lists do not fit these cells: {share:.0%} are unknown or have a weak name, so "
            "the other names may be wrong too. Check that the lists are for this tissue and "
            "organism, and that the data hold all genes."
        )


def _source(markers: MarkerLists | None, tissue: str | Sequence[str] | None) -> str:
    if markers is None:
        return "the built-in lists"
    name = f" in {Path(markers).name}" if isinstance(markers, str | os.PathLike) else ""
    tissues = [tissue] if isinstance(tissue, str) else tissue
    return f"the user's lists{name}" + (f" ({', '.join(tissues)})" if tissues else "")


@dataclass(frozen=True)
class MarkerVote:
    """The vote of some lists on the leaves of a result."""

    stored: StoredResult
    matched: MatchedLists
    naming: Naming
    genes: np.ndarray
    """The symbol of each listed gene."""
    has_rates: bool
    record: dict[str, str]

    @classmethod
    def of(
        cls,
        stored: StoredResult,
        leaves: GeneProfiles,
        names: GeneNames,
        organism: str | None,
        markers: MarkerLists | None = None,
        tissue: str | Sequence[str] | None = None,
    ) -> "MarkerVote":
        """Return the vote of those lists, or of the built-in ones."""
        organism, highest = organism_of(names, organism), np.full(len(names.symbols), -np.inf)
        highest[leaves.genes] = leaves.profiles.means.max(axis=0)
        table = load_markers(markers, tissue, names.places(), organism)
        if names.column:
            info(f"the genes' symbols are taken from var[{names.column!r}]")
        matched = match_lists(table, names, highest, organism, is_given=markers is not None)
        naming, genes = _naming(stored.tree, leaves, matched), names.symbols[matched.columns]
        record = {"source": _source(markers, tissue), "organism": organism}
        return cls(stored, matched, naming, genes, leaves.scale != "scaled", record)

    def normal_types(self) -> np.ndarray:
        """Return each cell's type if it is immune or endothelial, and else ""."""
        lists, types = self.matched.lists, self.matched.types
        is_normal = np.isin(types[lists.broadest], ["immune cell", "endothelial cell"])
        found = (self.naming.types_of(leaf) for leaf in range(len(self.naming.sizes)))
        names = [types[own[0]] if len(own) == 1 and is_normal[own[0]] else "" for own in found]
        return np.array(names, object)[self.stored.tree.leaves]

    def names(self, ploidy: Ploidy | None) -> CellNames:
        """Return the names of the cells, of which any aneuploid ones are malignant."""
        tree, sizes = self.stored.tree, self.naming.sizes
        is_malignant = ploidy.is_mostly_aneuploid(tree.leaves) if ploidy else sizes < 0
        found = names_of(self.naming, noisy_splits(self.stored, tree), is_malignant)
        _warn_of_misfit(found, sizes)
        labels = np.full(len(sizes), len(found))
        for number, name in enumerate(found):
            labels[name.leaves] = number
        evidence = _evidence(found, self.matched, self.genes, has_rates=self.has_rates)
        if ties := list(evidence.index[[len(name.types) > 1 for name in found]]):
            info(f"some lists fit alike, so their cells have both names: {some(ties)}")
        named = CellNames(labels[tree.leaves], evidence, self.record, self.matched.missing)
        if ploidy is None:
            return named
        return with_malignant(named, tree, ploidy, self._resembled(ploidy.is_aneuploid))

    def _resembled(self, cells: np.ndarray) -> str:
        """Return the type that most of these cells would be given, or else the closest list."""
        leaves, sizes = np.unique(self.stored.tree.leaves[cells], return_counts=True)
        votes = np.zeros(len(self.matched.types))
        for leaf, size in zip(leaves, sizes, strict=True):
            votes[list(self.naming.types_of(leaf))] += size
        closest = votes.argmax() if votes.any() else name_of(self.naming, leaves, ()).runner_up
        return self.matched.types[closest] if closest >= 0 else ""


def normal_types(stored: StoredResult, names: GeneNames, organism: str | None) -> np.ndarray:
    """Return each cell's built-in type if it is immune or endothelial, and else ""."""
    leaves = group_profiles(stored, stored.tree.leaves)
    with silenced(True), warnings.catch_warnings(action="ignore"), recorded():
        return MarkerVote.of(stored, leaves, names, organism).normal_types()
