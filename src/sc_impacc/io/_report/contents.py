"""What the page's script is given: the tree, some cells, and each gene's level in each leaf."""

import base64
import gzip
from typing import Any

import numpy as np
import pandas as pd

from ..._colours import NO_LABEL, category_colours
from ..._core.clusters.markers import Markers
from ..._core.clusters.profiles import Profiles
from ..._stored import Stored
from ..._stored.profiles import GeneProfiles

_N_MARKERS, _LEAST_RATE = 8, 0.2
_STEPS = 31
_GENE_BYTES, _GENE_VALUES = 8e6, 60e6  # packed, and in the browser's memory
_LEAST_CELLS = 30  # of a cluster, in a sample


def packed(values: np.ndarray) -> str:
    return base64.b64encode(gzip.compress(values.tobytes(), 6, mtime=0)).decode()


def shown_cells(stored: Stored, max_cells: int) -> np.ndarray:
    """Sorted positions in `stored.cells`: a random sample, with some of every cluster."""
    order = np.random.default_rng(0).permutation(len(stored.cells))
    ranks = pd.Series(stored.labels[order]).groupby(stored.labels[order]).cumcount().to_numpy()
    is_spare = ranks >= min(_LEAST_CELLS, max_cells // len(stored.names))
    return np.sort(order[np.argsort(is_spare, kind="stable")[:max_cells]])


def _markers(
    groups: Profiles, rival: int, labels: np.ndarray, has_rates: bool
) -> list[tuple[str, int | None, int | None]]:
    """Of the first group, each with the percentage of either side that has it."""
    scores = Markers(groups).scores(0, np.array([rival]))
    scores = scores * (groups.detected[0] >= _LEAST_RATE)
    best = np.argsort(-scores, kind="stable")[:_N_MARKERS]
    rates = np.rint(100 * groups.detected[[0, rival]]).astype(int)
    return [
        (labels[gene], *(rates[:, gene].tolist() if has_rates else (None, None)))
        for gene in best[scores[best] > 0]
    ]


def nodes(stored: Stored, found: GeneProfiles, labels: np.ndarray) -> list[dict[str, Any]]:
    """Numbered as in `get.tree`. A node's leaves are a span of the tree's order."""
    tree, leaves = stored.outline, found.profiles
    usable = stored.has_gene[found.genes] & (leaves.detected.max(axis=0) >= _LEAST_RATE)
    leaves, labels = leaves.of_genes(np.flatnonzero(usable)), labels[found.genes[usable]]
    members, numbers = tree.members[tree.numbered], np.argsort(tree.numbered)
    whole, picks = leaves.joined(members), np.eye(len(members), dtype=np.int8)
    places, n_leaves, table = np.argsort(tree.leaf_order), len(tree.owners), []
    for number, (node, own) in enumerate(zip(tree.numbered, members, strict=True)):
        owners = np.unique(tree.owners[own])
        table.append(
            {
                "children": numbers[tree.children[node - n_leaves]].tolist()
                if node >= n_leaves
                else [],
                "span": [int(places[own].min()), int(places[own].max()) + 1],
                "cells": int(leaves.sizes[own].sum()),
                "cluster": int(owners[0]) if len(owners) == 1 else None,
            }
        )
        if number:
            sibling = number + 1 if number % 2 else number - 1
            sides = whole.joined(np.array([*picks[[number, sibling]], picks[0] - picks[number]]))
            for name, rival in ("sibling", 1), ("others", 2):
                table[-1][name] = _markers(sides, rival, labels, found.scale != "scaled")
    return table


def genes(stored: Stored, found: GeneProfiles, labels: np.ndarray) -> dict[str, Any]:
    """For each gene, a byte for its mean in each leaf, and one for its rate in each cluster."""
    tree, leaves = stored.outline, found.profiles
    rates = leaves.joined(tree.owners == np.c_[: len(stored.names)]).detected
    low, spread = leaves.means.min(axis=0, initial=0), np.ptp(leaves.means, axis=0)
    top = leaves.means.max(axis=0) - low
    best = np.flatnonzero(stored.has_gene[found.genes] & (top > 0))
    best, n_all = best[np.argsort(-spread[best], kind="stable")], len(best)
    count = min(n_all, int(_GENE_VALUES / (len(tree.owners) + len(rates))))
    while True:
        kept = best[:count]
        levels = _STEPS * (leaves.means[tree.leaf_order[:, None], kept] - low[kept]) / top[kept]
        values = packed(np.rint(np.vstack([levels, 100 * rates[:, kept]]).T).astype(np.uint8))
        if len(values) <= _GENE_BYTES:
            break
        count = int(0.9 * count * _GENE_BYTES / len(values))
    return {
        "names": labels[found.genes[kept]].tolist(),
        "values": values,
        "steps": _STEPS,
        "hasRates": found.scale != "scaled",
        "nAll": n_all,
    }


def colouring(stored: Stored, column: str, cells: np.ndarray) -> dict[str, Any]:
    """Of a column of `obs`, for these positions in `stored.cells`."""
    values = pd.Categorical(stored.obs[column])
    colours = category_colours(stored.adata, column, len(values.categories))
    codes = values.codes[stored.cells[cells]].astype(int) % (len(colours) + 1)
    names = [*map(str, values.categories), "none"]
    return {"names": names, "colours": [*colours, NO_LABEL], "codes": codes.tolist()}
