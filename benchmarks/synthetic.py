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


def few_among(adata, rare, n_rare=10, n_cells=1000, seed=0):
    """Real cells: a few of one type, among a random draw of the others."""
    rng, is_rare = np.random.default_rng(seed), (adata.obs["cell_type"] == rare).to_numpy()
    few, others = (rng.permutation(np.flatnonzero(mask)) for mask in (is_rare, ~is_rare))
    return adata[rng.permutation(np.r_[few[:n_rare], others[: n_cells - n_rare]])].copy()


def many_types(profile, n_types, n_cells, seed=0, depth=2000, family=4):
    """Counts of types in families. A family raises 100 genes, and a type 30 more."""
    rng = np.random.default_rng(seed)
    profile = np.sort(profile)[-4000:]

    def raised(count):
        return np.where(rng.permutation(len(profile)) < count, rng.uniform(3, 10, len(profile)), 1)

    families = [profile * raised(100) for _ in range(-(-n_types // family))]
    means = np.array([families[number // family] * raised(30) for number in range(n_types)])
    means *= depth / means.sum(axis=1, keepdims=True)
    types = rng.integers(n_types, size=n_cells)
    counts = rng.poisson(means[types] * rng.lognormal(0, 0.3, (n_cells, 1)))
    obs = pd.DataFrame({"cell_type": pd.Categorical(types)}, [f"cell{i}" for i in range(n_cells)])
    return ad.AnnData(sparse.csr_matrix(counts.astype(np.float32)), obs)


def with_batch_effects(adata, n_batches, strength=0.5, seed=0):
    """A copy in random batches, each of which loses its own share of every gene's counts."""
    rng, shifted = np.random.default_rng(seed), adata.copy()
    batches, counts = rng.integers(n_batches, size=adata.n_obs), shifted.X
    kept = np.exp(-np.abs(rng.normal(0, 2 * strength, (n_batches, adata.n_vars)))).astype(
        np.float32
    )
    rows = np.repeat(batches.astype(np.int16), np.diff(counts.indptr))
    counts.data[:] = rng.binomial(counts.data.astype(np.int32), kept[rows, counts.indices])
    counts.eliminate_zeros()
    shifted.obs["batch"] = pd.Categorical(batches)
    return shifted


def mixtures(lines, n_cells=600, shift=0.2, seed=0, depth=1):
    """Three lines' RNA, pure and in four mixtures, at four depths and in two batches."""
    rng, types = np.random.default_rng(seed), lines.obs["cell_type"]
    pure = np.array(
        [np.ravel(lines.X[(types == t).to_numpy()].sum(axis=0)) for t in sorted(set(types))[:3]]
    )
    shares = np.vstack([np.eye(3), 0.16 + 0.52 * np.eye(3), np.full(3, 1 / 3)])
    kinds, batches = rng.integers(len(shares), size=n_cells), rng.integers(2, size=n_cells)
    means = (shares @ (pure / pure.sum(axis=1, keepdims=True)))[kinds]
    means *= rng.lognormal(0, shift, (2, lines.n_vars))[batches]
    means *= depth * rng.choice([2500, 5000, 10_000, 20_000], n_cells)[:, None]
    obs = pd.DataFrame(
        {"cell_type": pd.Categorical(kinds), "batch": pd.Categorical(batches)},
        [f"well{i}" for i in range(n_cells)],
    )
    return ad.AnnData(sparse.csr_matrix(rng.poisson(means).astype(np.float32)), obs, lines.var[[]])


def cut_into_samples(adata, count=8, seed=0):
    """Each batch as `count` random samples, in `obs["sample"]`."""
    numbers = np.random.default_rng(seed).integers(count, size=adata.n_obs)
    adata.obs["sample"] = [f"{b} {n}" for b, n in zip(adata.obs["batch"], numbers, strict=True)]
    return adata


def _with_added(adata, counts, name):
    obs = pd.DataFrame({"cell_type": name}, [f"{name}{i}" for i in range(counts.shape[0])])
    return ad.concat(
        [ad.AnnData(adata.X, adata.obs, adata.var), ad.AnnData(counts, obs, adata.var)]
    )


def with_doublets(adata, first, second, n_cells=60, seed=0):
    """Sums of two real cells, of the type "doublet"."""
    rng, types = np.random.default_rng(seed), adata.obs["cell_type"]
    one, other = (adata.X[rng.choice(np.flatnonzero(types == t), n_cells)] for t in (first, second))
    return _with_added(adata, one + other, "doublet")


def with_damaged(adata, kind=None, n_cells=60, seed=0):
    """Real cells of that type or any, thinned to a tenth, of the type "thinned"."""
    rng = np.random.default_rng(seed)
    among = np.flatnonzero((adata.obs["cell_type"] == kind) | (kind is None))
    counts = adata.X[rng.choice(among, n_cells)]
    counts.data[:] = rng.binomial(counts.data.astype(int), 0.1)
    counts.eliminate_zeros()
    return _with_added(adata, counts, "thinned")


def gradient(profile, n_cells=2000, seed=0, n_changed=300, depth=2500):
    """Counts along one smooth path, over which some genes rise and others fall up to twentyfold."""
    rng, profile = np.random.default_rng(seed), np.sort(profile)[-4000:]
    slopes = np.where(
        rng.permutation(len(profile)) < n_changed, rng.uniform(-3, 3, len(profile)), 0
    )
    means = profile * np.exp(np.outer(rng.random(n_cells) - 0.5, slopes))
    means *= rng.lognormal(np.log(depth), 0.3, (n_cells, 1)) / means.sum(axis=1, keepdims=True)
    return ad.AnnData(sparse.csr_matrix(rng.poisson(means).astype(np.float32)))


def with_rare_types(pancreas, n_cells=4, seed=0):
    """The endocrine cells of baron_human1, and a few each of three types that are nothing alike."""
    rng, types = np.random.default_rng(seed), pancreas.obs["cell_type"]
    kept = [np.flatnonzero(types.isin(["alpha", "beta", "delta", "gamma"]))]
    for kind in "mast", "acinar", "endothelial":
        kept.append(rng.permutation(np.flatnonzero(types == kind))[:n_cells])
    return pancreas[np.concatenate(kept)].copy()


def with_foreign(blood, pancreas, n_cells=100):
    """Blood cells, and after them some beta cells."""
    beta = pancreas[pancreas.obs["cell_type"] == "beta"][:n_cells].copy()
    for cells in blood, beta:
        cells.var_names_make_unique()
    return ad.concat([blood, beta], join="outer", index_unique="-")


def with_arms_changed(adata, is_clone, folds, seed=0):
    """The clone's genes on some arms are scaled, by thinning. `folds` maps arms such as "1p"."""
    from sc_impacc._genes.organisms import judge_organism
    from sc_impacc._genes.shipped import read_shipped

    genes = read_shipped("positions.tsv.xz")
    genes = genes[genes["species"] == judge_organism(adata.var_names)].set_index("symbol")
    kept = genes["arm"].reindex(adata.var_names).map(folds).fillna(1).to_numpy(float)
    changed, entries = adata.copy(), sparse.coo_matrix(adata.X)
    chances = np.where(is_clone[entries.row], kept[entries.col] / kept.max(), 1)
    counts = np.random.default_rng(seed).binomial(np.rint(entries.data).astype(int), chances)
    changed.X = sparse.csr_matrix((counts, entries.coords), entries.shape, np.float32)
    return changed
