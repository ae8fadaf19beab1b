"""Telling empty droplets from cells, by the curve of totals and the ambient profile.

The test is that of EmptyDrops (Lun et al. 2019), with a normal tail in place of Monte Carlo.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln, ndtr

from .._numerics.fdr import adjusted
from .._numerics.matrix.rows import Rows
from .._numerics.threads import SERIAL, Threads

# Barcodes are shallow under a fifth of the deep cells' counts, and empty if a fifth are so.
_SHALLOW, _MOST_AMBIENT_COUNTS = 5, 1000
_TOO_FEW_COUNTS, _WHOLE_TRANSCRIPTOME = 100, 5000
_AMBIENT_DISPERSION = 1.25
_FALSE_DISCOVERIES = 0.001


class Empties(NamedTuple):
    """Whether each barcode is empty, and the totals between which its genes decided that."""

    found: np.ndarray
    empty_up_to: float = np.nan
    cell_from: float = np.nan


def _dispersion(counts: sparse.csr_matrix) -> float:
    """Return the dispersion of the 100 commonest genes around one profile: 1 if it is Poisson."""
    by_cell, by_gene = (np.asarray(counts.sum(axis, np.float64)).ravel() for axis in (1, 0))
    top = np.argsort(-by_gene)[: min(100, np.count_nonzero(by_gene))]
    expected = np.outer(by_cell, by_gene[top] / by_cell.sum())
    return float(((counts[:, top].toarray() - expected) ** 2 / expected).mean())


def _limits(rows: Rows, totals: np.ndarray) -> tuple[float, float] | None:
    """Return the totals up to which all is ambient and from which none is, if the matrix is raw.

    It is raw if many barcodes are far shallower than the cells, and all hold the same RNA.
    """
    if (n_filled := int(np.count_nonzero(totals))) < 100:
        return None
    deep = np.sort(totals)[-min(max(n_filled // 200, 10), 200)]
    shallow = np.flatnonzero((totals > 0) & (totals < deep / _SHALLOW))
    if len(shallow) < n_filled / _SHALLOW:
        return None
    if (usual := np.median(totals[shallow])) > _MOST_AMBIENT_COUNTS:
        return None
    if usual >= _TOO_FEW_COUNTS or rows.shape[1] < _WHOLE_TRANSCRIPTOME:
        typical = shallow[(totals[shallow] >= usual) & (totals[shallow] <= 2 * usual)]
        if _dispersion(rows.take(typical[:1000])) > _AMBIENT_DISPERSION:
            return None
    # Barcodes of a few counts are sequencing errors, so the droplets' plateau goes by counts.
    low = np.sort(totals[shallow][totals[shallow] <= max(_MOST_AMBIENT_COUNTS / 2, 2 * usual)])
    plateau = low[np.searchsorted(np.cumsum(low), low.sum() / 2)]
    ambient = min(max(_TOO_FEW_COUNTS, plateau), deep / _SHALLOW)
    return ambient, max(deep / 10, min(3 * ambient, deep / 2))


def log_likelihoods(counts: sparse.csr_matrix, alphas: np.ndarray) -> np.ndarray:
    """Return each row's Dirichlet-multinomial log-likelihood, less the terms of its total alone."""
    own, terms = alphas[counts.indices], counts.astype(np.float64)
    terms.data = gammaln(terms.data + own) - gammaln(own) - gammaln(terms.data + 1)
    return np.ravel(terms.sum(axis=1))


def _ambient_alphas(ambient: sparse.csr_matrix) -> np.ndarray:
    """Return the (genes,) Dirichlet parameters that fit these droplets best."""
    profile = np.ravel(ambient.sum(axis=0, dtype=np.float64)) + 0.1
    some = ambient[:: ambient.shape[0] // 2000 + 1]
    profile, totals = profile / profile.sum(), np.ravel(some.sum(axis=1, dtype=np.float64))
    # Most droplets have the same few counts of the same genes, whose terms are computed once.
    times = sparse.csr_matrix((np.ones(some.nnz), (some.indices, some.data.astype(int)))).tocoo()

    def likelihood(size: float) -> float:
        own, of_totals = size * profile[times.row], gammaln(size) - gammaln(totals + size)
        return float(times.data @ (gammaln(times.col + own) - gammaln(own)) + of_totals.sum())

    return max(np.geomspace(100, 1e5, 16), key=likelihood) * profile


def null_moments(alphas: np.ndarray, most: int, n_urns: int = 400) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and sd of `log_likelihoods` at totals of 1 to `most`, from Pólya urns."""
    rng, urns, size = np.random.default_rng(0), np.arange(n_urns), alphas.sum()
    genes = rng.choice(len(alphas), (most, n_urns), p=alphas / size)
    counts, steps = np.zeros((n_urns, len(alphas)), np.int16), np.empty((most, n_urns))
    for n_drawn, drawn in enumerate(genes):
        earlier = (rng.random(n_urns) * (size + n_drawn)).astype(np.int64)
        repeats = earlier < n_drawn
        drawn[repeats] = genes[earlier[repeats], urns[repeats]]
        steps[n_drawn] = np.log((alphas[drawn] + counts[urns, drawn]) / (counts[urns, drawn] + 1))
        counts[urns, drawn] += 1
    sums = steps.cumsum(axis=0)
    return sums.mean(axis=1), sums.std(axis=1)


def find_empties(rows: Rows, totals: np.ndarray) -> Empties:
    """Return the empty droplets among one sample's counts. A filtered matrix has none."""
    if (limits := _limits(rows, totals)) is None:
        return Empties(np.zeros(len(totals), bool))
    # No droplet of ambient RNA is ten times as deep as their plateau can be.
    ambient, certain = limits[0], min(limits[1], 10 * _MOST_AMBIENT_COUNTS)
    found = totals < certain
    if len(tested := np.flatnonzero(found & (totals > ambient))):
        alphas = _ambient_alphas(rows.take(np.flatnonzero((totals > 0) & (totals <= ambient))))
        places = totals[tested].astype(np.int64) - 1
        mean, sd = null_moments(alphas, places.max() + 1)
        p_values = ndtr((log_likelihoods(rows.take(tested), alphas) - mean[places]) / sd[places])
        found[tested] = adjusted(p_values) > _FALSE_DISCOVERIES
    return Empties(found, ambient, certain)


def empties_by_sample(
    rows: Rows, totals: np.ndarray, samples: np.ndarray, threads: Threads = SERIAL
) -> list[Empties]:
    """Return `find_empties` of each sample, given the (barcodes,) number of each one's sample."""
    every = np.arange(len(totals)) if rows.cells is None else rows.cells

    def of_sample(sample: int) -> Empties:
        own = samples == sample
        return find_empties(Rows(rows.matrix, every[own], rows.genes), totals[own])

    return list(threads.map(of_sample, range(samples.max() + 1)))


def are_empty(found: list[Empties], samples: np.ndarray) -> np.ndarray:
    """Return whether each barcode is empty, from the result of `empties_by_sample`."""
    is_empty = np.empty(len(samples), bool)
    is_empty[np.argsort(samples, kind="stable")] = np.concatenate([own.found for own in found])
    return is_empty
