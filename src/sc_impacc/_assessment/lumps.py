"""Whether a cluster lumps several types, each with strong markers of its own."""

import numpy as np
from scipy import sparse

from .._clustering.clusters.profiles import Profiles
from .._clustering.clusters.tree import cut_merges
from .._clustering.learning.flavours import Clustering
from .._numerics.distances import pairwise, unit_rows
from .._numerics.entries import Entries
from .._numerics.trees import build_tree, cut_tree
from .._result import StoredResult
from .._result.group_profiles import GeneProfiles
from .._result.schema import Lumps
from .._result.sources import find_expression
from .markers import Markers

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
    place = max(len(scores) - _N_MARKERS, 0)
    third = np.partition(scores, place)[place]
    return float(third * n_cells / (n_cells + _PRIOR_CELLS)), int(scores.argmax())


def _lumped_types(
    points: np.ndarray, usual: np.ndarray, spread: np.ndarray, floor: float
) -> list[int]:
    """Return the best gene of each type among (cells, genes) points, if there are two or more.

    `usual` and `spread` are the genes' means and variances in all other cells.
    """
    least = max(_LEAST_CELLS, _LEAST_SHARE * len(points))
    tree = build_tree(pairwise(unit_rows(points - usual), "pearson"), "ward")
    found: list[int] = []
    judged: dict[bytes, list[int]] = {}  # one more cut leaves all parts but one as they were
    for count in range(2, min(_MOST_PARTS, len(points)) + 1):
        labels, strong = cut_tree(tree, count), []
        for part in np.flatnonzero(np.bincount(labels) >= least):
            is_own = labels == part
            if (key := is_own.tobytes()) not in judged:
                shares = np.array([is_own / is_own.sum(), ~is_own / (~is_own).sum()])
                means = np.vstack([shares @ points, usual])
                variances = np.vstack([np.maximum(shares @ points**2 - means[:2] ** 2, 0), spread])
                score, gene = marker_strength(means, variances, floor, int(is_own.sum()))
                judged[key] = [gene] if score >= STRONG else []
            strong += judged[key]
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
        if len(cells) < 2 * _LEAST_CELLS or not clusters.detected[cluster].any():
            lumps.append(np.arange(0))
            continue
        # Only a gene that it has can mark a part of it.
        seen = np.flatnonzero(clusters.detected[cluster])
        means, squares = clusters.means[cluster, seen], clusters.squares[cluster, seen]
        usual, others = (
            (total[seen] - np.float32(own) * part) / np.float32(max(sizes.sum() - own, 1))
            for total, part in zip(totals, (means, squares), strict=True)
        )
        spread = np.maximum(others - usual**2, 0)
        excess = (squares - means**2 - spread) * (means > usual)
        best = np.sort(np.argpartition(-excess, min(_N_GENES, len(excess)) - 1)[:_N_GENES])
        sample = np.ascontiguousarray(cells[:: -(-len(cells) // SAMPLED_CELLS)])
        points = Entries.cut_from(values, sample, seen[best]).dense()
        lumps.append(seen[best][_lumped_types(points, usual[best], spread[best], floor)])
    return lumps


def lumps_of_run(clustering: Clustering) -> Lumps | None:
    """Return the lumps at the chosen K, whatever K was asked for. The paper flavour has none."""
    if clustering.partitioner.tree is None:
        return None
    (leaves, merges), profiles = clustering.partitioner.tree, clustering.profiles
    of_leaves = cut_merges(np.arange(len(merges) + 1), merges, clustering.evidence.chosen)
    clusters = profiles.joined(np.eye(of_leaves.max() + 1)[:, of_leaves[: len(profiles.sizes)]])
    cells = clustering.profiled
    genes = lumps_of(cells.clustered, of_leaves[leaves[cells.cells]], clusters)
    return Lumps(of_leaves, clusters.sizes, [cells.genes[own] for own in genes])


def lumped_genes(stored: StoredResult, found: GeneProfiles, *, may_read: bool) -> list[list[int]]:
    """Return, for each cluster, a row of the gene table for each type that it lumps, or none."""
    known, count = _written_lumps(stored), len(stored.names)
    expression = find_expression(stored) if may_read and len(known) < count else None
    if expression and not expression.scaled_since:
        sample = stored.sample(stored.labels, SAMPLED_CELLS)
        sample = sample[~np.isin(stored.labels[sample], list(known))]
        at_hand = np.flatnonzero(expression.columns[found.genes] >= 0)
        values = expression.values(sample, expression.columns[found.genes[at_hand]])
        values.sort_indices()
        lumps = lumps_of(values, stored.labels[sample], found.profiles.of_genes(at_hand))
        known = {c: list(found.genes[at_hand][own]) for c, own in enumerate(lumps)} | known
    return [known.get(cluster, []) for cluster in range(count)]


def _written_lumps(stored: StoredResult) -> dict[int, list[int]]:
    """Return, for each cluster unchanged since the run, the genes of the types it lumps."""
    if "lumps" not in stored.entry or stored.origin is None:
        return {}
    then, count = stored.entry["lumps"], len(stored.names)
    before = then["clusters"][stored.origin.leaf].astype(np.int64)
    old, new = np.divmod(np.unique(before * count + stored.labels), count)
    is_same = (np.bincount(old)[old] == 1) & (np.bincount(new)[new] == 1)
    is_same &= np.bincount(stored.labels)[new] == then["sizes"][old]
    genes = then["genes"][old[is_same]]
    return {int(c): list(own[own >= 0]) for c, own in zip(new[is_same], genes, strict=True)}
