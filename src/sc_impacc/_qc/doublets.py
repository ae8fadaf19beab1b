"""Doublets, by a classifier that tells artificial ones from the cells.

It follows scDblFinder (Germain et al. 2021), in the learnt space.
"""

import numpy as np
from scipy import sparse

from .._clustering.job import Job
from .._clustering.model import Model
from .._embedding.neighbours import nearest_neighbours
from .._numerics.matrix.rows import canonical

_HIGH_SCORE = 0.85  # which few singlets reach
_RATE_PER_CELL = 8e-6  # 10x states 0.8% for each thousand cells
_NEIGHBOURS = 5, 15, 50


def _artificial(
    counts: sparse.csr_matrix, count: int, rng: np.random.Generator
) -> sparse.csr_matrix:
    """Return sums of random pairs of cells, thinned since a droplet's reagents are limited."""
    first, second = rng.integers(counts.shape[0], size=(2, count))
    sums = counts[first] + counts[second]
    kept = np.repeat(rng.uniform(0.6, 1, count).astype(np.float32), np.diff(sums.indptr))
    # Most entries are one count, for which a uniform number is much faster than a binomial one.
    several = np.flatnonzero(sums.data > 1)
    thinned = rng.binomial(sums.data[several].astype(np.int64), kept[several])
    sums.data = (rng.random(sums.nnz, np.float32) < kept).astype(np.float32)
    sums.data[several] = thinned
    return canonical(sums)


def _features(counts: sparse.csr_matrix, is_made: np.ndarray, model: Model, job: Job) -> np.ndarray:
    """Return (rows, features): artificial neighbours, depth alone and against real ones, place."""
    order = job.rng.permutation(len(is_made))
    points = model.place(counts, None).points
    near = np.empty((len(order), _NEIGHBOURS[-1]), np.int64)
    near[order] = order[nearest_neighbours(points[order], _NEIGHBOURS[-1], job.threads)[0]]
    made = is_made[near]
    depths = np.log1p([np.ravel(counts.sum(axis=1)), np.diff(counts.indptr)])
    relative = (own - own[near].mean(axis=1) for own in depths)
    shares = (made[:, :count].mean(axis=1) for count in _NEIGHBOURS)
    return np.column_stack([*shares, *depths, *relative, points[:, :10]])


def doublet_scores(
    counts: sparse.csr_matrix, model: Model, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' scores from 0 to 1, and those of artificial doublets, all out of fold."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import cross_val_predict
    from sklearn.preprocessing import scale

    n_cells = counts.shape[0]
    both = canonical(sparse.vstack([counts, _artificial(counts, n_cells, job.rng)], "csr"))
    is_made = np.arange(2 * n_cells) >= n_cells
    trees = HistGradientBoostingClassifier(
        learning_rate=0.2,
        max_iter=30,
        max_depth=4,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    order, scores = job.rng.permutation(len(is_made)), np.zeros(len(is_made))
    features = scale(_features(both, is_made, model, job)[order])
    # Trees give all the surest cells one score, which the linear model then ranks.
    for learner in trees, LogisticRegression(solver="newton-cholesky"):
        shares = cross_val_predict(learner, features, is_made[order], cv=3, method="predict_proba")
        scores[order] += shares[:, 1] / 2
    return scores[:n_cells], scores[n_cells:]


def doublet_cut(scores: np.ndarray, artificial: np.ndarray, n_cells: int) -> float:
    """Return the score above which a cell is called, in a sample of `n_cells`.

    The share of cells with a high score, over that of the artificial doublets, gives the rate. The
    number of cells bounds it, and the cut is the one with the fewest expected errors.
    """
    seen = np.mean(scores > _HIGH_SCORE) / max(float(np.mean(artificial > _HIGH_SCORE)), 0.1)
    rate = min(float(seen), 4 * _RATE_PER_CELL * n_cells, 0.3)
    cuts = np.r_[np.inf, np.sort(scores)[::-1]]
    called = np.arange(len(cuts)) / len(scores)
    found = rate * (1 - np.searchsorted(np.sort(artificial), cuts) / len(artificial))
    return float(cuts[np.argmax(2 * np.minimum(found, called) - called)])
