"""Which cells of a query are new, and what the call says of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._clustering.clusters.profiles import Rates
from .._clustering.clusters.specificity import FEWEST_CELLS
from .._messages import notice, some, warn
from .._numerics.by_label import crosstab
from .._options import option
from .misfit import Misfit
from .new_types import NEW_SCORE, beyond_usual, contrast_clusters
from .query import QueryCells
from .shared_genes import SharedGenes

USUAL_NOVELTY = 3.5
"""The default of `max_novelty`, at which a cluster is new from `NEW_SCORE` on."""
_MIN_QUERY_CELLS = 50  # with fewer, each cell is judged alone
_N_LISTED, _N_GENES = 5, 5


class QueryLabels(NamedTuple):
    """What the reference says of each cell of the query."""

    labels: np.ndarray
    probability: np.ndarray
    novelty: np.ndarray
    """Standard deviations by which the cell fits worse than the reference's own cells."""
    misfit: Misfit
    shared: SharedGenes
    groups: np.ndarray
    """The leaf or subgroup of the reference that the cell is closest to: a row of `rates`."""
    rates: Rates | None
    """Over the shared genes. Scaled values, and a run without profiles, have none."""


class Novelty(NamedTuple):
    """Each cell's novelty, whether it is novel, and its row in the table of new types or -1."""

    scores: np.ndarray
    is_novel: np.ndarray
    new_type: np.ndarray
    table: pd.DataFrame


def _warn_of_misfit(misfit: Misfit, query: QueryCells, misfits: np.ndarray) -> None:
    batches = query.selection.batches
    if misfit.foreign.any():
        which = "The query" if batches is None else f"Batch {some(batches.names[misfit.foreign])}"
        warn(
            f"{which} as a whole does not fit the reference: its cells lack the markers of the "
            "clusters that they were given, so those labels are probably wrong. Check that the "
            "tissue, species and gene names agree, or cluster these cells with tl.impacc."
        )
    elif misfit.misplaced:
        warn(
            "The query's embedding does not fit the reference's: it puts many cells in clusters "
            "that their expression rules out, as two separate PCAs would. Embed both with one "
            "model, or cluster the reference without use_rep."
        )
    elif batches is None and misfits.mean() > 0.5 and len(misfits) >= FEWEST_CELLS:
        warn(
            f"{misfits.mean():.0%} of the query does not fit the reference, though it has the "
            f"clusters' markers. If it is another protocol or sample, pass {option('batch_key')}."
        )


def _cluster_table(
    query: QueryCells,
    found: QueryLabels,
    scores: np.ndarray,
    is_foreign: np.ndarray,
    names: pd.Index,
    symbols: np.ndarray,
) -> pd.DataFrame:
    """Return a row for each of the query's own clusters. Its `novelty` is on the cells' scale."""
    assert query.run is not None
    clusters = query.run.assessment.labels
    sizes, types = np.bincount(clusters), crosstab(clusters, found.labels)
    medians = pd.Series(scores).groupby(clusters).median().to_numpy()
    is_lost = np.bincount(clusters, is_foreign) > sizes / 2
    genes: dict[str, object] = {"gained": "", "lost": ""}
    if found.rates is None:
        novelty = beyond_usual(medians, sizes) + 2 * USUAL_NOVELTY * is_lost
    else:
        own = Rates(query.cluster_rates(found.shared), sizes)
        groups = crosstab(clusters, found.groups, n_columns=len(found.rates.sizes))
        contrasts = contrast_clusters(own, found.rates, groups, types, bool(is_lost.all()))
        # Types that differ in level alone gain and lose no genes, but all their cells misfit.
        by_level = beyond_usual(medians, sizes * contrasts.is_known)
        novelty = np.maximum(by_level, contrasts.scores * USUAL_NOVELTY / NEW_SCORE)
        symbols = symbols[found.shared.in_query]
        for side in genes:
            genes[side] = [";".join(symbols[best].astype(str)) for best in getattr(contrasts, side)]
    closest = list(names[types.argmax(axis=1)])
    table = pd.DataFrame({"n_cells": sizes, "closest": closest, "novelty": novelty, **genes})
    return table.astype(dict.fromkeys(["closest", *genes], object))


def find_novel(
    query: QueryCells, found: QueryLabels, names: pd.Index, symbols: np.ndarray, most: float
) -> Novelty:
    """Judge the query's own clusters, or its cells where those are too few. `most` is the limit."""
    scores, misfit, batches = found.novelty.copy(), found.misfit, query.batches
    is_foreign = misfit.foreign[np.zeros(len(scores), int) if batches is None else batches]
    if batches is not None:
        usual = pd.Series(scores).groupby(batches).transform("median").clip(lower=0).to_numpy()
        scores -= usual * ~is_foreign
    misfits = scores > most
    _warn_of_misfit(misfit, query, misfits)
    if len(scores) < _MIN_QUERY_CELLS or query.run is None:
        return Novelty(scores, misfits, np.full(len(scores), -1), pd.DataFrame())

    clusters = query.run.assessment.labels
    table = _cluster_table(query, found, scores, is_foreign, names, symbols)
    is_judged = table["n_cells"].to_numpy() >= FEWEST_CELLS
    table = table[is_judged & (table["novelty"] > most)]
    new_type = table.index.get_indexer(clusters)
    alone = ~is_judged[clusters] | misfit.misplaced
    table.index = pd.Index([f"new {n}" for n in range(1, len(table) + 1)], dtype=object)
    return Novelty(scores, (new_type >= 0) | (alone & misfits), new_type, table)


def report_novel(novelty: Novelty, key: str) -> None:
    """Say how many groups are new, their sizes, and the genes that set each apart."""
    table, n_novel = novelty.table, int(novelty.is_novel.sum())
    if not len(table):
        cells = f", but {n_novel:,} cells are unlike the reference" if n_novel else ""
        notice(f"labelled the cells in obs[{key!r}]; no group is a new type{cells}")
        return
    are = "group is a type" if len(table) == 1 else "groups are types"
    notice(f"labelled the cells in obs[{key!r}]; {len(table)} {are} that the reference lacks:")
    for name, row in table.head(_N_LISTED).iterrows():
        has, lacks = (" ".join(row[side].split(";")[:_N_GENES]) for side in ("gained", "lost"))
        genes = (f", but with {has}" if has else "") + (
            f" and without {lacks}" if has and lacks else ""
        )
        notice(f"    {name}: {row['n_cells']:,} cells, closest to {row['closest']}{genes}")
    if len(table) > _N_LISTED:
        notice(f"    get.clusters lists the other {len(table) - _N_LISTED}")
