"""`project`: label new cells with the patches of a reference."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._core.clusters.confidence import place
from .._core.matrix.expression import UNLOGGED, Transform, summarise
from .._core.matrix.novelty import Typicality
from .._core.matrix.rows import Rows, canonical, csr_from_parts
from .._core.patches.voting import LearntPatches
from .._core.settings import check_number
from .._core.space.projection import Space
from .._core.space.space_round import place_and_vote
from .._core.space.voting import SpacePatches
from .._inputs import Source, as_threads, check_adata, check_writable, positions
from .._report import ProgressBars, info, some, warn
from .._stored import Stored
from ._fields import Fields

_GOOD_OVERLAP = 0.9


Vote = Callable[[sparse.csr_matrix], tuple[np.ndarray, ...]]
"""From transformed cells to their votes and, if there is a space, their points."""


@dataclass(frozen=True)
class _Projector:
    """The streaming pass's work on one block of the query's shared genes."""

    vote: Vote
    typicality: Typicality
    transform: Transform
    shared: np.ndarray
    n_genes: int

    def __call__(self, block: sparse.csr_matrix) -> tuple[np.ndarray, ...]:
        columns = self.shared[block.indices].astype(np.int32)
        aligned = self.transform(
            canonical(csr_from_parts(block.data, columns, block.indptr, self.n_genes))
        )
        return self.typicality.novelty(aligned), np.diff(block.indptr) == 0, *self.vote(aligned)


def _vote_on_genes(patches: LearntPatches, block: sparse.csr_matrix) -> tuple[np.ndarray]:
    return (patches.cast(block),)


def _voting(stored: Stored, missing: np.ndarray) -> tuple[Vote, float]:
    """How new cells vote, and the share of the genes for it that are not `missing`."""
    parts = dict(stored.part("patches", "Cluster the reference with tl.impacc(flavor='vote')."))
    if "space" in stored.uns:
        space = Space(**stored.uns["space"])
        vote = partial(
            place_and_vote, space.without(missing), SpacePatches(**parts), Transform(False)
        )
        return vote, float(1 - missing[space.genes].mean())
    if stored.params["metric"] == "callable":
        raise ValueError("A metric given as a function is not stored. Refit with a named metric.")
    scaling = tuple(parts.pop("scaling")) if "scaling" in parts else None
    patches = LearntPatches(**parts, metric=stored.params["metric"], scaling=scaling)
    usable = patches.without(missing) if missing.any() else patches
    return partial(_vote_on_genes, usable), float(1 - missing[patches.genes].mean())


def _check_overlap(overlap: float, least: float, reference: np.ndarray, query: pd.Index) -> None:
    found = f"The query has {overlap:.0%} of the genes in the reference's patches"
    if overlap < least:
        raise ValueError(
            f"{found}, under min_overlap={least:g}. The reference names genes like "
            f"{some(reference, 3)} and the query like {some(query, 3)}: use the same kind of "
            "name in both, and do not subset the query to variable genes."
        )
    if overlap < _GOOD_OVERLAP:
        warn(f"{found}. The others are left out, so labels are less sure.")


def _check_scale(query_scale: str, reference_scale: str) -> None:
    if query_scale != reference_scale and not {query_scale, reference_scale} <= set(UNLOGGED):
        raise ValueError(
            f"The query's values look {query_scale} and the reference's were {reference_scale}. "
            "Prepare both alike, or name the query's matching values with layer= or use_raw=."
        )


def project(
    query: AnnData,
    reference: AnnData,
    *,
    key: str = "impacc",
    key_added: str | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    min_overlap: float = 0.5,
    max_novelty: float = 3.5,
    n_jobs: int | None = None,
    progress: bool | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Give new cells the clusters of a reference, by its stored patches and with no refit.

    No batch effect is corrected: cells from another protocol may all be flagged as novel.

    Parameters
    ----------
    query
        The new cells, on the same scale as the reference's input. Genes are matched by name.
    reference
        Holds a vote-flavour result under `key`. Its `X` is not read.
    key_added
        Where to store the result in `query`; by default `key`.
    layer, use_raw
        Where the query's values are.
    min_overlap
        Refuse a query that has less than this share of the genes in the patches.
    max_novelty
        Flag cells whose novelty is over this.
    n_jobs, progress, copy
        As in `impacc`.

    Returns
    -------
    None, or a copy of `query`. Sets `obs["impacc"]` with the reference's categories,
    `obs["impacc_confidence"]`, `obs["impacc_novelty"]` (by how many standard deviations a
    cell fits its closest cluster worse than reference cells of its depth),
    `obs["impacc_novel"]`, `obsm["impacc_votes"]`, `obsm["X_impacc"]` and `uns["impacc"]`.
    """
    check_adata(reference, "reference")
    stored, target = Stored(reference, key), key if key_added is None else key_added
    check_writable(query, target, copy=copy)
    if query is reference and target == key and not copy:
        raise ValueError("That would replace the reference's own result. Pass key_added.")
    check_number("min_overlap", min_overlap, 0, 1, above=True)
    check_number("max_novelty", max_novelty, 0)
    if not query.n_obs:
        raise ValueError("The query has no cells.")
    source = Source.of(query, layer, use_raw)
    names = stored.genes["name"][stored.genes["in_mask"]].to_numpy()
    columns = positions(names, source.var.index)
    missing = columns < 0
    vote, overlap = _voting(stored, missing)
    _check_overlap(overlap, min_overlap, names, source.var.index)
    shared = np.flatnonzero(~missing)[np.argsort(columns[~missing])]
    rows = Rows(source.matrix, genes=None if len(shared) == len(source.var) else columns[shared])
    typicality = Typicality(**stored.uns["typicality"])
    model = _Projector(
        vote,
        replace(typicality, profiles=np.where(missing, np.float32("nan"), typicality.profiles)),
        Transform(bool(stored.params["log"]), float(stored.params["depth"])),
        shared,
        len(names),
    )

    info("projecting cells onto the reference")
    with as_threads(n_jobs) as threads, ProgressBars(progress) as bars:
        scale = summarise(rows, threads).scale
        _check_scale(scale, stored.params["scale"])
        novelty, empty, votes, *points = rows.stack_each(
            model, threads, bars("voting", query.n_obs)
        )
        table = stored.uns["hierarchy"]["table"]
        both = None if stored.points is None else (points[0], stored.points)
        labels, confidence = place(votes, stored.votes, stored.labels, table, both, threads)
    confidence[empty] = 0
    novel = (novelty > max_novelty) | empty

    fields = Fields.clearing(query, target)
    fields.obs[target] = pd.Categorical.from_codes(labels, stored.clusters.categories)
    fields.obs |= {
        f"{target}_confidence": confidence,
        f"{target}_novelty": novelty,
        f"{target}_novel": novel,
    }
    fields.obsm[f"{target}_votes"] = votes
    params = {
        name: value for name, value in stored.params.items() if name not in ("layer", "restrict_to")
    }
    params |= {"use_raw": bool(use_raw), "scale": scale, "n_empty_cells": int(empty.sum())}
    fields.uns[target] = {
        **{name: stored.uns[name] for name in ("format_version", "hierarchy")},
        "genes": {name: column.to_numpy() for name, column in stored.genes.items()},
        "params": params | ({} if layer is None else {"layer": layer}),
        "projection": {"gene_overlap": overlap, "max_novelty": max_novelty},
    }
    if points:
        fields.add_space(query, target, points[0])
    colours = reference.uns.get(f"{key}_colors")
    if colours is not None and len(colours) == len(stored.clusters.categories):
        fields.uns[f"{target}_colors"] = list(colours)
    annotated = fields.commit(query, copy=copy)
    info(f"    finished: obs[{target!r}]; {novel.sum()} cells are unlike the reference")
    return annotated
