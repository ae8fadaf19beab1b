"""Small data with known answers, plain reference code, and a loopback server."""

import copy
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import anndata as ad
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import sc_impacc as si

# Tables and plots that need more than a run.
OF_OTHER_TOOLS = {"qc", "copy_number", "abundance", "differential_genes", "volcano"}
RUN_PLOTS = [name for name in si.pl.__all__ if name not in OF_OTHER_TOOLS]
N_MARKERS = 15


def planted(sizes=(90, 60, 30), n_genes=300, seed=0, fold=10):
    """Counts in which type k has `N_MARKERS` genes of its own, from gene k * N_MARKERS on."""
    rng = np.random.default_rng(seed)
    types = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    marks = np.arange(n_genes) // N_MARKERS
    profile = np.where(marks < len(sizes), 1, np.random.default_rng(0).gamma(1, 1, n_genes) + 0.05)
    means = (
        profile
        * np.where(marks == types[:, None], fold, 1)
        * rng.uniform(0.85, 1.2, (len(types), 1))
    )
    return ad.AnnData(
        sparse.csr_matrix(rng.poisson(means).astype(np.float32)),
        obs=pd.DataFrame(
            {"cell_type": pd.Categorical(types.astype(str))},
            [f"cell{i}" for i in range(len(types))],
        ),
        var=pd.DataFrame(index=[f"Gene{j}" for j in range(n_genes)]),
    )


def in_batches(adata, n_batches, seed=0):
    """Random batches, each with 20 genes of its own from gene 100 on, as strong as a type's."""
    rng, counts = np.random.default_rng(seed), adata.X.toarray()
    batches = rng.integers(n_batches, size=adata.n_obs)
    counts += rng.poisson(6 * ((np.arange(adata.n_vars) - 100) // 20 == batches[:, None]))
    return ad.AnnData(sparse.csr_matrix(counts), adata.obs.assign(batch=batches), adata.var)


def treated_study(fold=4, seed=0):
    """Six donors in two conditions. T and NK cells are sisters, as are monocytes and DCs.

    Stimulation raises genes 200 to 209 in all cells, the next ten in T and NK, and the next in B.
    """
    rng, kinds = np.random.default_rng(seed), np.array(["T", "NK", "B", "mono", "DC"])
    types = rng.choice(5, 3000, p=[0.35, 0.15, 0.15, 0.25, 0.1])
    donors, is_stim = rng.integers(6, size=3000), rng.random(3000) < 0.5
    means = np.tile(np.random.default_rng(0).gamma(2, 0.5, 400) + 0.1, (5, 1))
    for number, holders in enumerate([[0], [1], [2], [3], [4], [0, 1], [0, 1], [3, 4], [3, 4]]):
        means[holders, 15 * number : 15 * number + 15] *= 8
    means = means[types] * rng.lognormal(0, 0.2, (6, 400))[donors]
    means *= rng.lognormal(0, 0.1, (12, 400))[2 * donors + is_stim]
    for start, holders in (200, range(5)), (210, [0, 1]), (220, [2]):
        means[is_stim & np.isin(types, holders), start : start + 10] *= fold
    obs = pd.DataFrame({"cell_type": kinds[types], "donor": [f"d{n}" for n in donors]})
    obs["condition"] = np.where(is_stim, "stim", "ctrl")
    obs = obs.assign(sample=obs["donor"] + obs["condition"]).astype(object)
    obs.index = pd.Index([f"cell{i}" for i in range(3000)], object)
    var = pd.DataFrame(index=pd.Index([f"Gene{j}" for j in range(400)], object))
    return ad.AnnData(sparse.csr_matrix(rng.poisson(means).astype(np.float32)), obs, var)


def ari(adata, key="impacc"):
    return adjusted_rand_score(adata.obs["cell_type"], adata.obs[key])


def same_partition(first, second):
    return np.array_equal(pd.factorize(np.asarray(first))[0], pd.factorize(np.asarray(second))[0])


def plain_consensus(votes):
    both = (votes[:, None] >= 0) & (votes[None] >= 0)
    return (both & (votes[:, None] == votes[None])).sum(axis=2) / np.maximum(both.sum(axis=2), 1)


def plain_ward_d(distances):
    """R's Ward.D by the Lance-Williams formula: the heights, and the labels after each merge."""
    d, n = np.array(distances, float), len(distances)
    np.fill_diagonal(d, np.inf)
    sizes, labels, heights, steps = np.ones(n), np.arange(n), [], [np.arange(n)]
    for _ in range(n - 1):
        a, b = np.unravel_index(d.argmin(), d.shape)
        heights.append(d[a, b])
        merged = (sizes + sizes[a]) * d[a] + (sizes + sizes[b]) * d[b] - sizes * d[a, b]
        d[a] = d[:, a] = merged / (sizes + sizes[a] + sizes[b])
        d[b] = d[:, b] = d[a, a] = np.inf
        sizes[a] += sizes[b]
        labels = np.where(labels == b, a, labels)
        steps.append(labels)
    return np.array(heights), steps


def contents(adata):
    """A deep copy of everything in an AnnData, for `assert_same`."""
    slots = {slot: dict(getattr(adata, slot)) for slot in ("obsm", "obsp", "layers", "uns")}
    return copy.deepcopy(slots | {"X": adata.X, "obs": adata.obs, "var": adata.var})


def assert_same(first, second):
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        for name in first:
            assert_same(first[name], second[name])
    elif isinstance(first, pd.DataFrame):
        assert list(first.index) == list(second.index)
        assert list(first.columns) == list(second.columns)
        for name in first:
            pd.testing.assert_series_equal(
                *(pd.Series(f[name].to_numpy(object), dtype=object) for f in (first, second))
            )
    elif sparse.issparse(first):
        np.testing.assert_array_equal(first.toarray(), second.toarray())
    else:
        np.testing.assert_array_equal(first, second)


class FileServer:
    """Serves `files`, by URL path. A list is served in turn; see `do_GET` for the faults."""

    def __init__(self, tls=None):
        self.files, self.requests, self._released = {}, [], threading.Event()
        owner = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                owner.requests.append(self.path)
                body = owner.files.get(self.path)
                body = body.pop(0) if isinstance(body, list) else body
                if body == "stall":
                    owner._released.wait(10)
                elif body is None:
                    self.send_error(404)
                else:
                    body, claimed = body if isinstance(body, tuple) else (body, len(body))
                    self.send_response(200)
                    self.send_header("Content-Length", str(claimed))
                    self.end_headers()
                    self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        if tls is not None:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
            self.url = self.url.replace("http", "https")

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._released.set()
        self._server.shutdown()
        self._server.server_close()
