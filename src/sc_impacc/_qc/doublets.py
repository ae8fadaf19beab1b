"""Doublets, by a classifier that tells artificial ones from the cells.

It follows scDblFinder (Germain et al. 2021), in the learnt space.
"""

import numpy as np
from scipy import sparse
from scipy.special import expit

from .._clustering.job import Job
from .._embedding.neighbours import nearest_neighbours
from .._numerics.matrix.rows import canonical, csr_from_parts

_HIGH_SCORE = 0.85  # which few singlets reach
_RATE_PER_CELL = 8e-6  # 10x states 0.8% for each thousand cells
_NEIGHBOURS = 5, 15, 50
_RIDGE = 100  # so that a hundred cells cannot be learnt by heart


def artificial_doublets(
    counts: sparse.csr_matrix, samples: np.ndarray, rng: np.random.Generator
) -> sparse.csr_matrix:
    """Return each cell plus another of its sample, thinned as a droplet's reagents are limited."""
    partners = np.empty(len(samples), np.int64)
    partners[np.argsort(samples)] = np.lexsort((rng.random(len(samples)), samples))
    both = counts[np.c_[: len(samples), partners].ravel()]
    # Each two rows become one, whose repeated genes `canonical` adds up.
    sums = csr_from_parts(both.data, both.indices, both.indptr[::2].copy(), both.shape[1])
    sums.data *= np.repeat(rng.uniform(0.6, 1, len(samples)).astype("f"), np.diff(sums.indptr))
    sums.data += rng.random(sums.nnz, np.float32)  # which rounds at random
    np.floor(sums.data, out=sums.data)
    return canonical(sums)


def _features(
    parts: list[sparse.csr_matrix], points: np.ndarray, samples: np.ndarray, job: Job
) -> np.ndarray:
    """Return (features, cells and then doublets): their neighbours, depth and place."""
    order = job.rng.permutation(len(points))
    near = np.empty((len(order), _NEIGHBOURS[-1]), np.int64)
    near[order] = order[nearest_neighbours(points[order], _NEIGHBOURS[-1], job.threads)[0]]
    shares = [(near[:, :count] >= len(samples)).mean(axis=1) for count in _NEIGHBOURS]
    depths = np.log1p([[np.ravel(own.sum(axis=1)), np.diff(own.indptr)] for own in parts])
    for sample in np.unique(samples):
        depths[..., samples == sample] -= depths[0][:, samples == sample].mean(1, keepdims=True)
    depths = np.hstack(list(depths))
    relative = (own - own[near].mean(axis=1) for own in depths)
    features = np.array([*shares, *depths, *relative, *points[:, :10].T])
    features -= features.mean(axis=1, keepdims=True)
    return features / (features.std(axis=1, keepdims=True) + 1e-9)


def doublet_scores(
    parts: list[sparse.csr_matrix], points: np.ndarray, samples: np.ndarray, job: Job
) -> np.ndarray:
    """Return (2, cells) scores from 0 to 1: the cells', and those of as many artificial doublets.

    `parts` has the counts of each, and `points` the positions of both in the space.

    It is a logistic regression on all products of two features, by Newton's method. The later steps
    leave out the cells that look like doublets, which would teach it that doublets are cells.
    """
    features = _features(parts, points, samples, job)
    features = np.vstack([features, np.ones(features.shape[1])], dtype=np.float32)
    first, second = np.triu_indices(len(features))
    terms, is_made = features[first] * features[second], np.repeat([0, 1], len(samples))
    weights, scores = np.zeros(len(first)), np.full(len(is_made), 0.5, np.float32)
    is_used = np.ones(len(is_made), bool)
    for step in range(10):
        if step == 6:
            is_used = (is_made == 1) | (scores < _HIGH_SCORE)
        scaled = terms * np.sqrt(is_used * scores * (1 - scores))
        slope = terms @ (is_used * (is_made - scores)).astype(np.float32) - _RIDGE * weights
        weights += np.linalg.solve(scaled @ scaled.T + _RIDGE * np.eye(len(first)), slope)
        scores = expit(weights.astype(np.float32) @ terms)
    return scores.reshape(2, -1)


def doublet_cut(scores: np.ndarray, artificial: np.ndarray) -> float:
    """Return the score above which a cell is called, given one sample's scores.

    The share of cells with a high score, over that of the artificial doublets, gives the rate. The
    number of cells bounds it, and the cut is the one with the fewest expected errors.
    """
    seen = np.mean(scores > _HIGH_SCORE) / max(float(np.mean(artificial > _HIGH_SCORE)), 0.1)
    rate = min(float(seen), 4 * _RATE_PER_CELL * len(scores), 0.3)
    cuts = np.r_[np.inf, np.sort(scores)[::-1]]
    called = np.arange(len(cuts)) / len(scores)
    found = rate * (1 - np.searchsorted(np.sort(artificial), cuts) / len(artificial))
    return float(cuts[np.argmax(2 * np.minimum(found, called) - called)])
