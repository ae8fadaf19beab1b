"""The fields that later tools write over a stored result."""

from typing import Any

import numpy as np
import pandas as pd

from .._colours import inherited_colours
from .._core.clusters.confidence import assess
from .._core.consensus.views import Consensus
from .._core.numerics.threads import Threads
from .._inputs.arguments import Restriction
from .._messages import some
from .draft import Draft
from .edits import Stored
from .fields import Fields, spread
from .layout import OBS_SUFFIXES, mds_key
from .origin import Origin
from .profiles import highest_clusters

Voted = tuple[np.ndarray, np.ndarray, list[int]]
"""Votes, positions and the patches of each level, in the place of the stored ones."""


def _carried_over(stored: Stored, target: str) -> Draft:
    """All of the result that does not depend on the clusters, under `target`."""
    stale = {"extra_columns", "batches", "kegg_clusters", "annotation", "missing_markers"}
    stale |= {"kegg"} if "cluster" in stored.entry.get("kegg", ()) else set()
    entry = {name: part for name, part in stored.entry.items() if name not in stale}
    before = pd.Categorical(stored.obs.get(stored.key, [None] * stored.adata.n_obs))
    within = Restriction(stored.key, list(stored.params.restrict_to[1:]), before, stored.cells)
    draft = Draft(stored.adata, target, entry, within)
    for suffix in OBS_SUFFIXES[1:]:
        if stored.key + suffix in stored.obs:
            draft.obs[target + suffix] = stored.field("obs", suffix).to_numpy()
    if target == stored.key:
        draft.obsm, draft.obsp = {}, {}
    else:
        draft.obsm |= {f"{target}_votes": stored.all_votes.copy(), mds_key(target): stored.mds}
        draft.add_space(stored.points.copy())
    return draft


def _relabel(
    draft: Draft,
    stored: Stored,
    labels: np.ndarray,
    names: list[Any],
    threads: Threads,
    voted: Voted | None = None,
) -> None:
    votes, points, levels = voted or (stored.votes, stored.points, stored.levels)
    assessment = assess(Consensus.of(votes, threads), labels, points, stored.empty(threads), levels)
    draft.add_labels(assessment, names, stored.batches)
    if isinstance(stored.origin, Origin):
        draft.add_origin(stored.placed(threads).leaves, stored.origin.totals, labels, names)
    texts = np.array([str(name) for name in names], object)
    draft.add_genes(stored.gene_entry(highest_clusters(stored, labels, texts)))


def with_cuts(
    stored: Stored, target: str, cuts: dict[int, np.ndarray], method: str, threads: Threads
) -> Draft:
    draft, labels = _carried_over(stored, target), next(iter(cuts.values()))
    _relabel(draft, stored, labels, draft.numbers(labels), threads)
    draft.entry["params"]["method"] = method
    return draft


def _untouched_evidence(stored: Stored, labels: np.ndarray, texts: pd.Index) -> dict[str, Any]:
    """What `tl.annotate` said of the clusters that keep their cells."""
    if (annotation := stored.annotation) is None:
        return {}
    pairs = pd.DataFrame({"old": stored.labels, "new": labels}).drop_duplicates()
    same = pairs[~(pairs["old"].duplicated(keep=False) | pairs["new"].duplicated(keep=False))]
    table = annotation.iloc[same["old"].to_numpy()].set_axis(texts[same["new"]].astype(object))
    kept = {"annotation": table, "missing_markers": stored.entry["missing_markers"]}
    return kept if len(table) else {}


def with_some_changed(
    stored: Stored,
    target: str,
    labels: np.ndarray,
    names: list[Any],
    threads: Threads,
    voted: Voted | None = None,
) -> Draft:
    """The other clusters keep their colours."""
    column = pd.Categorical(stored.column)
    outside = column.categories[np.unique(np.delete(column.codes, stored.cells))]
    texts = pd.Index([str(name) for name in names])
    is_new = ~texts.isin(stored.names)
    if len(taken := texts[texts.duplicated() | (is_new & texts.isin(outside))]):
        raise ValueError(f"{some(taken)} would name two clusters. Rename the one that has it.")
    if is_new.any():  # a file cannot hold categories of mixed types
        names = list(texts)
    _relabel(fields := _carried_over(stored, target), stored, labels, names, threads, voted)
    fields.entry |= _untouched_evidence(stored, labels, texts)
    if f"{stored.key}_colors" in stored.adata.uns:
        colours = inherited_colours(stored.adata, stored.key, column, fields.obs[target])
        fields.uns[f"{target}_colors"] = colours
    if target == stored.key and stored.extra_columns:
        fields.entry["extra_columns"] = stored.entry["extra_columns"]
        for name in stored.extra_columns:
            del fields.obs[name], fields.uns[f"{name}_colors"]
    return fields


def with_types(
    stored: Stored,
    target: str,
    labels: np.ndarray,
    evidence: pd.DataFrame,
    missing: list[str],
    warned: list[str],
    threads: Threads,
) -> Draft:
    """`evidence` has a row for each name."""
    _relabel(draft := _carried_over(stored, target), stored, labels, list(evidence.index), threads)
    draft.entry |= {"annotation": evidence, "missing_markers": np.array(missing, object)}
    draft.entry["warnings"] = np.array(list(dict.fromkeys(stored.warnings + warned)), object)
    return draft


def with_mds(stored: Stored, points: np.ndarray, record: dict[str, Any]) -> Fields:
    obsm = {mds_key(stored.key): spread(points, stored.cells, stored.adata.n_obs, np.nan)}
    return Fields(stored.adata, obsm=obsm, uns={stored.key: stored.entry | {"mds": record}})


def with_terms(stored: Stored, table: pd.DataFrame) -> Fields:
    entry = {name: part for name, part in stored.entry.items() if name != "kegg_clusters"}
    if "cluster" in table and stored.is_labelled:
        entry["kegg_clusters"] = stored.first_names
        entry["genes"] = entry["genes"] | {"cluster": stored.origin.cut.marks}
    return Fields(stored.adata, uns={stored.key: entry | {"kegg": table.copy()}})
