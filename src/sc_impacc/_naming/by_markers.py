"""Naming the leaves from marker lists."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._assessment.nodes import noisy_splits
from .._clustering.clusters.tree import Tree
from .._genes.organisms import organism_of
from .._genes.symbols import GeneNames
from .._messages import info, some, warn
from .._result import StoredResult
from .._result.group_profiles import GeneProfiles
from .evidence import N_GENES, LeafNames
from .lists.loading import MarkerLists, load_markers
from .lists.matching import UNKNOWN, MatchedLists, match_lists
from .marker_vote import Naming
from .name_evidence import Name, names_of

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
            "flag": _flag(name, genes),
            "ontology_term_id": _term(name, matched),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table if matched.terms.any() else table.drop(columns="ontology_term_id")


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


def name_by_markers(
    stored: StoredResult,
    leaves: GeneProfiles,
    names: GeneNames,
    markers: MarkerLists | None,
    tissue: str | Sequence[str] | None,
    organism: str | None,
) -> LeafNames:
    """Return the names of the leaves by those lists, or by the built-in ones."""
    organism, highest = organism_of(names, organism), np.full(len(names.symbols), -np.inf)
    highest[leaves.genes] = leaves.profiles.means.max(axis=0)
    table = load_markers(markers, tissue, names.places(), organism)
    if names.column:
        info(f"the genes' symbols are taken from var[{names.column!r}]")
    matched = match_lists(table, names, highest, organism, is_given=markers is not None)
    naming = _naming(tree := stored.tree, leaves, matched)
    found = names_of(naming, noisy_splits(stored, tree))
    _warn_of_misfit(found, naming.sizes)

    labels = np.empty(len(tree.owners), np.int64)
    for number, name in enumerate(found):
        labels[name.leaves] = number
    genes = names.symbols[matched.columns]
    evidence = _evidence(found, matched, genes, has_rates=leaves.scale != "scaled")
    if ties := list(evidence.index[[len(name.types) > 1 for name in found]]):
        info(f"some lists fit alike, so their cells have both names: {some(ties)}")
    record = {"source": _source(markers, tissue), "organism": organism}
    return LeafNames(labels, evidence, record, matched.missing)
