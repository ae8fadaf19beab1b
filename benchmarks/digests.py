"""A digest of each kind of result. A change that should alter none must print the same lines.

python -m benchmarks.digests > before.txt

The cells are synthetic, or ship with Scanpy. Digests differ between processors.
"""

import hashlib
import warnings

import numpy as np
import pandas as pd
import scanpy as sc
from scipy import sparse

import sc_impacc as si
from sc_impacc._messages import silenced
from tests.helpers import in_batches, planted

from .atlases import counts_of, nested_profiles


def _pieces(value):
    if isinstance(value, pd.DataFrame):
        value = dict(value.items()) | {"the index": value.index}
    if hasattr(value, "keys"):
        for name in sorted(set(value.keys()) - {"version", None}, key=str):
            yield str(name).encode()
            yield from _pieces(value[name])
    else:
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        yield repr(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()


def digest(adata, key="impacc"):
    """Return a hash of the stored fields, and of the tables that are worked out from them."""
    parts = {slot: getattr(adata, slot) for slot in ("obs", "var", "obsm", "varm", "obsp", "uns")}
    for table in si.get.clusters, si.get.markers, si.get.tree:
        parts[table.__name__] = table(adata, key=key)
    return hashlib.sha256(b"".join(_pieces(parts))).hexdigest()[:16]


def _nested():
    rng = np.random.default_rng(0)
    profiles = nested_profiles(rng.lognormal(0, 1, 2000), (4, 3, 4), rng, (200, 60, 25))
    return sc.AnnData(counts_of(profiles, rng.integers(len(profiles), size=6000), rng))


def results():
    """Yield a name, a result and its key for each route through the code."""
    blood = sc.datasets.pbmc68k_reduced().raw.to_adata()
    samples, atlas = in_batches(planted((300, 200, 100)), 3), _nested()
    runs = {
        "default": (blood, {}),
        "paper flavour": (blood, {"flavor": "paper", "n_clusters": 6}),
        "no space": (blood, {"n_components": 0}),
        "use_rep": (blood, {"use_rep": "X_pca"}),
        "batches": (samples, {"batch_key": "batch"}),
        "levels": (atlas, {}),
        "levels, on a sampled pool": (atlas, {"pool_size": 600}),
    }
    done = {name: si.tl.impacc(cells, copy=True, **own) for name, (cells, own) in runs.items()}
    yield from ((name, adata, "impacc") for name, adata in done.items())
    run, query = done["default"], blood[::2].copy()
    by_labels = si.tl.project(query, blood[1::2], labels="bulk_labels", copy=True)
    derived = {
        "recut": si.tl.recut(run, 4, copy=True),
        "refit": si.tl.split(run, "0", refit=True, copy=True),
        "mds": si.tl.mds(run, copy=True),
        "a subset": run[::3].copy(),
        "projected onto a run": si.tl.project(query, run, batch_key="phase", copy=True),
        "projected by labels": by_labels,
    }
    yield from ((name, adata, "impacc") for name, adata in derived.items())
    yield "annotate", si.tl.annotate(run, copy=True), "impacc_type"
    yield "foreign labels", run, "louvain"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with silenced(True):
        for name, adata, key in results():
            print(digest(adata, key), f"{name}, {adata.obs[key].nunique()} clusters", flush=True)
