"""What each special rule buys: the change in the scores when it alone is switched off.

python -m benchmarks.ablation [tree] [K] [space] [batches] [levels]

A rule is switched off by patching the package. It is tried on the data that it can act on.
"""

import gc
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

import anndata as ad
import numpy as np
import pandas as pd

import sc_impacc as si
from sc_impacc._clustering.clusters.tree import cut_merges
from sc_impacc._clustering.learning import one_level
from sc_impacc._messages import silenced

from . import atlases, synthetic
from .common import EIGHT, PANEL, SEEDS, WIDE, MissingData, best_f1, load, show, true_k
from .measures import ari, f1

MERGING, BRANCHES, CORRECTION = "clusters.merging", "learning.branching", "space.correction"
# For each rule, the names in _clustering to replace, and what with.
RULES = {
    "tree": {
        "position in the order of merges": {f"{MERGING}._POSITION_WEIGHT": 0},
        "small groups merge first": {f"{MERGING}._SHARE_WEIGHT": 0},
        "markers of a few cells count less": {f"{MERGING}._DOUBTFUL_CELLS": 0},
        "one-sided markers of a small group": {"clusters.specificity._ONE_SIDED_SHARE": 0},
        "strays get no leaf": {"clusters.groups._MIN_GROUP_SHARE": 0},
        "more leaves for many types": {f"{MERGING}._LEAVES_A_CLUSTER": 0},
    },
    "K": {
        "cosine in likeness": {f"{MERGING}._COSINE_WEIGHT": 0},
        "a clear gap counts as markers do": {f"{MERGING}._GAP_WEIGHT": 0},
        "a floor of depth": {f"{MERGING}._DEPTH_FLOOR": 0},
        "only major splits set the scale": {f"{MERGING}._MAJOR_SHARE": 0},
        "a split must be beyond noise": {f"{MERGING}.MIN_SPECIFICITY": 0},
        "or else have markers": {f"{MERGING}.MIN_SPECIFICITY": 9},
        "a cost for a split of noise": {f"{MERGING}._COST_OF_NOISE": 0},
        "sure markers rule out one population": {f"{MERGING}._SURE_SPECIFICITY": 9},
        "weak large splits come last": {f"{MERGING}._priority": lambda support, *_: support},
    },
    "space": {
        "partial whitening": {"space.axes._WHITENING": 0},
        "the lift, and blindness to depth": {"space.projection.can_lift": lambda *_: False},
        "blindness to lost counts": {
            "space.projection.thinning": lambda _, weights: np.cos(np.arange(len(weights)) ** 2.0)
        },
        "weights by the share between clusters": {"space.weights._SHARE_POWER": 0},
        "finer patches for many lineages": {"space.space_round._zoom": lambda *_: 1},
    },
    "batches": {
        "clusters start wide": {f"{CORRECTION}._FIRST_WIDTH": 0},
        "clusters first ask for a mix": {f"{CORRECTION}._DIVERSITY": 0},
        "a limit on an offset's length": {f"{CORRECTION}._LONGEST": 1e6},
        "a small share takes the usual offset": {f"{CORRECTION}._PRIOR_SHARE": 0},
        "the mean as a last resort": {f"{CORRECTION}._MEAN_WEIGHT": 1e-9},
        "unnamed conditions": {f"{CORRECTION}._CLEAR_GROUPS": np.inf},
    },
    "levels": {
        "crowded patches": {f"{BRANCHES}._CROWDED": np.inf},
        "hidden cells": {f"{BRANCHES}._FULL_SHARE": 1},
        "credit for unusual variance": {"space.weights._UNUSUAL_SHARE": 0},
        "a third level": {"settings._AUTO_LEVELS": 2},
    },
}
RARE = ("pbmc3k", "DC"), ("pbmc3k", "NK"), ("baron_human1", "gamma"), ("baron_human1", "delta")


def _profile():
    return np.asarray(load("pbmc3k").X.sum(axis=0), float).ravel()


def _small_samples(seed):
    cells = load("kang_full")
    cells = cells[np.random.default_rng(seed).permutation(cells.n_obs)[:2000]].copy()
    cells = synthetic.cut_into_samples(cells, seed=seed)
    cells.obs["batch"] = cells.obs["sample"]
    return cells


def _one_population(seed):
    cells = synthetic.one_population(_profile(), 1000, 800, seed)
    cells.obs["cell_type"] = "one"
    return cells


def _rare(name, kind, seed):
    cells = synthetic.few_among(load(name), kind, seed=seed)
    cells.uns["rare"] = kind
    return cells


def _real(name, seed):
    return load(name)


# For each group of data, its sets. Each makes its cells from a seed.
DATA = {
    "the 33": {name: partial(_real, name) for name in (*PANEL, *WIDE)},
    "the eight": {name: partial(_real, name) for name in EIGHT},
    "designs": {
        "mixtures": lambda seed: synthetic.mixtures(load("mixology_5cl"), seed=seed),
        "small samples": _small_samples,
    },
    "robustness": {
        **{f"ten {kind}": partial(_rare, name, kind) for name, kind in RARE},
        "one population": _one_population,
        "forty types": lambda seed: synthetic.many_types(_profile(), 40, 4000, seed),
        "half thinned": lambda seed: synthetic.thin_half(load("mixology_5cl"), seed=seed),
        "foreign cells": lambda _: synthetic.with_foreign(load("pbmc3k"), load("baron_human1")),
    },
    "atlases": {
        "human": lambda _: atlases.joined(atlases.HUMAN, "inner"),
        "small studies": lambda _: atlases.joined(atlases.SMALL_STUDIES, "outer"),
        "stacked": lambda _: atlases.joined(atlases.STACKED, "outer"),
        "nested": lambda _: atlases.nested(20_000, (4, 4, 6)),
    },
}
BATCHED, LARGEST = ("the eight", "designs"), ("stacked", "nested")


