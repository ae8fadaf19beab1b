"""The fields that later tools write over a stored result."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._clustering.clusters.confidence import assess
from .._clustering.consensus.views import Consensus
from .._clustering.patches.gene_voting import NO_VOTE
from .._colours import inherited_colours
from .._inputs.arguments import Restriction
from .._inputs.labels import as_labels
from .._inputs.marks import QC_KEY, are_marked
from .._messages import some
from .._numerics.threads import Threads
from .given_names import GivenName, with_given_names
from .group_profiles import highest_clusters
from .reader import StoredResult
from .schema import OBS_SUFFIXES, PROBABILITY_SUFFIX, is_number, mds_key
from .sources import empty_cells
from .writer import Draft, Fields

_OF_CLUSTERS = "extra_columns", "batches", "kegg_clusters", "annotation", "given_names"
_ABOUT_NAMES = "missing_markers", "naming"

NewVotes = tuple[np.ndarray, np.ndarray, list[int]]
"""Votes, positions and the number of patches on each level, in the place of the stored ones."""


def _carried_over(stored: StoredResult, target: str) -> Draft:
    """Return a draft under `target` with all of the result that does not depend on the clusters."""
    stale = {*_OF_CLUSTERS, *_ABOUT_NAMES}
    stale |= {"kegg"} if "cluster" in stored.entry.get("kegg", ()) else set()
    entry = {name: part for name, part in stored.entry.items() if name not in stale}
    before = as_labels(stored.obs.get(stored.key, [None] * stored.adata.n_obs))
    within = Restriction(stored.key, list(stored.params.restrict_to[1:]), before, stored.cells)
    draft = Draft(stored.adata, target, entry, within)
    for suffix in OBS_SUFFIXES[1:]:
        if stored.key + suffix in stored.obs:
            draft.obs[target + suffix] = stored.obs[stored.key + suffix].array.copy()
    if target == stored.key:
        draft.obsm, draft.obsp = {}, {}
    else:
        draft.obsm |= {f"{target}_votes": stored.all_votes.copy(), mds_key(target): stored.mds}
        draft.add_space(stored.points.copy())
    return draft


def _relabel(
    draft: Draft,
    stored: StoredResult,
    labels: np.ndarray,
    names: list[str],
    threads: Threads,
    voted: NewVotes | None = None,
    *,
    keeps_borders: bool = False,
) -> None:
    """Add new labels to the draft, with their confidence and the cluster that each gene marks."""
    votes, points, levels = voted or (stored.votes, stored.points, stored.levels)
    consensus, drawn = Consensus.of(votes, threads), not keeps_borders or stored.has_drawn_labels
    assessment = assess(consensus, labels, points, empty_cells(stored), levels, drawn=drawn)
    if "projection" in stored.entry:
        draft.entry["projection"] = stored.entry.get("projection", {}) | {
            "by_classifier": not drawn
        }
    draft.add_labels(assessment, names, stored.batches)
    if stored.origin is not None:
        draft.add_origin(stored.origin.leaf, stored.origin.total, labels, names)
    texts = np.array(names, object)
    draft.add_genes(stored.genes.as_entry(highest_clusters(stored, labels, texts)))


def with_cuts(
    stored: StoredResult, target: str, cuts: dict[int, np.ndarray], method: str, threads: Threads
) -> Draft:
    """Return the result under `target`, with the first of these `cuts` as its labels."""
    draft, labels = _carried_over(stored, target), next(iter(cuts.values()))
    _relabel(draft, stored, labels, draft.numbers(labels), threads)
    draft.entry["params"] |= {"method": method, "is_k_given": True, "is_curated": False}
    return draft


def _untouched_evidence(
    stored: StoredResult, labels: np.ndarray, texts: pd.Index
) -> dict[str, Any]:
    """Return the parts of an entry that say how `tl.annotate` named the unchanged clusters."""
    if (annotation := stored.annotation) is None:
        return {}
    pairs = pd.DataFrame({"old": stored.labels, "new": labels}).drop_duplicates()
    same = pairs[~(pairs["old"].duplicated(keep=False) | pairs["new"].duplicated(keep=False))]
    table = annotation.iloc[same["old"].to_numpy()].set_axis(texts[same["new"]].astype(object))
    kept = {name: stored.entry[name] for name in _ABOUT_NAMES if name in stored.entry}
    return kept | {"annotation": table} if len(table) else {}


def with_some_changed(
    stored: StoredResult,
    target: str,
    labels: np.ndarray,
    names: list[str],
    threads: Threads,
    voted: NewVotes | None = None,
) -> Draft:
    """Return the result under `target` with new labels. Unchanged clusters keep their colours."""
    column = stored.column
    outside = column.categories[np.unique(np.delete(column.codes, stored.cells))]
    texts = pd.Index(names)
    is_new = ~texts.isin(stored.names)
    if len(taken := texts[texts.duplicated() | (is_new & texts.isin(outside))]):
        raise ValueError(f"{some(taken)} would name two clusters. Rename the one that has it.")
    fields = _carried_over(stored, target)
    _relabel(fields, stored, labels, names, threads, voted, keeps_borders=True)
    if (column_name := stored.key + PROBABILITY_SUFFIX) in stored.obs:
        fields.obs[target + PROBABILITY_SUFFIX] = stored.obs[column_name].to_numpy()
    fields.entry |= _untouched_evidence(stored, labels, texts)
    renamed = texts[
        np.unique(labels[stored.labels != pd.Index(stored.names).get_indexer(texts)[labels]])
    ]
    fields.entry["typed_names"] = np.array([n for n in renamed if not is_number(n)], object)
    n_pairs = len(np.unique(stored.labels * len(names) + labels))
    if not (stored.is_as_cut and n_pairs == len(names) == len(stored.names)):
        fields.entry["params"]["is_curated"] = True
    if "given_names" in stored.entry:
        fields.entry["given_names"] = stored.entry["given_names"]
    if "ontology_term_id" in (kept := fields.entry.get("annotation", ())):
        fields.add_term_ids(labels, kept["ontology_term_id"].reindex(texts, fill_value=""))
    if f"{stored.key}_colors" in stored.adata.uns:
        colours = inherited_colours(stored.adata, stored.key, column, fields.obs[target])
        fields.uns[f"{target}_colors"] = colours
    if target == stored.key and list(stored.entry.get("extra_columns", ())):
        fields.entry["extra_columns"] = stored.entry["extra_columns"]
        for name in list(stored.entry.get("extra_columns", ())):
            del fields.obs[name], fields.uns[f"{name}_colors"]
    return fields


def with_names(
    stored: StoredResult,
    target: str,
    labels: np.ndarray,
    names: list[str],
    given: list[GivenName],
    threads: Threads,
) -> Fields:
    """Return the labels that a report's reader made, with every name that was `given`."""
    if stored.is_foreign:
        texts = np.array(stored.column, object)
        texts[stored.cells] = np.array(names, object)[labels]
        others = pd.unique(texts[pd.notna(texts)])  # of the cells that took no part in the run
        column = pd.Categorical(texts, pd.Index([*names, *others], dtype=object).unique())
        uns = {stored.run_key: stored.entry, f"{target}_colors": None}
        fields, key = Fields(stored.adata, obs={target: column}, uns=uns), stored.run_key
    else:
        fields, key = with_some_changed(stored, target, labels, list(names), threads), target
    fields.uns[key] = with_given_names(fields.uns[key], stored, target, given)
    return fields


def with_types(
    stored: StoredResult,
    target: str,
    labels: np.ndarray,
    evidence: pd.DataFrame,
    missing: list[str],
    naming: dict[str, str],
    warned: list[str],
    threads: Threads,
) -> Draft:
    """Return the names of `tl.annotate` as a result. `evidence` has a row for each name."""
    draft = _carried_over(stored, target)
    if draft.within and (is_marked := are_marked(stored.obs)).any():  # their name is their mark
        before = np.where(is_marked, stored.obs[QC_KEY], np.asarray(draft.within.before))
        draft.within = replace(draft.within, before=as_labels(before))
        draft.obsm[f"{target}_votes"] = draft.spread(stored.votes, NO_VOTE)
    _relabel(draft, stored, labels, list(evidence.index), threads)
    draft.entry |= {"annotation": evidence, "missing_markers": np.array(missing, object)}
    draft.entry["naming"] = naming
    if "ontology_term_id" in evidence:
        draft.add_term_ids(labels, evidence["ontology_term_id"])
    draft.entry["warnings"] = np.array(
        list(dict.fromkeys(list(stored.entry["warnings"]) + warned)), object
    )
    return draft
