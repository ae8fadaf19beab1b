"""A small graph of nearest neighbours, and its communities by modularity."""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .simd import HIGHEST_BITS, WIDE_LANES, aligned_zeros

_FAR = 2.0  # times both the node's nearest distance and the neighbour's farthest
_LEAST_GAIN = 1e-9  # rounding must not move a node back and forth


class Graph(NamedTuple):
    """A symmetric weighted graph, in CSR form."""

    starts: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


@kernel
def _keep_lowest(
    cosines: np.ndarray, index_mask: np.int32, row: np.ndarray, keys: np.ndarray, best: np.ndarray
) -> None:
    """Fill the (neighbours, points) `best` with each point's lowest keys, in order.

    A key is the bits of a distance, which order as it does, with the other point's number in place
    of the last few. So all lists take in a `row` of distances by minima and maxima alone. `keys` is
    that row as integers.
    """
    for other in range(len(cosines)):
        for point in range(cosines.shape[1]):
            distance = np.float32(1) - cosines[other, point]
            row[point] = distance if distance > 0 else np.float32(0)
        for point in range(len(keys)):
            keys[point] = np.int32(keys[point] & ~index_mask | np.int32(other))
        keys[other] = HIGHEST_BITS
        for place in range(len(best)):
            kept = best[place]
            for point in range(len(keys)):
                old, new = kept[point], keys[point]
                kept[point] = old if old < new else new
                keys[point] = new if old < new else old


def neighbourhoods(points: np.ndarray, n_neighbours: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each point and then its nearest others, as (points, 1 + n), with cosine distances.

    The (points, components) have length 1. Among a thousand, distances keep four digits.
    """
    n_points = len(points)
    cosines = points @ points.T.copy()  # NumPy's symmetric product spends as long on mirroring
    index_mask = np.int32(2 ** n_points.bit_length() - 1)
    table = aligned_zeros((n_neighbours + 2, -(-n_points // WIDE_LANES) * WIDE_LANES), np.int32)
    table[0], table[1:-1] = np.arange(table.shape[1]), HIGHEST_BITS
    _keep_lowest(cosines, index_mask, table[-1].view(np.float32), table[-1], table[1:-1])
    keys = table[:-1, :n_points].T.copy()
    return keys & index_mask, (keys & ~index_mask).view(np.float32)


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
def _move_nodes(
    graph: Graph,
    degrees: np.ndarray,
    penalty: float,
    homes: np.ndarray,
    is_due: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Give each node a community in `homes`, moving one at a time while modularity rises.

    A node is visited again only after a neighbour has moved, as in Traag et al. (2019).
    """
    (starts, targets, weights), volumes, links = graph, scratch[0], scratch[1]
    for node in range(len(homes)):
        homes[node], volumes[node], is_due[node] = node, degrees[node], 1
    moved = True
    while moved:
        moved = False
        for node in range(len(homes)):
            if not is_due[node]:
                continue
            first, stop, cost = starts[node], starts[node + 1], penalty * degrees[node]
            for edge in range(first, stop):
                links[homes[targets[edge]]] += weights[edge]
            old = best = homes[node]
            volumes[old] -= degrees[node]
            top = links[old] - cost * volumes[old]
            for edge in range(first, stop):
                home = homes[targets[edge]]
                gain = links[home] - cost * volumes[home]
                if (gain > top + _LEAST_GAIN) & (links[home] > 0):
                    top, best = gain, home
                links[home] = 0
            volumes[best] += degrees[node]
            homes[node], is_due[node] = best, 0
            if best != old:
                moved = True
                for edge in range(first, stop):
                    is_due[targets[edge]] |= homes[targets[edge]] != best


@kernel
def _aggregate(
    graph: Graph, homes: np.ndarray, n_homes: int, tables: np.ndarray, links: np.ndarray, out: Graph
) -> None:
    """Fill `out` with the graph whose nodes are the `homes`, without the edges inside them."""
    (starts, targets, weights), firsts, nexts = graph, tables[0], tables[1]
    end, n_nodes = np.uint32(0), np.uint32(len(homes))
    for home in range(n_homes):
        firsts[home] = n_nodes
    for node in range(len(homes)):  # a linked list of each home's nodes
        nexts[node], firsts[homes[node]] = firsts[homes[node]], node
    for home in range(n_homes):
        out.starts[home], member = end, firsts[home]
        while member < n_nodes:
            for edge in range(starts[member], starts[member + 1]):
                other = homes[targets[edge]]
                if other != home and weights[edge] > 0:
                    out.targets[end] = other
                    end += np.uint32(links[other] == 0)
                    links[other] += weights[edge]
            member = nexts[member]
        for edge in range(out.starts[home], end):
            out.weights[edge], links[out.targets[edge]] = links[out.targets[edge]], 0
    out.starts[n_homes] = end


@kernel
def _louvain(
    graph: Graph,
    room: tuple[Graph, Graph],
    resolution: float,
    tables: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Write the communities to `tables[2]`, moving nodes and then ever larger groups of them."""
    labels, numbers, degrees, volumes = tables[2], tables[3], scratch[2], scratch[0]
    n_nodes, total, (coarser, spare) = len(labels), 0.0, room
    for node in range(n_nodes):
        labels[node] = node
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            degrees[node] += graph.weights[edge]
        total += degrees[node]
    while True:
        homes, n_homes = tables[4][:n_nodes], 0
        _move_nodes(graph, degrees, resolution / total, homes, numbers, scratch)
        for node in range(n_nodes):  # no node is due any more, so `numbers` is all 0
            home = homes[node]
            if not numbers[home]:
                numbers[home], degrees[n_homes], n_homes = n_homes + 1, volumes[home], n_homes + 1
            homes[node] = numbers[home] - 1
        for node in range(len(labels)):
            labels[node] = homes[labels[node]]
        if n_homes == n_nodes:
            return
        _aggregate(graph, homes, n_homes, tables, scratch[1], coarser)
        graph, coarser, spare, n_nodes = coarser, spare, coarser, n_homes


def louvain(graph: Graph, resolution: float) -> np.ndarray:
    """Return each node's community by Louvain (Blondel et al., 2008), visiting nodes in order."""
    n_nodes = len(graph.starts) - 1
    one, other = (Graph(*map(np.empty_like, graph)) for _ in range(2))
    tables = np.empty((5, n_nodes), np.uint32)
    _louvain(graph, (one, other), resolution, tables, np.zeros((3, n_nodes)))
    return tables[2].astype(np.int64)