@contextmanager
def switched_off(changes):
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(f"sc_impacc._clustering.{name}", value))
        yield


def _scores(cells, chosen, at_true_k):
    types = cells.obs["cell_type"]
    if "study" in cells.obs:
        return dict(zip(("ARI", "F1"), atlases.study_means(cells.obs, chosen), strict=True))
    if "rare" in cells.uns:
        return {"F1": best_f1(types == cells.uns["rare"], chosen)}
    scores = {"ARI": ari(types, chosen), "F1": f1(types, chosen)}
    return scores | {"ARI, true K": ari(types, at_true_k), "F1, true K": f1(types, at_true_k)}


def _run(cells, group, seed):
    """The scores, and the arguments from which the first level's tree was built."""
    gc.collect()  # the mock of the last run holds its pool in a cycle
    cells = ad.AnnData(cells.X, cells.obs.copy(), cells.var, cells.uns.copy())
    options = {"batch_key": "batch" if group in BATCHED else None, "consensus": "sparse"}
    with patch.object(one_level, "build_hierarchy", wraps=one_level.build_hierarchy) as build:
        si.tl.impacc(cells, rng=seed, n_jobs=1, **options)
    leaves, merges = (
        cells.obsm["impacc_origin"][:, 1].astype(int),
        cells.uns["impacc"]["origin"]["merges"],
    )
    scores = _scores(cells, cells.obs["impacc"], cut_merges(leaves, merges, true_k(cells)))
    is_whole = len(build.call_args_list) == 1 and len(build.call_args.args[0]) == cells.n_obs
    return scores, build.call_args.args if is_whole else None


def _rebuilt(cells, arguments):
    """The rules of the tree and of K act after the patches, which need not be run again."""
    hierarchy, placed, evidence = one_level.build_hierarchy(*arguments)
    cuts = (
        cut_merges(placed.leaves, hierarchy.merges, k) for k in (evidence.chosen, true_k(cells))
    )
    return _scores(cells, *cuts)


def _acts_on(kind, group, name):
    if group == "atlases":
        return kind == "levels" or (kind != "batches" and name not in LARGEST)
    return kind != "levels" and (kind != "batches" or group in BATCHED)


def measure(task):
    """One set and seed, with every rule on and then without each."""
    group, name, seed, kinds = task
    warnings.simplefilter("ignore")
    kinds = [kind for kind in kinds if _acts_on(kind, group, name)]
    if not kinds:
        return []
    try:
        cells = DATA[group][name](seed)
    except MissingData as error:
        print(f"Skipped {name}: {error}")
        return []
    with silenced(True):
        base, arguments = _run(cells, group, seed)
        rows = [("all rules", group, name, seed, *score) for score in base.items()]
        for kind in kinds:
            for rule, changes in RULES[kind].items():
                with switched_off(changes):
                    if arguments and kind in ("tree", "K"):
                        scores = _rebuilt(cells, arguments)
                    else:
                        scores = _run(cells, group, seed)[0]
                rows += [(rule, group, name, seed, m, scores[m] - base[m]) for m in scores]
    return rows


def main(kinds):
    os.environ["OMP_NUM_THREADS"] = "1"
    tasks = [(g, name, s, kinds) for g in reversed(DATA) for s in SEEDS for name in DATA[g]]
    # Two atlases at once can exhaust the memory. A multiprocessing.Pool would then wait for ever.
    rows = []
    for is_atlas, n_workers in ((True, 1), (False, None)):
        with ProcessPoolExecutor(n_workers, get_context("spawn")) as pool:
            own = [task for task in tasks if (task[0] == "atlases") == is_atlas]
            rows += [row for found in pool.map(measure, own) for row in found]
    table = pd.DataFrame(rows, columns=["rule", "data", "set", "seed", "measure", "value"])
    base, changes = (table[(table["rule"] == "all rules") == own] for own in (True, False))
    by_seed = base.groupby(["data", "measure", "seed"])["value"].mean().groupby(level=[0, 1])
    show("With all rules", by_seed.mean().unstack())
    show("The standard deviation of that between seeds", by_seed.std().unstack())
    order = [rule for kind in kinds for rule in RULES[kind]]
    means = changes.pivot_table("value", "rule", ["data", "measure"]).reindex(order)
    for group in means.columns.unique(0):
        show(f"The change without a rule: {group}", means[group].dropna(how="all"))
    by_set = changes[~changes["measure"].str.contains("true K")].groupby(["rule", "set"])["value"]
    lost = by_set.mean().loc[lambda change: change < -0.02].sort_values()
    listed = lost.groupby("rule").agg(
        lambda own: ", ".join(f"{n} {v:.2f}" for (_, n), v in own.head(6).items())
    )
    show(
        "The sets that lose over 0.02, as the mean of ARI and F1",
        listed.reindex(order).fillna("").to_dict(),
    )


if __name__ == "__main__":
    main(sys.argv[1:] or list(RULES))
