"""UMAP (McInnes, Healy & Melville 2018), with Scanpy's defaults, in one small kernel.

It departs from umap-learn in two ways. It starts from smoothed principal components, and not from
a spectral embedding. And within an epoch each cell moves against the others' positions at its
start, so that the result does not depend on the threads.
"""

from functools import partial

import numpy as np
from scipy import sparse

from .._numerics.jit import kernel
from .._numerics.matrix.rows import BLOCK_ROWS
from .._numerics.threads import Threads
from .neighbours import nearest_neighbours

_N_NEIGHBOURS = 14  # Scanpy's 15 count the cell itself
_A, _B = 0.583, 1.334  # the similarity 1 / (1 + a d^2b) that fits a min_dist of 0.5
_N_EPOCHS, _N_NEGATIVES, _LONGEST_STEP = 200, 5, 4  # umap-learn's, beyond 10,000 cells
_BISECTIONS, _SMOOTHING_ROUNDS, _START_WIDTH = 16, 10, 10


def _memberships(distances: np.ndarray) -> np.ndarray:
    """Return exp(-(d - nearest d) / sigma), with the sigma at which a row sums to log2(k)."""
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1, keepdims=True)
    excess = np.maximum(distances - nearest, 0)
    log_sigma, step = np.full((len(excess), 1), -5, np.float32), 3.0
    for _ in range(_BISECTIONS):
        memberships = np.exp(excess / -np.exp(log_sigma))
        is_wide = memberships.sum(axis=1, keepdims=True) > np.log2(distances.shape[1] + 1)
        log_sigma += np.where(is_wide, -step, step).astype(np.float32)
        step /= 2
    return memberships


def fuzzy_graph(points: np.ndarray, threads: Threads) -> sparse.csr_matrix:
    """Return UMAP's symmetric (cells, cells) graph of points of length 1, in random order."""
    n_cells, count = len(points), min(_N_NEIGHBOURS, len(points) - 1)
    neighbours, distances = nearest_neighbours(points, count, threads)
    weights = threads.over(n_cells, BLOCK_ROWS, lambda a, b: _memberships(distances[a:b]))
    parts = np.concatenate(weights).ravel(), neighbours.ravel(), np.arange(n_cells + 1) * count
    directed = sparse.csr_matrix(parts, (n_cells, n_cells))
    reverse = directed.T.tocsr()
    return (directed + reverse - directed.multiply(reverse)).tocsr()


def _start(points: np.ndarray, graph: sparse.csr_matrix, rng: np.random.Generator) -> np.ndarray:
    """Return two principal components, averaged over the graph so that no type starts torn."""
    mean = points.mean(axis=0)
    axes = np.linalg.eigh(np.cov(points[: 10 * BLOCK_ROWS], rowvar=False).reshape(len(mean), -1))[1]
    start = np.zeros((len(points), 2), np.float32)
    start[:, : len(mean)] = points @ axes[:, :-3:-1].astype(np.float32)
    degrees = np.asarray(graph.sum(axis=1))
    for _ in range(_SMOOTHING_ROUNDS):
        start = (start + graph @ start) / (1 + degrees)
    start = _START_WIDTH * (start - start.min(axis=0)) / (np.ptp(start, axis=0) + 1e-9)
    return (start + rng.normal(0, 1e-2, start.shape)).astype(np.float32)


def _forces() -> np.ndarray:
    """Return the attraction and repulsion, as a factor of the offset, for every squared distance.

    The (2, 2^15) table is indexed by the upper half of that number's bits, which spares a power.
    """
    bits = np.minimum(np.arange(2**15, dtype=np.uint32) << 16 | 0x8000, 0x7F000000)
    squares = bits.astype(np.uint32).view(np.float32).astype(float)
    similarity = 1 / (1 + _A * squares**_B)
    attraction = -2 * _A * _B * squares ** (_B - 1) * similarity
    repulsion = 2 * _B * similarity / (0.001 + squares)
    return np.minimum([attraction, repulsion], _LONGEST_STEP / np.sqrt(squares)).astype(np.float32)


@kernel
def _move_cells(
    graph: tuple[np.ndarray, np.ndarray, np.ndarray],
    forces: np.ndarray,
    epoch: int,
    before: np.ndarray,
    after: np.ndarray,
    low: int,
    high: int,
) -> None:
    """Take one epoch of stochastic gradient descent for the cells from `low` to `high`.

    An edge is sampled in as large a share of the epochs as its weight. Its negative samples are
    consecutive cells, which lie in one cache line and are as good as random.
    """
    starts, neighbours, weights = graph
    rate, n_firsts = np.float32(1 - epoch / _N_EPOCHS), np.uint64(len(before) - _N_NEGATIVES + 1)
    due = np.empty(starts[high] - starts[low] + 1, np.uint64)
    ends = np.zeros(high - low + 1, np.uint64)
    for cell in range(low, high):  # without a branch, which could not be predicted
        count = ends[cell - low]
        for edge in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
            due[count] = edge
            count += np.uint64(int(weights[edge] * (epoch + 1)) != int(weights[edge] * epoch))
        ends[cell - low + 1] = count
    for cell in range(low, high):
        x, y = before[cell, 0], before[cell, 1]
        for turn in range(ends[cell - low], ends[cell - low + 1]):
            edge = due[turn]
            other = np.uint32(neighbours[edge])
            dx, dy = x - before[other, 0], y - before[other, 1]
            # Twice, as the edge's other direction pulls this cell too.
            pull = np.float32(2) * forces[0, np.float32(dx * dx + dy * dy).view(np.uint32) >> 16]
            pull = rate * pull if rate * pull > np.float32(-1) else np.float32(-1)
            x, y = x + pull * dx, y + pull * dy
            draw = (edge * np.uint64(_N_EPOCHS) + np.uint64(epoch)) * np.uint64(0x9E3779B97F4A7C15)
            draw = (draw ^ draw >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
            first = (draw >> np.uint64(32)) * n_firsts >> np.uint64(32)
            push_x = push_y = np.float32(0)
            for sample in range(_N_NEGATIVES):
                stranger = first + np.uint64(sample)
                dx, dy = x - before[stranger, 0], y - before[stranger, 1]
                push = forces[1, np.float32(dx * dx + dy * dy).view(np.uint32) >> 16]
                push_x, push_y = push_x + push * dx, push_y + push * dy
            x, y = x + rate * push_x, y + rate * push_y
        after[cell, 0], after[cell, 1] = x, y


def umap(points: np.ndarray, threads: Threads, seed: int = 0) -> np.ndarray:
    """Return the (cells, 2) layout of (cells, components) points of length 1: five or more."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    points = np.asarray(points, np.float32)[order]
    graph = fuzzy_graph(points, threads)
    edges = graph.indptr.astype(np.int64), graph.indices.astype(np.int32), graph.data
    before, forces = _start(points, graph, rng), _forces()
    after = np.empty_like(before)
    for epoch in range(_N_EPOCHS):
        move = partial(_move_cells, edges, forces, epoch, before, after)
        threads.over(len(points), BLOCK_ROWS, move)
        before, after = after, before
    after[order] = before
    return after
