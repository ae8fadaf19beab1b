"""Whether a cluster lumps several types, each with strong markers of its own."""

import numpy as np
from scipy import sparse

from ..numerics.distances import pairwise, unit_rows
from ..numerics.entries import Entries
from ..numerics.trees import build_tree, cut_tree
from .markers import Markers
from .profiles import Profiles

SAMPLED_CELLS = 60  # of a cluster; enough to see a part of a tenth
STRONG = 1.5  # the score of a third best marker; states, and groups picked from noise, have less
_PRIOR_CELLS = 3  # a score of so few cells counts half
_N_MARKERS = 3  # as red cells have
_N_GENES, _MOST_PARTS = 200, 6
_LEAST_CELLS, _LEAST_SHARE = 3, 0.1


def marker_strength(
    means: np.ndarray, variances: np.ndarray, floor: float, n_cells: int
) -> tuple[float, int]:
    """Return the score of the first group's third best marker against every other, and its best.

    `means` and `variances` are (groups, genes). The score is that of `Markers`, lowered if
    the first group has few cells.
    """
    excess = np.maximum(means[0] - means[1:], 0)
    effects = excess / np.sqrt((variances[0] + variances[1:]) / 2 + floor)
    scores = (effects * excess / (np.abs(means[0]) + 1e-9)).min(axis=0)
    best = np.argsort(-scores, kind="stable")[:_N_MARKERS]
    return float(scores[best[-1]] * n_cells / (n_cells + _PRIOR_CELLS)), int(best[0])


def _lumped_types(
    points: np.ndarray, usual: np.ndarray, spread: np.ndarray, floor: float
) -> list[int]:
    """Return the best gene of each type among (cells, genes) points, if there are two or more.

    `usual` and `spread` are the genes' means and variances in all other cells.
    """
    least = max(_LEAST_CELLS, _LEAST_SHARE * len(points))
    tree = build_tree(pairwise(unit_rows(points - usual), "pearson"), "ward")
    found: list[int] = []
    for count in range(2, min(_MOST_PARTS, len(points)) + 1):
        labels, strong = cut_tree(tree, count), []
        for part in np.flatnonzero(np.bincount(labels) >= least):
            sides = points[labels == part], points[labels != part]
            means = np.array([*(side.mean(axis=0) for side in sides), usual])
            variances = np.array([*(side.var(axis=0) for side in sides), spread])
            score, gene = marker_strength(means, variances, floor, len(sides[0]))
            strong += [gene] * (score >= STRONG)
        found = max(found, strong, key=len)
    return found if len(found) > 1 else []


def lumps_of(values: sparse.csr_matrix, labels: np.ndarray, clusters: Profiles) -> list[np.ndarray]:
    """Return, for each of the `clusters`, a column of `values` for each type that it lumps.

    `values` are (cells, genes) for any sample of the clusters, whose cells have these `labels`.
    """
    count, floor = len(clusters.sizes), Markers(clusters).variance_floor
    sizes = clusters.sizes.astype(np.float32)
    totals, lumps = (sizes @ clusters.means, sizes @ clusters.squares), []
    for cluster in range(count):
        cells, own = np.flatnonzero(labels == cluster), clusters.sizes[cluster]
        if len(cells) < 2 * _LEAST_CELLS:
            lumps.append(np.arange(0))
            continue
        means, squares = clusters.means[cluster], clusters.squares[cluster]
        usual, others = (
            (total - np.float32(own) * part) / max(sizes.sum() - own, 1)
            for total, part in zip(totals, (means, squares), strict=True)
        )
        spread = np.maximum(others - usual**2, 0)
        excess = (squares - means**2 - spread) * (means > usual)
        genes = np.sort(np.argpartition(-excess, min(_N_GENES, len(excess)) - 1)[:_N_GENES])
        points = Entries.cut_from(values, cells[:: -(-len(cells) // SAMPLED_CELLS)], genes).dense()
        lumps.append(genes[_lumped_types(points, usual[genes], spread[genes], floor)])
    return lumps
