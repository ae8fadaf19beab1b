"""What learning some clusters afresh needs of a stored result, and the fields that it changes."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._clustering.clusters.merging import Evidence
from .._clustering.clusters.profiles import SparseProfiles
from .._clustering.clusters.tree import emptied_leaves
from .._clustering.consensus.views import Consensus
from .._clustering.input_cells import CellSubset
from .._clustering.job import Job
from .._clustering.learning.branches import TreeFit
from .._clustering.learning.refit import Refit, RunInput
from .._clustering.settings import Settings
from .._inputs.batches import Batches
from .._inputs.use_rep import given_embedding
from .._numerics.matrix.rows import Rows, keep_columns, move_columns, some_of
from .._numerics.threads import Threads
from .given_names import after_refit
from .group_profiles import profiled_genes
from .models import profiles_entry, reference_entry
from .reader import StoredResult
from .relabelling import with_some_changed
from .schema import evidence_table, mds_key, stamp
from .sources import clustered_expression
from .writer import Draft


def trunk_and_job(stored: StoredResult, threads: Threads) -> tuple[TreeFit, Job]:
    """Return the stored model, and a job with the run's options and seed.

    The patch sizes and both quantiles go back to their defaults, since the stored ones were sized
    for all cells.
    """
    if "space" not in stored.entry or stored.origin is None:
        raise ValueError(
            f"refit=True adds a level to a run with a learnt space, and {stored.key!r} is none: "
            "it is of the paper flavour, n_components=0, a projection, or an early release. "
            "Run tl.impacc on these cells, or on some of them with restrict_to."
        )
    table, given = stored.required("n_clusters"), stored.entry["params"]
    columns = {name: table[name].to_numpy() for name in table.columns.drop("chosen")}
    evidence = Evidence(int(table["chosen"].to_numpy().argmax()) + 1, columns, True)
    sized = "patch_cells", "patch_genes", "cut_quantile", "uncertain_quantile", "levels"
    options = {own.name: given.get(own.name) for own in fields(Settings) if own.name not in sized}
    if options["metric"] == "callable":
        del options["metric"]
    settings = Settings.of_flavor(**options, levels=1)
    factors = stored.batches.factors if stored.batches else ()
    job = Job.start(settings, stored.params.rng, threads, factors=factors)
    return TreeFit(stored.reference.model, evidence), job


def source_of(stored: StoredResult) -> RunInput:
    """Return the means to read the values that were clustered, wherever they now are."""
    expression, params = clustered_expression(stored), stored.params
    columns = expression.columns[stored.genes.table["in_mask"]]
    targets = np.flatnonzero(columns >= 0)[np.argsort(columns[columns >= 0])].astype(np.int32)
    rows = Rows(expression.source.matrix, stored.cells, expression.counted)
    batches = embedding = None
    if params.batch_keys:
        batches = Batches.checked(stored.obs, params.batch_keys, stored.cells).codes
    if params.use_rep is not None:
        embedding = given_embedding(stored.adata, params.use_rep, stored.cells)

    def read(cells: np.ndarray) -> CellSubset:
        given = move_columns(rows.take(cells), targets, len(columns))
        return CellSubset(cells, given, some_of(batches, cells), some_of(embedding, cells))

    return RunInput(read, params.scale, stored.reference.transform, batches)  # type: ignore[arg-type]


def _profiles(
    stored: StoredResult, source: RunInput, leaves: np.ndarray, n_leaves: int
) -> dict[str, Any]:
    """Return the stored form of the profiles of the new `leaves`, from a sample of each."""
    subset = source.read(stored.sample(leaves))
    rows = np.flatnonzero(stored.genes.table["in_mask"])
    seen = np.bincount(subset.given.indices, minlength=len(rows)) >= max(
        stored.entry["params"]["min_cells"], 1
    )
    genes = np.flatnonzero(seen | np.isin(rows, profiled_genes(stored)))
    values = keep_columns(source.transform(subset.given), genes)
    sizes = np.bincount(leaves, minlength=n_leaves)
    return profiles_entry(
        SparseProfiles.of(values, leaves[subset.cells], sizes, subset.batches),
        rows[genes],
        len(subset.cells),
    )


def with_new_level(
    stored: StoredResult,
    target: str,
    found: Refit,
    source: RunInput,
    labels: np.ndarray,
    names: list[Any],
    job: Job,
) -> Draft:
    """Return the result under `target` with the level that a refit `found`, and these labels."""
    (model, evidence, _), (votes, points, leaves) = found.tree_fit, found.cells
    merges, levels = model.hierarchy.merges, model.patches_by_level(stored.levels[0])
    profiles = _profiles(stored, source, leaves, len(merges) + 1)
    draft = with_some_changed(stored, target, labels, names, job.threads, (votes, points, levels))
    for stale in "mds", "lumps":
        draft.entry.pop(stale, None)
    draft.entry |= reference_entry(replace(stored.reference, model=model)) | {
        "n_clusters": evidence_table(evidence),
        "origin": {"run": stamp(votes), "merges": merges},
        "profiles": profiles,
    }
    draft.entry |= after_refit(stored, leaves, merges)
    # The new profiles have no cells there, so they cannot tell that some once were.
    dropped = model.grafts[-1].leaves[dropped_leaves(stored)]
    draft.entry["dropped_leaves"] = np.isin(np.arange(len(merges) + 1), dropped)
    draft.entry["params"]["level_patches"] = np.array(levels)
    assert stored.origin is not None
    draft.add_origin(leaves, stored.origin.total, labels, names)
    consensus = Consensus.of(votes, job.threads)
    kept = consensus.kept(job.settings.consensus, stored.adata.n_obs, job.seed)
    draft.add_votes(votes, kept, consensus.confusion(job.seed))
    draft.obsm[mds_key(target)] = None
    draft.obsm[draft.entry["params"]["space_key"]] = draft.spread(points)
    return draft


def dropped_leaves(stored: StoredResult) -> np.ndarray:
    """Return for each leaf whether the user has dropped its cells."""
    leaves, merges = stored.leaves_and_merges
    now = np.bincount(leaves, minlength=len(merges) + 1)
    unknown = np.where(now > 0, now, np.median(now[now > 0]))
    then = stored.entry.get("profiles", {}).get("sizes", unknown)
    return emptied_leaves(then, now, merges) | stored.entry.get("dropped_leaves", False)
