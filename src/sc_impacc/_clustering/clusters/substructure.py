"""How much of one cluster is of other types, judged cheaply by its own variable genes."""

from dataclasses import replace

import numpy as np

from ..._numerics.communities import jaccard_graph, louvain, neighbourhoods
from ..._numerics.matrix.expression import GeneStats
from ..._numerics.matrix.rows import some_of
from ..pool import Pool
from ..space.projection import unit_length
from ..space.weights import dispersed_genes
from .specificity import Specificity

_CELLS, _GENES, _COMPONENTS = 600, 400, 12  # one patch, and room for a dozen pieces
_POWER_STEPS = 3
_N_EDGES, _N_NEIGHBOURS, _RESOLUTION = 4, 10, 0.15  # the coarsest cut of the second round
_MAX_LEAK = 0.01  # of a piece's neighbours; the states of one type give several times that
_MIN_PIECE = 8  # cells; a gene that fewer have cannot mark one
SURE_MARKERS = 0.2  # a specificity that types have, and states do not


def _components(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the (cells, components) shrunken principal components, by a randomised SVD."""
    axes = rng.standard_normal((values.shape[1], 3 * _COMPONENTS // 2), np.float32)
    for _ in range(_POWER_STEPS):
        axes = np.linalg.qr(values.T @ (values @ axes))[0]
    cells, lengths, _ = np.linalg.svd(values @ axes, full_matrices=False)
    noise = lengths[_COMPONENTS] if len(lengths) > _COMPONENTS else 0
    return unit_length(cells[:, :_COMPONENTS] * np.sqrt(lengths[:_COMPONENTS] ** 2 - noise**2))


def hidden_share(pool: Pool, cells: np.ndarray, rng: np.random.Generator) -> float:
    """Return the share of a cluster that lies apart from its largest piece, or has own markers."""
    cells = rng.permutation(cells)[:_CELLS]
    batches, values = some_of(pool.batches, cells), some_of(pool.embedding, cells)
    expression = pool.clustered[cells]
    stats = GeneStats.of(expression)
    stats = replace(stats, varies=stats.varies & (stats.detected >= _MIN_PIECE))
    genes = dispersed_genes(expression, stats, batches, _GENES)
    if values is None:
        values = unit_length(genes.values.toarray() * genes.weights)
    for own in [slice(None)] if batches is None else np.unique(batches)[:, None] == batches:
        values[own] -= values[own].mean(axis=0)
    if not values.any():
        return 0.0
    members, distances = neighbourhoods(_components(values, rng), _N_NEIGHBOURS)
    nearest = (np.ascontiguousarray(part[:, : _N_EDGES + 1]) for part in (members, distances))
    pieces = louvain(jaccard_graph(*nearest), _RESOLUTION)
    sizes = np.bincount(pieces)
    leaks = np.bincount(pieces, (pieces[members[:, 1:]] != pieces[:, None]).mean(axis=1)) / sizes
    others = np.setdiff1d(np.flatnonzero(sizes >= _MIN_PIECE), sizes.argmax())
    markers = Specificity(genes.values, pieces, batches).against(int(sizes.argmax()), others)
    distinct = (leaks[others] < _MAX_LEAK) | (markers >= SURE_MARKERS)
    return float(sizes[others[distinct]].sum() / len(cells))
