"""The vote flavour's hierarchy: fine groups, merged by likeness, and where to stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..consensus.votes import vote_counts
from ..matrix.expression import group_means
from ..matrix.pool import Pool
from ..numerics.threads import Threads
from .groups import best_group, fine_groups, renumbered
from .noise import distinctness, group_sums

_MAX_GROUPS = 32  # twice what one patch can tell apart
_CELLS_PER_GROUP = 6  # fewer cannot pass the test against noise
# Votes cannot rank groups that never share a patch cluster; their profiles can.
_PROFILE_WEIGHT = 0.03


def default_max_likeness(n_cells: int) -> float:
    """More cells are cut finer: they hold more types than one patch has clusters."""
    return float(np.clip(0.28 + 0.16 * np.log10(n_cells / 3000), 0.28, 0.55))


@dataclass(frozen=True)
class Hierarchy:
    table: np.ndarray
    """For `best_group`: gives any cell its fine group."""
    merges: np.ndarray
    """In order, the group that stays and the group that joins it."""

    def cut(self, votes: np.ndarray, n_clusters: int, threads: Threads) -> np.ndarray:
        """Labels, of fewer clusters if these cells fill fewer fine groups."""
        groups = best_group(votes, self.table, threads)
        owner = np.arange(self.table.shape[2])
        filled = np.bincount(groups, minlength=len(owner)) > 0
        for stays, joins in self.merges:
            if len(np.unique(owner[filled])) <= n_clusters:
                break
            owner[owner == joins] = stays
        return renumbered(owner[groups])


def _cosines(products: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-300))
    return products / np.outer(lengths, lengths)


def _fold(products: np.ndarray, stays: int, joins: int) -> None:
    products[stays] += products[joins]
    products[:, stays] += products[:, joins]


def _next_pair(
    likeness: np.ndarray, max_likeness: float, is_noise: Callable[[int, int], bool]
) -> tuple[int, int, bool]:
    """The pair to merge, and whether it is one population: alike, or told apart by noise only."""
    partners = likeness.argmax(axis=1)
    order = np.argsort(-likeness.max(axis=1), kind="stable")
    best = int(order[0]), int(partners[order[0]])
    if likeness[best] >= max_likeness:
        return *best, True
    for group in order:
        if is_noise(group, partners[group]):
            return int(group), int(partners[group]), True
    return *best, False


def build_hierarchy(
    votes: np.ndarray,
    pool: Pool,
    genes: np.ndarray,
    max_likeness: float,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[Hierarchy, int, dict[str, np.ndarray]]:
    """The hierarchy, the K that it supports, and the evidence at each K.

    Profiles are compared over `genes`.
    """
    n_cells = len(votes)
    wanted = min(_MAX_GROUPS, max(n_cells // _CELLS_PER_GROUP, min(n_cells // 2, 6)))
    table = fine_groups(votes, wanted, rng, threads)
    groups = best_group(votes, table, threads)
    table, groups = table[:, :, np.unique(groups)], renumbered(groups)
    n_groups, sizes = table.shape[2], np.bincount(groups)

    counts = vote_counts(votes, groups, threads).reshape(-1, n_groups).astype(np.float64)
    profiles = group_means(pool.clustered, groups[pool.cells], n_groups)[:, genes]
    profiles = (profiles - profiles.mean(axis=1, keepdims=True)) * sizes[:, None]
    vote_products, profile_products = counts.T @ counts, profiles @ profiles.T
    usual_distance = sizes @ (1 - _cosines(profile_products)) @ sizes / n_cells**2
    sums = group_sums(pool.given, pool.scale, groups[pool.cells], n_groups)

    live, merges, rows, chosen = list(range(n_groups)), [], [], 1
    while len(live) > 1:
        among = np.ix_(live, live)
        overlap = _cosines(vote_products[among])
        distance = np.maximum(1 - _cosines(profile_products[among]), 1e-9)
        likeness = overlap + _PROFILE_WEIGHT * usual_distance / distance
        np.fill_diagonal(likeness, -np.inf)
        a, b, is_one = _next_pair(
            likeness,
            max_likeness if chosen == 1 else -np.inf,
            lambda a, b: distinctness(sums[live[a]], sums[live[b]]) < 1,
        )
        if not is_one:
            chosen = len(live)
        stays, joins = sorted((live[a], live[b]))
        evidence = likeness[a, b], overlap[a, b], distinctness(sums[stays], sums[joins])
        rows.append((len(live), *evidence))
        merges.append((stays, joins))
        _fold(vote_products, stays, joins)
        _fold(profile_products, stays, joins)
        sums[stays] += sums[joins]
        live.remove(joins)

    columns = np.array([*rows, (1, np.nan, np.nan, np.nan)])[::-1].T
    names = ("n_clusters", "likeness", "overlap", "distinctness")
    hierarchy = Hierarchy(table, np.array(merges, np.int64).reshape(-1, 2))
    return hierarchy, chosen, dict(zip(names, columns, strict=True))
