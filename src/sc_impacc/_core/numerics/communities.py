"""A small graph of nearest neighbours, and its communities by modularity."""

from typing import NamedTuple

import numpy as np

from .jit import kernel

_FAR = 2.0  # times both the node's nearest distance and the neighbour's farthest
_LEAST_GAIN = 1e-9  # rounding must not move a node back and forth


class Graph(NamedTuple):
    """Symmetric, in CSR form."""

    starts: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


@kernel
def _most_similar(similarity: np.ndarray, found: np.ndarray, values: np.ndarray) -> None:
    last = found.shape[1] - 1
    for i in range(len(similarity)):
        row, best, floor = similarity[i], values[i], values[i, last]
        for j in range(len(row)):
            if row[j] > floor:
                place = last
                while place and best[place - 1] < row[j]:
                    best[place], found[i, place] = best[place - 1], found[i, place - 1]
                    place -= 1
                best[place], found[i, place] = row[j], j
                floor = best[last]


def neighbourhoods(points: np.ndarray, n_neighbours: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row of length 1: itself and then its nearest others, and their cosine distances."""
    similarity = points @ points.T
    np.fill_diagonal(similarity, np.inf)
    found = np.zeros((len(points), n_neighbours + 1), np.int64)
    values = np.full(found.shape, -np.inf, np.float32)
    _most_similar(similarity, found, values)
    return found, np.maximum(1 - values, 0)


@kernel
def _jaccard(members: np.ndarray, weights: np.ndarray) -> None:
    """A weight for each node and neighbour. A mutual pair, which comes twice, gets halves."""
    size = members.shape[1]
    for i in range(len(members)):
        for place in range(1, size):
            others, shared, mutual = members[members[i, place]], 0, 0
            for a in range(size):
                mutual += others[a] == i
                for b in range(size):
                    shared += others[a] == members[i, b]
            weights[i, place - 1] = shared / (2 * size - shared) / (1 + mutual)


def jaccard_graph(members: np.ndarray, distances: np.ndarray) -> Graph:
    """Join each node to its neighbours, by the overlap of their two `neighbourhoods`.

    A group smaller than a neighbourhood has to reach far to fill it. Those edges weigh nothing.
    """
    weights = np.empty((len(members), members.shape[1] - 1))
    _jaccard(members, weights)
    usual = np.maximum(distances[:, 1:2], distances[members[:, 1:], -1])
    weights[distances[:, 1:] > _FAR * usual] = 0
    ends = np.repeat(members[:, 0], weights.shape[1]), members[:, 1:].ravel()
    sources = np.concatenate(ends)
    order = np.argsort(sources.astype(np.min_scalar_type(len(members))), kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(sources))])
    return Graph(starts, np.concatenate(ends[::-1])[order], np.tile(weights.ravel(), 2)[order])


@kernel
def _move_groups(
    graph: Graph,
    groups: np.ndarray,
    nodes: np.ndarray,
    bounds: np.ndarray,
    degrees: np.ndarray,
    penalty: float,
    homes: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Move whole groups between `homes` while modularity rises. `nodes` is sorted by group."""
    starts, targets, weights = graph
    volumes, links = scratch[0], scratch[1]
    moved = True
    while moved:
        moved = False
        for group in range(len(homes)):
            for place in range(bounds[group], bounds[group + 1]):
                for edge in range(starts[nodes[place]], starts[nodes[place] + 1]):
                    if groups[targets[edge]] != group:
                        links[homes[groups[targets[edge]]]] += weights[edge]
            old = best = homes[group]
            volumes[old] -= degrees[group]
            top = links[old] - penalty * degrees[group] * volumes[old]
            for place in range(bounds[group], bounds[group + 1]):
                for edge in range(starts[nodes[place]], starts[nodes[place] + 1]):
                    home = homes[groups[targets[edge]]]
                    gain = links[home] - penalty * degrees[group] * volumes[home]
                    if gain > top + _LEAST_GAIN and links[home] > 0:
                        top, best = gain, home
                    links[home] = 0
            volumes[best] += degrees[group]
            homes[group] = best
            moved |= best != old


def louvain(graph: Graph, resolution: float) -> np.ndarray:
    """Communities, numbered without gaps (Blondel et al. 2008). Nodes are visited in order."""
    node_degrees = np.add.reduceat(graph.weights, graph.starts[:-1])
    groups, penalty = np.arange(len(node_degrees)), resolution / node_degrees.sum()
    while True:
        degrees = np.bincount(groups, node_degrees)
        bounds = np.concatenate([[0], np.cumsum(np.bincount(groups))])
        homes, scratch = np.arange(len(degrees)), np.array([degrees, np.zeros_like(degrees)])
        nodes = np.argsort(groups, kind="stable")
        _move_groups(graph, groups, nodes, bounds, degrees, penalty, homes, scratch)
        filled = np.bincount(homes, minlength=len(homes)) > 0
        if filled.all():
            return groups
        groups = (np.cumsum(filled) - 1)[homes][groups]
