"""Synthetic cells made from real ones."""

import anndata as ad
import numba
import numpy as np
import pandas as pd
from scipy import sparse

MONOCYTES = "CD14+ Monocyte"


@numba.njit(cache=True)
def _grow(data, indices, indptr, n_genes, parents, seed, room):
    np.random.seed(seed)  # noqa: NPY002  numba's own generator
    values, genes = np.empty(room, np.float32), np.empty(room, np.int32)
    starts, row = np.zeros(len(parents) + 1, np.int64), np.zeros(n_genes, np.int32)
    count = 0
    for cell in range(len(parents)):
        for parent in parents[cell]:
            for i in range(indptr[parent], indptr[parent + 1]):
                for _ in range(int(data[i])):
                    row[indices[i]] += np.random.random() < 1 / 3  # noqa: NPY002
        for gene in range(n_genes):
            if row[gene]:
                values[count], genes[count] = row[gene], gene
                row[gene], count = 0, count + 1
        starts[cell + 1] = count
    return values[:count], genes[:count], starts


def grow(adata, types, seed=0):
    """A new cell of each of `types`: three random cells of it, summed and thinned to a third."""
    rng = np.random.default_rng(seed)
    types = pd.Categorical(types)
    parents = np.empty((len(types), 3), np.int64)
    for name in types.categories:
        new = types == name
        parents[new] = rng.choice(np.flatnonzero(adata.obs["cell_type"] == name), (new.sum(), 3))
    counts = adata.X
    room = int(np.diff(counts.indptr)[parents].sum())  # untouched pages cost nothing
    parts = _grow(counts.data, counts.indices, counts.indptr, adata.n_vars, parents, seed, room)
    obs = pd.DataFrame({"cell_type": types}, index=[f"grown{i}" for i in range(len(types))])
    return ad.AnnData(sparse.csr_matrix(parts, (len(types), adata.n_vars)), obs, adata.var[[]])


def grow_like(adata, n_cells, seed=0):
    """With the cell types in their real proportions."""
    types = np.random.default_rng(seed).choice(adata.obs["cell_type"].to_numpy(), n_cells)
    return grow(adata, types, seed)


def rare_monocytes(zheng_facs, n_cells, share, seed=0):
    """Lymphocytes, with a `share` of monocytes scattered among them."""
    rng = np.random.default_rng(seed)
    real = zheng_facs.obs["cell_type"].to_numpy()
    types = rng.choice(real[~np.isin(real, [MONOCYTES, "CD34+"])], n_cells)
    types[rng.choice(n_cells, round(share * n_cells), replace=False)] = MONOCYTES
    return grow(zheng_facs, types, seed)


def one_population(profile, n_cells, lowest_depth, seed=0, dispersion=0.0):
    """Counts from one expression profile, at depths that vary tenfold."""
    rng = np.random.default_rng(seed)
    means = np.outer(lowest_depth * 10 ** rng.random(n_cells), profile / profile.sum())
    if dispersion:
        means *= rng.gamma(1 / dispersion, dispersion, means.shape)
    return ad.AnnData(sparse.csr_matrix(rng.poisson(means).astype(np.float32)))


def thin_half(adata, kept=0.2, seed=0):
    """A copy in which a random half of the cells keep only a share of their counts."""
    rng = np.random.default_rng(seed)
    thinned = adata.copy()
    counts = thinned.X
    chosen = np.repeat(rng.permutation(adata.n_obs) < adata.n_obs // 2, np.diff(counts.indptr))
    counts.data[chosen] = rng.binomial(counts.data[chosen].astype(int), kept)
    counts.eliminate_zeros()
    return thinned
