"""A small graph of nearest neighbours, and its communities by modularity."""

from typing import NamedTuple

import numpy as np

from .jit import kernel

_LANES, _HIGHEST = 64, 2**31 - 1
_FAR = 2.0  # times both the node's nearest distance and the neighbour's farthest
_LEAST_GAIN = 1e-9  # rounding must not move a node back and forth


class Graph(NamedTuple):
    """A symmetric weighted graph, in CSR form."""

    starts: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


@kernel
def _most_similar(
    similarity: np.ndarray,
    bits: np.ndarray,
    tops: np.ndarray,
    found: np.ndarray,
    values: np.ndarray,
) -> None:
    """Fill `found` and `values` with the highest few of each row.

    Each of `tops` is the highest of every so many columns.

    The last of the highest few of those is a floor, under which most columns need no look. Positive
    numbers order as their `bits` do, whose maximum is vectorised.
    """
    last, n_lanes = found.shape[1] - 1, len(tops)
    for i in range(len(similarity)):
        row, own, best, floor = similarity[i], bits[i], values[i], np.int32(_HIGHEST)
        for lane in range(n_lanes):
            tops[lane] = 0
        for low in range(0, len(row), n_lanes):
            part = own[low : low + n_lanes]
            for lane in range(len(part)):
                tops[lane] = part[lane] if part[lane] > tops[lane] else tops[lane]
        for _ in range(last + 1):
            below = np.int32(0)
            for lane in range(n_lanes):
                top = tops[lane] if tops[lane] < floor else np.int32(0)
                below = top if top > below else below
            floor = below
        for lane in range(n_lanes):
            for j in range(lane, len(row) if tops[lane] >= floor else 0, n_lanes):
                if (own[j] >= floor or floor == 0) and row[j] > best[last]:
                    place = last
                    while place and best[place - 1] < row[j]:
                        best[place], found[i, place] = best[place - 1], found[i, place - 1]
                        place -= 1
                    best[place], found[i, place] = row[j], j


def most_similar(similarity: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (rows, count) columns of a float32 matrix's highest values, and those values."""
    found = np.zeros((len(similarity), count), np.int64)
    values = np.full(found.shape, -np.inf, np.float32)
    _most_similar(similarity, similarity.view(np.int32), np.empty(_LANES, np.int32), found, values)
    return found, values


def neighbourhoods(points: np.ndarray, n_neighbours: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each point and then its nearest others, as (points, 1 + n), with cosine distances."""
    similarity = points @ points.T.copy()  # NumPy's symmetric product spends as long on mirroring
    np.fill_diagonal(similarity, np.inf)
    found, values = most_similar(similarity, n_neighbours + 1)
    return found, np.maximum(1 - values, 0)


@kernel
def _jaccard(members: np.ndarray, distances: np.ndarray, graph: Graph) -> None:
    """Fill the `graph`.

    An edge goes in at both ends, so a mutual pair, which comes twice, gets halves.
    """
    (starts, targets, weights), size = graph, members.shape[1]
    for i in range(len(members)):
        starts[i] += size - 1
        for place in range(1, size):
            starts[members[i, place]] += 1
    for i in range(len(members)):
        starts[i + 1] += starts[i]
    for i in range(len(members)):
        for place in range(1, size):
            j, shared, mutual = members[i, place], 0, 0
            for a in range(size):
                mutual += members[j, a] == i
                for b in range(size):
                    shared += members[j, a] == members[i, b]
            near = distances[i, place] / _FAR
            is_far = near > distances[i, 1] and near > distances[j, size - 1]
            weight = 0.0 if is_far else shared / (2 * size - shared) / (1 + mutual)
            starts[i] -= 1
            targets[starts[i]], weights[starts[i]] = j, weight
            starts[j] -= 1
            targets[starts[j]], weights[starts[j]] = i, weight


def jaccard_graph(members: np.ndarray, distances: np.ndarray) -> Graph:
    """Join each node to its neighbours, by the overlap of their two `neighbourhoods`.

    A group smaller than a neighbourhood has to reach far to fill it. Those edges weigh nothing.
    """
    n_ends = 2 * (members.size - len(members))
    graph = Graph(
        np.zeros(len(members) + 1, np.uint32), np.empty(n_ends, np.uint32), np.empty(n_ends)
    )
    _jaccard(members, distances, graph)
    return graph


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


@kernel
def _louvain(graph: Graph, resolution: float, tables: np.ndarray, scratch: np.ndarray) -> None:
    """Write the communities to `tables[0]`, moving nodes and then ever larger groups of them."""
    groups, nodes, bounds, homes, numbers = tables[0], tables[1], tables[2], tables[3], tables[4]
    volumes, degrees = scratch[0], scratch[2]
    n_nodes = n_groups = len(graph.starts) - 1
    for node in range(n_nodes):
        groups[node] = node
    while True:
        total = 0.0
        for group in range(n_groups + 1):
            bounds[group], degrees[group], homes[group], numbers[group] = 0, 0, group, -1
        for node in range(n_nodes):
            bounds[groups[node]] += 1
            for edge in range(graph.starts[node], graph.starts[node + 1]):
                degrees[groups[node]] += graph.weights[edge]
        for group in range(n_groups):
            bounds[group + 1] += bounds[group]
            volumes[group], total = degrees[group], total + degrees[group]
        for node in range(n_nodes):
            bounds[groups[node]] -= 1
            nodes[bounds[groups[node]]] = node
        _move_groups(
            graph, groups, nodes, bounds, degrees, resolution / total, homes[:n_groups], scratch
        )
        n_filled = 0
        for node in range(n_nodes):
            home = homes[groups[node]]
            if numbers[home] < 0:
                numbers[home], n_filled = n_filled, n_filled + 1
            groups[node] = numbers[home]
        if n_filled == n_groups:
            return
        n_groups = n_filled


def louvain(graph: Graph, resolution: float) -> np.ndarray:
    """Return each node's community by Louvain (Blondel et al.

    2008), which visits nodes in order.
    """
    tables = np.empty((5, len(graph.starts)), np.int64)
    _louvain(graph, resolution, tables, np.zeros((3, len(graph.starts))))
    return tables[0, :-1]
